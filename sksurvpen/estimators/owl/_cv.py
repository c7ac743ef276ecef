"""OWL regression, tuned by cross-validation along its paths."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._search import (
    Fold,
    PathSearch,
    best_candidate,
    check_group_labels,
    make_folds,
    results_table,
    warn_if_grid_ends_early,
    warn_unfinished_paths,
)
from sksurvpen.estimators._validation import TrainingData, check_regression_data
from sksurvpen.estimators.owl._base import OWLModel, check_min_ratio, check_target_size
from sksurvpen.estimators.owl._penalty import check_penalty
from sksurvpen.estimators.owl._single import OWLRegression
from sksurvpen.solvers.sorted_l1 import RankPenalty

Setting = tuple[RankPenalty, FloatArray]


class OWLRegressionCV(PathSearch, OWLModel):
    """:class:`OWLRegression` with its penalty chosen by cross-validated squared error.

    Each fold refits the standardisation, and follows one warm-started path for each
    value of ``grouping``.

    Parameters
    ----------
    alphas : int or array-like, default=50
        The levels, or how many to space geometrically from the one at which the first
        feature enters.
    alpha_min_ratio : float or "auto", default="auto"
        The last level of that grid over the first. ``"auto"`` ends the grid at a tenth
        of :class:`OWLRegression`'s default ``alpha``, or further for columns far smaller
        in scale than most.
    rank_weights, fdr, penalty_factor, fit_intercept, standardize, max_iter
        As in :class:`OWLRegression`.
    grouping : float, "auto" or a list of these, default="auto"
        The values to try, for OSCAR's weights.
    cv : int, splitter or list of (train, test), default=5
        An integer means that many consecutive folds.
    tol : float, default=1e-8
        The tolerance of the final fit, as in :class:`OWLRegression`.
    cv_tol : float, default=1e-4
        The tolerance within the folds, whose scores need less precision.
    n_jobs : int, default=None
        The number of paths to follow at once. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    alpha_, grouping_ : float
        The level and the grouping chosen.
    best_score_ : float
        Minus their mean squared test error. Being the best of many, it is optimistic.
    cv_results_ : dict of ndarray
        A row per candidate, with the keys of ``GridSearchCV``.
    coef_, intercept_, rank_weights_, clusters_, n_iter_
        Those of :class:`OWLRegression`, refitted on all rows.
    n_features_in_, feature_names_in_
        The number of features seen in ``fit``, and their names if ``X`` had any.

    Examples
    --------
    >>> from sksurvpen import OWLRegressionCV
    >>> from sksurvpen.datasets import make_owl_regression
    >>> data = make_owl_regression(200, correlation=0.7, noise=3.0, random_state=0)
    >>> model = OWLRegressionCV(grouping=[0.0, 1.0]).fit(data.X[:100], data.y[:100])
    >>> model.score(data.X[100:], data.y[100:]) > 0.95
    True
    """

    _tunes = OWLRegression

    def __init__(
        self,
        alphas: int | ArrayLike = 50,
        *,
        alpha_min_ratio: float | str = "auto",
        rank_weights: str | ArrayLike = "oscar",
        grouping: float | str | Sequence[float | str] = "auto",
        fdr: float = 0.1,
        cv: Any = 5,
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-8,
        cv_tol: float = 1e-4,
        max_iter: int = 10_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alphas = alphas
        self.alpha_min_ratio = alpha_min_ratio
        self.rank_weights = rank_weights
        self.grouping = grouping
        self.fdr = fdr
        self.cv = cv
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.cv_tol = cv_tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Score every candidate by cross-validation, and refit the best on all rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights, used in fitting and in scoring.
        groups : array-like of shape (n_samples,), default=None
            Labels of rows, for a splitter that needs them, such as ``GroupKFold``.

        Returns
        -------
        self : OWLRegressionCV
            The fitted estimator.
        """
        check_number(self.cv_tol, "cv_tol", 0.0)
        data = check_regression_data(self, X, y, sample_weight)
        check_target_size(data.y)
        settings = self._settings(data)
        check_group_labels(X, y, groups)
        folds = make_folds(self.cv, data, data.y, groups)
        scores = run_tasks(
            partial(self._score_fold, data),
            list(product(folds, settings)),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="paths",
        )
        warn_unfinished_paths(self, [bool(np.isnan(path).any()) for path in scores])
        candidates = [(penalty, alpha) for penalty, grid in settings for alpha in grid]
        best = self._rank(candidates, np.reshape(scores, (len(folds), -1)).T)
        penalty, alpha = candidates[best]
        problem = self._problem(data, penalty)
        self._solve(problem, float(alpha))
        warn_if_grid_ends_early(self.cv_results_, lambda: problem.solver.alpha_max)
        return self

    def _settings(self, data: TrainingData) -> list[Setting]:
        """Pair each penalty to try with its levels."""
        groupings = np.atleast_1d(np.array(self.grouping, dtype=object))
        if not groupings.size:
            raise ValueError("grouping is empty: give at least one value to try.")
        penalties = [check_penalty(self, g, data.sample_weight.sum()) for g in groupings]
        ratio = check_min_ratio(self.alpha_min_ratio)
        return [
            (penalty, self._problem(data, penalty).grid(self.alphas, ratio))
            for penalty in penalties
        ]

    def _score_fold(self, data: TrainingData, task: tuple[Fold, Setting]) -> FloatArray:
        """Return minus the test error at each level; NaN once the path has ended."""
        (train, test), (penalty, alphas) = task
        weight = data.sample_weight
        rows = data._replace(
            X=data.X[train], y=data.y[train], sample_weight=weight[train]
        )
        path = self._problem(rows, penalty, self.cv_tol).path(alphas)
        errors = data.X[test] @ path.coefs.T + path.intercepts - data.y[test, None]
        scores = np.full(len(alphas), np.nan)
        scores[: len(path.alphas)] = -(weight[test] / weight[test].sum()) @ errors**2
        return scores

    def _rank(
        self, candidates: list[tuple[RankPenalty, float]], scores: FloatArray
    ) -> int:
        """Store the results, and return the position of the best candidate."""
        parameters = {
            "alpha": [alpha for _, alpha in candidates],
            "grouping": [penalty.grouping for penalty, _ in candidates],
        }
        self.cv_results_ = results_table(parameters, scores)
        best = best_candidate(self.cv_results_)
        self.best_score_ = float(self.cv_results_["mean_test_score"][best])
        return best

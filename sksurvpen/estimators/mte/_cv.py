"""The maximum tangent likelihood lasso, tuned by cross-validation."""

from functools import partial
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.parameters import check_auto_or_number, check_number
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._base import warn_not_converged
from sksurvpen.estimators._search import (
    Fold,
    PathSearch,
    best_candidate,
    check_group_labels,
    make_folds,
    results_table,
    warn_if_grid_ends_early,
)
from sksurvpen.estimators._validation import TrainingData, check_regression_data
from sksurvpen.estimators.mte._base import BaseMTE
from sksurvpen.estimators.mte._lasso import MTELasso
from sksurvpen.solvers.mte import Pilot, Problem, Settings, TangentLasso, find_pilot
from sksurvpen.solvers.shared import weighted_median


class MTELassoCV(PathSearch, BaseMTE):
    """:class:`MTELasso` with the first stage's penalty chosen by cross-validation.

    A level is scored by the median absolute error on the test rows, which outliers among
    them cannot move far. Each fold finds its own standardisation, start, scale and
    tangent, and runs both stages at every level.

    Parameters
    ----------
    alphas : int or array-like, default=50
        The levels, or how many to space geometrically from the one at which the first
        feature enters.
    alpha_min_ratio : float or "auto", default="auto"
        The last level of that grid over the first. ``"auto"`` ends the grid at a third of
        the automatic alpha of :class:`MTELasso`, or at a tenth of it with five rows or
        more per feature. It goes further for columns far smaller in scale than most.
    cv : int, splitter or list of (train, test), default=5
        An integer means ``KFold``, which does not shuffle.
    tangent, order, scale, adaptive, adaptive_alpha, penalty_factor
        As in :class:`MTELasso`.
    fit_intercept, standardize, max_iter
        As in :class:`MTELasso`.
    tol : float, default=1e-6
        The tolerance of the final fit, as in :class:`MTELasso`.
    cv_tol : float, default=1e-3
        The tolerance within the folds, whose scores need less precision.
    n_jobs : int, default=None
        The number of folds to fit at once. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    alpha_ : float
        The level chosen; the largest, among equal scores.
    best_score_ : float
        Minus its median absolute error, averaged over the folds. Being the best of many,
        it is optimistic.
    cv_results_ : dict of ndarray
        A row per level, with the keys of ``GridSearchCV``.
    coef_, intercept_, scale_, tangent_, adaptive_alpha_, robust_weights_, n_iter_
        Those of ``MTELasso(alpha_)``, fitted on all rows.
    n_features_in_, feature_names_in_
        As in :class:`MTELasso`.

    Examples
    --------
    >>> from sksurvpen import MTELassoCV
    >>> from sksurvpen.datasets import make_mte_regression
    >>> data = make_mte_regression(200, 12, errors="shifted", random_state=0)
    >>> model = MTELassoCV(alphas=10).fit(data.X, data.y)
    >>> model.coef_.nonzero()[0].tolist()
    [0, 1, 2, 3, 8, 9]
    """

    _tunes = MTELasso

    def __init__(
        self,
        alphas: int | ArrayLike = 50,
        *,
        alpha_min_ratio: float | str = "auto",
        cv: Any = 5,
        tangent: float | str = "auto",
        order: int = 1,
        scale: float | None = None,
        adaptive: bool = True,
        adaptive_alpha: float | str = "auto",
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-6,
        cv_tol: float = 1e-3,
        max_iter: int = 1000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alphas = alphas
        self.alpha_min_ratio = alpha_min_ratio
        self.cv = cv
        self.tangent = tangent
        self.order = order
        self.scale = scale
        self.adaptive = adaptive
        self.adaptive_alpha = adaptive_alpha
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.cv_tol = cv_tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: Any = None,
    ) -> Self:
        """Score every level by cross-validation, and refit the best on all rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights, used in fitting and in scoring.
        groups : array-like of shape (n_samples,), default=None
            Labels of rows, for a splitter that needs them, such as ``GroupKFold``.

        Returns
        -------
        self : MTELassoCV
            The fitted estimator.
        """
        settings = self._settings()
        cv_tol = check_number(self.cv_tol, "cv_tol", 0.0, strict=True)
        ratio = check_auto_or_number(
            self.alpha_min_ratio, "alpha_min_ratio", 0.0, 1.0, strict=True
        )
        data = check_regression_data(self, X, y, sample_weight)
        check_group_labels(X, y, groups)
        folds = make_folds(self.cv, data, data.y, groups)
        problem = self._problem(data.X, data.y, data.sample_weight)
        pilot, *fold_pilots = self._find_pilots(data, folds)
        lasso = TangentLasso(problem, settings, pilot)
        alphas = lasso.grid(self.alphas, ratio)

        results = run_tasks(
            partial(self._score_fold, data, settings._replace(tol=cv_tol), alphas),
            list(zip(folds, fold_pilots, strict=True)),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="folds",
        )
        scores, violations = np.transpose(results, (1, 2, 0))
        self.cv_results_ = results_table({"alpha": alphas}, scores)
        best = best_candidate(self.cv_results_)
        self.best_score_ = float(self.cv_results_["mean_test_score"][best])
        if self._fit_at(float(alphas[best]), lasso, data).converged and violations.any():
            fix = "That was within the folds: increase max_iter, or loosen cv_tol."
            warn_not_converged(self, violations.max(), fix)
        warn_if_grid_ends_early(self.cv_results_, lasso.alpha_max)
        return self

    def _find_pilots(self, data: TrainingData, folds: list[Fold]) -> list[Pilot | None]:
        """Find the start on all rows, and on one fold's for each spare worker.

        No fold's path can begin before the grid, which needs the first of these. The
        last folds get the others, so that the shortest tasks end the search.
        """
        spare = min(effective_n_jobs(self.n_jobs) - 1, len(folds))
        if not spare:
            return [None] * (1 + len(folds))
        whole, *last = run_tasks(
            partial(self._pilot_on, data),
            [slice(None), *(train for train, _ in folds[-spare:])],
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="starts",
        )
        return [whole, *[None] * (len(folds) - spare), *last]

    def _pilot_on(self, data: TrainingData, rows: IntArray | slice) -> Pilot:
        return find_pilot(self._problem_on(data, rows))

    def _problem_on(self, data: TrainingData, rows: IntArray | slice) -> Problem:
        return self._problem(data.X[rows], data.y[rows], data.sample_weight[rows])

    def _score_fold(
        self,
        data: TrainingData,
        settings: Settings,
        alphas: FloatArray,
        task: tuple[Fold, Pilot | None],
    ) -> tuple[FloatArray, FloatArray]:
        """Return each level's score, and its violation where it did not converge."""
        (train, test), pilot = task
        X, y, weight = data.X, data.y, data.sample_weight
        path = TangentLasso(self._problem_on(data, train), settings, pilot).path(alphas)
        errors = np.abs(y[test] - path.coefs @ X[test].T - path.intercepts[:, None])
        medians = np.array([weighted_median(row, weight[test]) for row in errors])
        return -medians, path.violations

    def _resampled_estimator(self) -> BaseEstimator:
        return self._chosen()

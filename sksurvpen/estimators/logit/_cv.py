"""The censored sparse-group logit, tuned by cross-validation along its paths."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.parameters import check_number, check_option
from sksurvpen.estimators._search import (
    PathSearch,
    best_candidate,
    check_group_labels,
    make_folds,
    results_table,
    warn_if_grid_ends_early,
    warn_unfinished_paths,
)
from sksurvpen.estimators._units import warn_if_folds_split_units
from sksurvpen.estimators.logit._base import HorizonLogit
from sksurvpen.estimators.logit._folds import SCORINGS, Setting, score_fold
from sksurvpen.estimators.logit._problem import (
    WEIGHTINGS,
    LogitData,
    LogitProblem,
    Outcome,
)
from sksurvpen.estimators.logit._single import CensoredSparseGroupLogit
from sksurvpen.model_selection import EventStratifiedKFold
from sksurvpen.preprocessing import IPCWTransformer


class CensoredSparseGroupLogitCV(PathSearch, HorizonLogit):
    """:class:`CensoredSparseGroupLogit` with its penalty chosen by cross-validation.

    Each fold refits the standardisation and the censoring weights, and follows one
    warm-started path per mixture and weighting. A level at which any fold's objective is
    unbounded, or its fit saturated, is never chosen.

    Parameters
    ----------
    horizon : float
        The time by which failure is predicted, on the clock of ``y``.
    cause : int, default=None
        With competing exits, coded 1, 2, ... in ``y``, the one that is a failure.
    alphas : int or array-like, default=50
        The levels, or how many to space geometrically from the one at which the first
        feature enters.
    alpha_min_ratio : float or "auto", default="auto"
        The last level of that grid over the first. ``"auto"`` is 0.001 with more than
        five cases per feature, and otherwise 0.01. It goes further if columns or factors
        differ greatly in scale, so that each column has that range.
    l1_ratio : float or list of float, default=(0.0, 0.5, 1.0)
        The mixtures to try: 1 is the lasso and 0 the group lasso.
    weighting : str or list of str, default=("outcome", "full")
        The losses to try.
    cv : int, splitter or list of (train, test), default=5
        An integer means :class:`~sksurvpen.model_selection.EventStratifiedKFold` at the
        horizon, which keeps the units of ``y`` whole. Folds that split one get a warning.
    scoring : {"log_loss", "auc", "brier"} or callable, default="log_loss"
        Measured at the horizon under each test fold's own Kaplan-Meier weights; losses
        are negated, so that larger is better. The paper uses the AUC. A callable is a
        scikit-learn scorer, such as :func:`~sksurvpen.metrics.make_horizon_scorer` makes.
    feature_groups, group_weights, ipcw, penalty_factor, fit_intercept, standardize
        As in :class:`CensoredSparseGroupLogit`.
    tol : float, default=1e-6
        The tolerance of the final fit, as in :class:`CensoredSparseGroupLogit`.
    cv_tol : float, default=1e-3
        The tolerance within the folds, whose scores need less precision.
    max_iter : int, default=200
        The most Newton steps at any one level.
    n_jobs : int, default=None
        The number of paths to follow at once. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The level and the mixture chosen.
    weighting_ : str
        The loss chosen.
    best_score_ : float
        Their mean test score. Being the best of many, it is optimistic.
    cv_results_ : dict of ndarray
        A row per candidate, with the keys of ``GridSearchCV``. Scores are NaN where a
        path had ended.
    coef_, intercept_, feature_groups_, ipcw_, n_iter_, n_features_in_, feature_names_in_
        Those of :class:`CensoredSparseGroupLogit`, refitted on all rows.

    Examples
    --------
    >>> from sksurvpen import CensoredSparseGroupLogitCV, MIDASTransformer
    >>> from sksurvpen.datasets import make_midas_survival
    >>> data = make_midas_survival(600, n_variables=5, random_state=0)
    >>> X = MIDASTransformer().fit_transform(data.X)
    >>> model = CensoredSparseGroupLogitCV(horizon=6.9).fit(X[:400], data.y[:400])
    >>> model.score(X[400:], data.y[400:]) > 0.9
    True
    """

    _tunes = CensoredSparseGroupLogit

    def __init__(
        self,
        horizon: float,
        *,
        cause: int | None = None,
        alphas: int | ArrayLike = 50,
        alpha_min_ratio: float | str = "auto",
        l1_ratio: float | Sequence[float] = (0.0, 0.5, 1.0),
        weighting: str | Sequence[str] = WEIGHTINGS,
        cv: Any = 5,
        scoring: Any = "log_loss",
        feature_groups: Any = "auto",
        group_weights: Any = None,
        ipcw: IPCWTransformer | None = None,
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-6,
        cv_tol: float = 1e-3,
        max_iter: int = 200,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.horizon = horizon
        self.cause = cause
        self.alphas = alphas
        self.alpha_min_ratio = alpha_min_ratio
        self.l1_ratio = l1_ratio
        self.weighting = weighting
        self.cv = cv
        self.scoring = scoring
        self.feature_groups = feature_groups
        self.group_weights = group_weights
        self.ipcw = ipcw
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
        y : structured array or frame of shape (n_samples,)
            The survival target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights, used in fitting and in scoring.
        groups : array-like of shape (n_samples,), default=None
            Labels of rows, for a splitter that needs them, such as ``GroupKFold``.

        Returns
        -------
        self : CensoredSparseGroupLogitCV
            The fitted estimator.
        """
        weightings = _as_list(self.weighting, "weighting")
        for weighting in weightings:
            check_option(weighting, "weighting", WEIGHTINGS)
        if not callable(self.scoring):
            check_option(self.scoring, "scoring", SCORINGS)
        check_number(self.cv_tol, "cv_tol", 0.0)
        l1_ratios = _as_list(self.l1_ratio, "l1_ratio")
        rows, penalties = self._prepare(X, y, sample_weight, l1_ratios)
        data = LogitData(self, rows.X, rows.y, rows.sample_weight)
        problem = partial(LogitProblem, data, tol=self.tol, max_iter=self.max_iter)

        ratio = self.alpha_min_ratio
        settings = [
            Setting(loss, penalty, problem(loss, penalty).grid(self.alphas, ratio))
            for loss, penalty in product(weightings, penalties)
        ]
        check_group_labels(X, y, groups)
        folds = make_folds(self._splitter(), rows, rows.y.to_structured(), groups)
        warn_if_folds_split_units(folds, rows.y.unit)
        results = run_tasks(
            partial(score_fold, self, rows),
            list(product(folds, settings)),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            label="paths",
        )
        scores, unfinished = zip(*results, strict=True)
        warn_unfinished_paths(self, unfinished)
        candidates = [
            (setting, alpha) for setting in settings for alpha in setting.alphas
        ]
        table = np.concatenate(scores).reshape(len(folds), -1).T
        final = self._refit(problem, candidates, table)
        warn_if_grid_ends_early(self.cv_results_, final.solver.alpha_max)
        return self

    def _splitter(self) -> Any:
        if self.cv is None or isinstance(self.cv, Integral):
            n_splits: Any = 5 if self.cv is None else self.cv
            return EventStratifiedKFold(n_splits, horizon=self.horizon, cause=self.cause)
        return self.cv

    def _refit(
        self, problem: Any, candidates: list[tuple[Setting, float]], scores: np.ndarray
    ) -> LogitProblem:
        """Fit the best candidate that is also sound on all the rows."""
        parameters: dict[str, list[Any]] = {
            "alpha": [alpha for _, alpha in candidates],
            "l1_ratio": [setting.penalty.l1_ratio for setting, _ in candidates],
            "weighting": [setting.weighting for setting, _ in candidates],
        }
        while True:
            self.cv_results_ = results_table(parameters, scores)
            best = best_candidate(self.cv_results_)
            setting, alpha = candidates[best]
            final = problem(setting.weighting, setting.penalty)
            outcome: Outcome = final.solve(alpha)
            if outcome.trouble not in ("unbounded", "saturated"):
                break
            scores[best] = np.nan
        self.l1_ratio_, self.weighting_ = setting.penalty.l1_ratio, setting.weighting
        self.best_score_ = float(self.cv_results_["mean_test_score"][best])
        self._store(outcome, final.data)
        self._warn(outcome, alpha)
        return final


def _as_list(value: Any, name: str) -> list[Any]:
    values = [value] if np.ndim(value) == 0 else list(value)
    if not values:
        raise ValueError(f"{name} is empty: give at least one value to try.")
    return values

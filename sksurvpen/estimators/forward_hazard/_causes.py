"""Tuning and fitting the hazard of each cause."""

import warnings
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_integer, check_number, is_auto
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._base import warn_not_converged
from sksurvpen.estimators._search import (
    Fold,
    best_candidate,
    make_folds,
    results_table,
    warn_if_grid_ends_early,
    warn_unfinished_paths,
)
from sksurvpen.estimators._units import count_units, warn_if_folds_split_units
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.estimators.forward_hazard._rows import Rows
from sksurvpen.model_selection import EventStratifiedKFold
from sksurvpen.solvers.forward import ForwardProblem, fit_fading
from sksurvpen.solvers.shared import alpha_grid
from sksurvpen.solvers.sparse_group import Fit, SparseGroupPenalty, SparseGroupSolver


class CauseFit(NamedTuple):
    """One cause's model. ``cv_results`` is None unless alpha was tuned."""

    coef: FloatArray
    intercept: float
    alpha: float
    fading: FloatArray
    n_iter: int
    cv_results: dict[str, Any] | None = None


class CauseFitter:
    """Fits any cause on the same rows, folds and penalty, by a model's settings."""

    def __init__(
        self,
        model: Any,
        data: TrainingData,
        rows: Rows,
        penalty: SparseGroupPenalty,
        groups: Any,
    ) -> None:
        self.model, self.data, self.rows = model, data, rows
        self.penalty, self.groups = penalty, groups
        self.alpha, self.fading = _read_alpha(model.alpha), _read_fading(model.fading)
        if self.fading is None and self.alpha == 0:
            self.fading = np.ones(2)
        self.n_folds = _count_folds(model.cv)

    def fit(self, cause: int) -> CauseFit:
        """Fit a cause, or leave its hazard without features if it is too rare."""
        model, n_failures = self.model, self.rows.count_failures(cause)
        needs_folds = self.alpha is None or self.fading is None
        if not n_failures or (needs_folds and self._too_rare(cause)):
            return CauseFit(np.zeros(self.data.X.shape[1]), 0.0, np.inf, np.ones(2), 0)
        follow_up = self.rows.follow_up(cause, self.rows.edges)
        problem = ForwardProblem(self.data.X, follow_up, self.penalty, model.max_iter)
        design = problem.design()
        solver = problem.solver(design, model.tol)
        alpha, fading, results = self.alpha, self.fading, None
        if alpha is None or fading is None:
            alphas = np.array([alpha])
            if alpha is None:
                top, scales = solver.alpha_max(), self.penalty.scales(design)
                alphas = alpha_grid(model.alphas, top, model.alpha_min_ratio, scales)
            alpha, fading, results = self._cross_validate(problem, alphas, cause)
        fit = self._solve(solver, alpha, cause)
        if results is not None:
            warn_if_grid_ends_early(results, solver.alpha_max)
        intercept = -float(design.centre @ fit.coef)
        return CauseFit(fit.coef, intercept, fit.alpha, fading, fit.n_iter, results)

    @cached_property
    def folds(self) -> list[Fold]:
        """Folds of whole units, which share out the exits of every cause."""
        if self.n_folds is not None:
            splitter = EventStratifiedKFold(self.n_folds)
            # Without the cause of interest, so that it changes no cause's fit.
            target = replace(self.rows.target, cause=None)
            return list(splitter.split(None, target, self.groups))
        y = self.data.y.to_structured()
        folds = make_folds(self.model.cv, self.data, y, self.groups)
        warn_if_folds_split_units(folds, self.data.y.unit)
        return folds

    def _too_rare(self, cause: int) -> bool:
        """Say whether some fold would lack a failure; refuse that for the main cause."""
        failed, unit = self.rows.exit == cause, self.rows.target.unit
        count = int(count_units(unit, np.ones(len(failed)), failed))
        n_folds = self.n_folds or len(self.folds)
        if self.n_folds is None:
            if all(failed[train].any() for train, _ in self.folds):
                return False
        elif count >= n_folds:
            return False
        of_cause = f" of cause {cause}" if len(self.rows.causes) > 1 else ""
        counts = (
            f"Only {count} {'sample' if unit is None else 'unit'}(s) have an event"
            f"{of_cause} by the horizon (row {preview(self.data.rows[failed])}), too few "
            f"for {n_folds} folds."
        )
        if cause == (self.rows.target.cause or 1):
            raise ValueError(
                f"{counts} Use fewer folds or a later horizon, or give alpha and "
                "fading=None."
            )
        warnings.warn(f"{counts} Its hazard is the same for all rows.", stacklevel=4)
        return True

    def _cross_validate(
        self, problem: ForwardProblem, alphas: FloatArray, cause: int
    ) -> tuple[float, FloatArray, dict[str, Any] | None]:
        """Return the best level, the fading of its held-out scores, and the table."""
        model = self.model
        paths = problem.cross_validate(
            self.folds, alphas, model.cv_tol, n_jobs=model.n_jobs, verbose=model.verbose
        )
        warn_unfinished_paths(model, [path.stop_reason == "max_iter" for path in paths])
        scores = np.full((len(alphas), len(paths)), np.nan)
        for column, path in zip(scores.T, paths, strict=True):
            column[: len(path.gains)] = path.gains
        results = results_table({"alpha": alphas}, scores)
        if self.alpha is not None and np.isnan(scores).any():
            return self.alpha, np.ones(2), None
        best, fading = best_candidate(results), self.fading
        if fading is None:
            coarse = replace(
                problem, rows=self.rows.follow_up(cause, self.rows.coarse_edges)
            )
            held_out = coarse.held_out(self.folds, paths, best)
            fading = fit_fading(*held_out, self.rows.count_failures(cause))
        return alphas[best], fading, results if self.alpha is None else None

    def _solve(self, solver: SparseGroupSolver, alpha: float, cause: int) -> Fit:
        fit = solver.solve_cold(alpha)
        runaway = solver.runaway_features(fit)
        if runaway.size:
            names = np.array(feature_names(self.model))[runaway]
            of_cause = f" of cause {cause}" if len(self.rows.causes) > 1 else ""
            warnings.warn(
                f"The unpenalised column {preview(names)} separates the failures"
                f"{of_cause} from some other rows, so its coefficient has no finite "
                "value and the one stored is arbitrary. Penalise it, or leave it out.",
                ConvergenceWarning,
                stacklevel=4,
            )
        elif fit.status != "converged":
            warn_not_converged(self.model, fit.violation)
        return fit


def _read_alpha(alpha: Any) -> float | None:
    if not isinstance(alpha, str):
        return check_number(alpha, "alpha", 0.0)
    if alpha != "cv":
        raise ValueError(f'alpha must be "cv" or a number; got {alpha!r}.')
    return None


def _read_fading(fading: Any) -> FloatArray | None:
    if is_auto(fading):
        return None
    if fading is not None and (isinstance(fading, str) or np.shape(fading) != (2,)):
        raise ValueError(
            'fading must be "auto", None, or the slopes at time 0 and at the horizon; '
            f"got {fading!r}."
        )
    return np.ones(2) if fading is None else check_vector(fading, "fading", 2, low=0.0)


def _count_folds(cv: Any) -> int | None:
    """Return the number of folds that ``cv`` asks us to make, if it is a number."""
    if isinstance(cv, Integral) or np.isscalar(cv) or cv is None:
        return check_integer(cv, "cv", 2)
    return None

"""Cox model averaging from its candidates on: weigh, calibrate, choose a ridge, refit."""

from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.cox._box import Solution
from sksurvpen.solvers.cox._candidates import Candidates
from sksurvpen.solvers.cox._dense import DenseFit, fit_dense
from sksurvpen.solvers.cox._folds import Resampling, hold_out_each_row, hold_out_folds
from sksurvpen.solvers.cox._sample import CoxSample
from sksurvpen.solvers.cox._weights import (
    Calibration,
    Criterion,
    blend,
    calibrate,
    solve_weights,
)
from sksurvpen.solvers.shared import Design

# A standardised feature's information is of order 1, so these run from hardly any
# shrinkage to nearly all. Largest first, so that a tie goes to the most stable.
_RIDGES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.01)


class Average(NamedTuple):
    """A fitted average, on the scale of the input. Hazards are values at ``times``.

    ``converged`` says whether each candidate has a finite fit, to all the rows and in
    every fold.
    """

    ridge: float
    solution: Solution
    coef: FloatArray
    intercept: float
    slope: float
    times: FloatArray
    baseline_hazard: FloatArray
    candidates: list[IntArray]
    candidate_coefs: list[FloatArray]
    candidate_intercepts: FloatArray
    candidate_hazards: FloatArray
    converged: BoolArray
    dense_ridge: float | None = None


class _Trial(NamedTuple):
    """What cross-validation gives at one ridge."""

    ridge: float
    solution: Solution
    held_out_score: FloatArray
    calibration: Calibration
    converged: BoolArray


def fit_average(
    design: Design,
    resampling: Resampling,
    candidates: Candidates,
    criterion: Criterion,
    ridge: float | None,
    with_dense: bool,
    **parallel: Any,
) -> Average:
    """Fit the average; ``ridge=None`` takes the one of least calibrated loss."""
    dense = fit_dense(design, resampling) if with_dense else None
    trials = [
        _cross_validate(resampling, candidates, criterion, value, **parallel)
        for value in (_RIDGES if ridge is None else (ridge,))
    ]
    losses = np.array([trial.calibration.loss for trial in trials])
    # The Cox fits have errors near 1e-9, so losses that close are tied.
    best = trials[np.argmax(losses <= losses.min() + 1e-9)]
    average = _refit(design, resampling.sample, candidates, best, resampling.end_time)
    if dense is None:
        return average
    return _add_dense(average, best.held_out_score, dense, design, resampling)


def _cross_validate(
    resampling: Resampling,
    candidates: Candidates,
    criterion: Criterion,
    ridge: float,
    **parallel: Any,
) -> _Trial:
    sample, folds = resampling.sample, resampling.folds
    _, Z, models, fold_models = candidates
    parallel["label"] = f"Candidates, ridge {ridge:g}"
    if not fold_models and resampling.row_by_row:
        held_out = hold_out_each_row(sample, Z, models, ridge, **parallel)
    else:
        fold_models = fold_models or [models] * len(folds)
        held_out = hold_out_folds(sample, Z, folds, fold_models, ridge, **parallel)
    solution = solve_weights(held_out, resampling.end_time, criterion)
    score = held_out.scores @ solution.weights
    return _Trial(
        ridge, solution, score, calibrate(held_out.cases, score), held_out.converged
    )


def _refit(
    design: Design,
    sample: CoxSample,
    candidates: Candidates,
    trial: _Trial,
    end_time: float,
) -> Average:
    """Fit the candidates to all the rows, and add them up: coef = Σ_k w_k·β_k."""
    columns, Z, models, _ = candidates
    fits = sample.fit(Z, models, trial.ridge)
    features, weights = columns[models.features], trial.solution.weights
    coef = fits.coef * design.factor[features]
    intercepts = -np.add.reduceat(coef * design.centre[features], models.starts[:-1])
    weighted = coef * np.repeat(weights, models.sizes)
    times, slots = _time_grid(sample.event_times, end_time)
    return Average(
        ridge=trial.ridge,
        solution=trial.solution,
        coef=np.bincount(features, weighted, len(design.factor)).astype(np.float64),
        intercept=float(weights @ intercepts),
        slope=trial.calibration.slope,
        times=times,
        baseline_hazard=trial.calibration.baseline_hazard[slots],
        candidates=models.split(features),
        candidate_coefs=models.split(coef),
        candidate_intercepts=intercepts,
        candidate_hazards=sample.hazards(Z, models, fits.coef).T[:, slots],
        converged=fits.converged & trial.converged,
    )


def _add_dense(
    average: Average,
    held_out_score: FloatArray,
    dense: DenseFit,
    design: Design,
    resampling: Resampling,
) -> Average:
    """Give the dense candidate a share of the risk score, and calibrate again.

    The share maximises the held-out partial likelihood. Squared residuals would not do:
    they grow with the spread of a model's risks, and so can give no weight to a dense
    candidate that ranks far better than the others.
    """
    sample, cases = resampling.sample, resampling.cases
    share = blend(cases, held_out_score, dense.held_out_score)
    rest = 1 - share
    calibration = calibrate(cases, rest * held_out_score + share * dense.held_out_score)
    weights = np.append(rest * average.solution.weights, share)
    coef = dense.coef * design.factor
    intercept = -coef @ design.centre
    _, slots = _time_grid(sample.event_times, resampling.end_time)
    hazard = sample.baseline_hazard(dense.score)[slots]
    return average._replace(
        solution=average.solution._replace(weights=weights),
        coef=rest * average.coef + share * coef,
        intercept=float(rest * average.intercept + share * intercept),
        slope=calibration.slope,
        baseline_hazard=calibration.baseline_hazard[slots],
        candidates=[*average.candidates, np.arange(len(coef))],
        candidate_coefs=[*average.candidate_coefs, coef],
        candidate_intercepts=np.append(average.candidate_intercepts, intercept),
        candidate_hazards=np.vstack([average.candidate_hazards, hazard]),
        converged=np.append(average.converged, dense.converged),
        dense_ridge=float(dense.ridge),
    )


def _time_grid(event_times: FloatArray, end_time: float) -> tuple[FloatArray, IntArray]:
    """Return 0, the event times and the end, with the events that each has seen.

    Events at time 0 take effect just after it, so that every curve starts at 1.
    """
    steps = np.maximum(event_times, np.nextafter(0, 1))
    grid = np.unique(np.concatenate([[0.0, end_time], steps]))
    return grid, np.searchsorted(steps, grid, side="right")

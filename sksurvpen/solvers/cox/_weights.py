"""The weights of the candidates, and the calibration of their average."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.cox._box import (
    Quadratic,
    Solution,
    frank_wolfe,
    linear_gap,
    minimise_maximum,
    minimise_quadratic,
    projected_newton,
    relative,
)
from sksurvpen.solvers.cox._folds import HeldOut
from sksurvpen.solvers.cox._process import ResidualProcess
from sksurvpen.solvers.cox._sample import CoxSample, Models

# Keeps the slope finite if the out-of-fold score orders the events perfectly. Otherwise
# it hardly shrinks it, since the information of a standardised score is of order 1.
_SLOPE_RIDGE = 1e-4
# Scores are log hazard ratios: a smaller spread is rounding, not to be scaled up.
_LEAST_SPREAD = 1e-12


class Criterion(NamedTuple):
    """What the weights minimise, and how: ``name`` is ecv, icv, scv or likelihood."""

    name: str
    greedy: bool
    max_iter: int
    tol: float


class Calibration(NamedTuple):
    """A Cox model with one feature, the out-of-fold score, and its loss."""

    slope: float
    baseline_hazard: FloatArray
    loss: float


def solve_weights(held_out: HeldOut, end_time: float, criterion: Criterion) -> Solution:
    """Minimise a cross-validation criterion over weights in [0, 1]."""
    name, greedy, max_iter, tol = criterion
    size = held_out.scores.shape[1]
    if name == "likelihood":
        scores = np.ascontiguousarray(held_out.scores.T)
        loss = partial(held_out.cases.derivatives, scores)
        return projected_newton(loss, size, max_iter, tol)
    process = ResidualProcess(held_out)
    if name == "scv":
        if greedy:
            return frank_wolfe(process, size, max_iter, tol)
        return minimise_maximum(process.values, process.at, process.last, max_iter, tol)
    if name == "icv" and end_time > 0:
        lengths = np.diff(held_out.cases.event_times, prepend=0.0, append=end_time)
        quadratic = process.integral(lengths / end_time)
    else:
        quadratic = process.at(process.last)
    if greedy:
        return frank_wolfe(quadratic, size, max_iter, tol)
    return _solve_least_squares(quadratic)


def _solve_least_squares(quadratic: Quadratic) -> Solution:
    weights = minimise_quadratic(quadratic)
    value, gradient = quadratic.linearise(weights)
    # Intensities are non-negative, so a weight above this does worse than no model.
    reach = 2 * np.sqrt(quadratic.constant / quadratic.diagonal)
    gap = linear_gap(weights, gradient, np.minimum(reach, 1))
    return Solution(weights, value, relative(gap, value), 1)


def calibrate(cases: CoxSample, score: FloatArray) -> Calibration:
    """Fit a non-negative slope to ``score``, and Breslow's baseline to the result."""
    spread = np.sqrt(np.average(score**2, weights=cases.weight))
    slope = 0.0
    if spread > _LEAST_SPREAD:
        fit = cases.fit(score[None] / spread, Models.single(1), _SLOPE_RIDGE)
        slope = max(fit.coef[0], 0) / spread
    loss = cases.derivatives(score[None], np.array([slope]))[0]
    return Calibration(float(slope), cases.baseline_hazard(slope * score), loss)


def blend(cases: CoxSample, first: FloatArray, second: FloatArray) -> float:
    """Return the share of ``second`` in the mix of two scores that calibrates best."""
    scores = np.array([first, second])
    spreads = np.sqrt(np.average(scores**2, axis=1, weights=cases.weight))
    if spreads.min() > _LEAST_SPREAD:
        fit = cases.fit(scores / spreads[:, None], Models.single(2), _SLOPE_RIDGE)
        slopes = fit.coef / spreads
        if slopes.min() > 0:
            return float(slopes[1] / slopes.sum())
    # The loss is convex, so the best non-negative slopes then have a zero among them.
    return float(calibrate(cases, second).loss < calibrate(cases, first).loss)

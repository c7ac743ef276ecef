"""Proximal Newton descent on an index hazard: links and indices move together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.index._objective import IndexObjective, Point, Slopes
from sksurvpen.solvers.index._problem import IndexModel, IndexProblem
from sksurvpen.solvers.sparse_group import solve_gram

# By then a step is far below the rounding of the coefficients.
_MAX_BACKTRACKS = 40
# The relative error of the objective: some tens of units in the last place.
_ROUNDING = 1e-14
# The tol and max_iter of a fit that only compares starts; the winner is then finished.
_ROUGH = 3e-3, 10
# Knots are placed anew once an index has moved by this many standard deviations: a
# small part of the gap between the default knots, which is about 0.9 for a normal index.
_STALE_KNOTS = 0.1


class Descent(NamedTuple):
    """Where a descent ended. ``violation`` is in the units of ``tol``."""

    model: IndexModel
    loss: float
    objectives: list[float]
    violation: float
    converged: bool


def descend(
    problem: IndexProblem,
    model: IndexModel,
    levels: Sequence[float] | None = None,
    *,
    hold: BoolArray | None = None,
    rough: bool = False,
) -> Descent:
    """Minimise the objective from ``model``, on its knots, leaving ``hold`` as it is.

    Every step solves a lasso on a quadratic model, and is shortened until the objective
    itself falls. ``levels=None`` means no penalty on the indices.
    """
    tol, max_iter = _ROUGH if rough else (problem.tol, problem.max_iter)
    objective = IndexObjective(problem, model.bases, levels)
    free = objective.free if hold is None else objective.free & ~hold
    # Where links have corners the gradient of an index jumps, and need not vanish at a
    # minimum. Once steps stall there, the indices stay and the smooth rest is finished.
    corners = any(b.degree == 1 and b.size > 1 for b in model.bases if b)
    point = objective.at(model.theta)
    objectives = [point.value]
    for iteration in range(max_iter + 1):
        slopes = objective.slopes(point)
        violations = _violations(point.theta, slopes) * free / problem.unit
        violation = float(violations.max())
        if violation <= tol or iteration == max_iter:
            break
        working = np.flatnonzero(free & ((point.theta != 0) | (violations > 0)))
        step = _newton_step(objective, point, slopes, working, violation * problem.unit)
        better = _line_search(objective, point, slopes, step)
        gain = 0.0 if better is None else point.value - better.value
        # A step has stalled when it gains only a small part of the tolerance.
        if corners and gain < 1e-2 * tol * problem.unit:
            free, corners = free & ~_in_indices(problem, model), False
        elif better is None:
            break
        if better is not None:
            point = better
            objectives.append(point.value)
    model = IndexModel(point.theta, model.bases)
    return Descent(model, point.loss, objectives, violation, violation <= tol)


def settle(
    problem: IndexProblem,
    model: IndexModel,
    levels: Sequence[float] | None = None,
    *,
    hold: BoolArray | None = None,
    rough: bool = False,
) -> Descent:
    """Descend; if an index has left its knots behind, place them anew and do it again."""
    fit = descend(problem, model, levels, hold=hold, rough=rough)
    moves = (problem.variance(k, fit.model.theta - model.theta) for k in model.kept)
    if max(moves, default=0.0) < _STALE_KNOTS**2:
        return fit
    model = problem.assemble(fit.model.theta, problem.links(fit.model))
    return descend(problem, model, levels, hold=hold, rough=rough)


def fit_links(problem: IndexProblem, model: IndexModel) -> Descent:
    """Roughly fit the links and linear terms, with the indices held."""
    return descend(problem, model, hold=_in_indices(problem, model), rough=True)


def runaway_columns(
    problem: IndexProblem, model: IndexModel, levels: Sequence[float]
) -> IntArray:
    """Find columns outside the links whose coefficients have no finite optimum.

    At a true minimum the next Newton step is negligible. Along a separating direction
    it moves the log odds by about 1, however small the gradient has become. A
    coefficient that the penalty still pulls on cannot run away.
    """
    objective = IndexObjective(problem, model.bases, levels)
    point = objective.at(model.theta)
    slopes = objective.slopes(point)
    straight = problem.bounds[0 if problem.n_links else -1]
    working = np.flatnonzero(
        (objective.support(point.theta) & (slopes.l1 == 0))[:straight]
    )
    gradient = slopes.gradient[working]
    gram = point.predictor.gram(point.curvature, working)
    # Only directions that are flat to within rounding, as of duplicates, are dropped.
    step = np.linalg.lstsq(gram, gradient, rcond=1e-12)[0]
    reach = np.array([np.ptp(problem.Z[:, j]) for j in working])
    # Well between the two cases, 0 and about 1.
    return working[np.abs(step) * reach > 0.3]


def _in_indices(problem: IndexProblem, model: IndexModel) -> BoolArray:
    inside = np.zeros(len(model.theta), dtype=bool)
    inside[problem.all_blocks] = True
    return inside


def _violations(theta: FloatArray, slopes: Slopes) -> FloatArray:
    pull = np.abs(slopes.gradient + slopes.l1 * np.sign(theta))
    return np.maximum(pull - slopes.l1 * (theta == 0), 0.0)


def _newton_step(
    objective: IndexObjective,
    point: Point,
    slopes: Slopes,
    working: IntArray,
    violation: float,
) -> FloatArray:
    """Minimise the first convex quadratic model, plus the reweighted lasso."""
    step = np.zeros(len(point.theta))
    gradient, l1, start = (
        slopes.gradient[working],
        slopes.l1[working],
        point.theta[working],
    )
    for hessian in objective.hessians(point, slopes, working):
        factor, indefinite = dpotrf(hessian)
        if not indefinite:
            break
    if indefinite or l1.any():
        target = start.copy()
        # Solved far enough beyond the present violation to keep Newton's pace.
        solve_gram(hessian, hessian @ start - gradient, l1, target, tol=1e-4 * violation)
        step[working] = target - start
    else:
        step[working] = -dpotrs(factor, gradient)[0]
    return step


def _line_search(
    objective: IndexObjective, point: Point, slopes: Slopes, step: FloatArray
) -> Point | None:
    theta = point.theta
    promise = slopes.gradient @ step + slopes.l1 @ (np.abs(theta + step) - np.abs(theta))
    # No index turns by more than about 45 degrees at once.
    turns = [objective.problem.variance(k, step) for k in objective.kept]
    length = max([1.0, *turns]) ** -0.5
    # A gain below the rounding of the objective can be neither seen nor refuted.
    slack = _ROUNDING * point.value * (abs(promise) < _ROUNDING * point.value)
    # Armijo's rule with its usual 1e-4. If halving does not soon help, the quadratic
    # model is far off, and the step shrinks faster.
    for attempt in range(_MAX_BACKTRACKS):
        trial = objective.at(theta + length * step)
        if trial.value <= point.value + 1e-4 * length * min(promise, 0.0) + slack:
            return trial
        length *= 0.5 if attempt < 3 else 0.2
    return None

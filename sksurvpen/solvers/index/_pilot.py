"""The unpenalised fit from which every penalised fit of an index hazard starts."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.solvers.index._descent import Descent, fit_links, settle
from sksurvpen.solvers.index._problem import IndexModel, IndexProblem
from sksurvpen.solvers.index._spline import SplineLink
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.sparse_group import SparseGroupPenalty, SparseGroupSolver

# An index, and a direction to start it from.
_Restart = tuple[int, FloatArray]

# Bounds the time of the pilot, whose Newton steps cost the cube of its columns.
_MOST_PILOT_COLUMNS = 200
# Another start must gain this much, in the units of tol, so that neither rounding nor an
# early stop picks between two. It does not depend on n: stacked data choose alike.
_CLEAR_GAIN = 5e-4


def lasso_solver(problem: IndexProblem, factor: FloatArray) -> SparseGroupSolver:
    """Set up the linear hazard, with a penalty factor for each column but the ones."""
    Z = problem.Z[:, 1:]
    ones = np.ones(Z.shape[1])
    design = Design(Z, 0 * ones, 1.0 * np.isfinite(factor), ones, fit_intercept=True)
    penalty = SparseGroupPenalty(factor)
    return SparseGroupSolver(design, penalty, problem.loss(), tol=problem.tol)


def fit_pilot(
    problem: IndexProblem, n_starts: int, n_jobs: int | None = None, verbose: int = 0
) -> IndexModel:
    """Fit from the linear hazard, then restart one index at a time and keep any gain."""
    coef, allowed = _linear_start(problem)
    if not problem.n_links:
        return fit_support(problem, IndexModel(coef, ()), allowed).model
    _, residual, curvature = problem.loss().derivatives(problem.Z @ coef)

    links: list[SplineLink | None] = []
    others = []
    for k, block in enumerate(problem.blocks):
        directions = _curved_directions(
            problem, block, allowed[block], residual, curvature
        )
        slope = np.sqrt(max(problem.variance(k, coef), 0.0))
        links.append(SplineLink(np.array([0.0, 1.0]), 1, np.array([0.0, slope])))
        if slope == 0:
            coef[block] = next(directions, 0.0)
        others += [(k, direction) for direction in islice(directions, n_starts - 1)]

    best = _fit_from(problem, problem.assemble(coef, links), allowed)
    # Most restarts gain nothing, so idle workers take the next steps as if none would.
    # Those after one that does are taken again: the outcome is that of a single worker.
    steps = [*others, None]
    while steps:
        gainers: list[int] = []
        attempt = partial(_attempt, problem, best, allowed, gainers)
        tasks = list(enumerate(steps))
        for fit in run_tasks(
            attempt, tasks, n_jobs=n_jobs, verbose=verbose, label="Starts"
        ):
            if steps.pop(0) is None or _gains(problem, fit, best):
                best = fit
                break
    return best.model


def _gains(problem: IndexProblem, fit: Descent, best: Descent) -> bool:
    return best.objectives[-1] - fit.objectives[-1] > _CLEAR_GAIN * problem.unit


def _attempt(
    problem: IndexProblem,
    best: Descent,
    allowed: BoolArray,
    gainers: list[int],
    task: tuple[int, _Restart | None],
) -> Descent:
    """Take a step from ``best``, unless an earlier one is known to have gained.

    Workers that do not share ``gainers`` only do needless work.
    """
    number, restart = task
    if min(gainers, default=number) < number:
        return best
    fit = _take_step(problem, best.model, allowed, restart)
    if _gains(problem, fit, best):
        gainers.append(number)
    return fit


def _take_step(
    problem: IndexProblem, model: IndexModel, allowed: BoolArray, restart: _Restart | None
) -> Descent:
    """Fit roughly with one index turned to a new direction; or, given none, in full."""
    if restart is None:
        return fit_support(problem, model, allowed)
    k, direction = restart
    coef, links = model.theta.copy(), problem.links(model)
    coef[problem.blocks[k]] = direction
    if (link := links[k]) is not None:
        coef[0] += problem.share @ link(problem.index(model, k))
    links[k] = None
    return _fit_from(problem, problem.assemble(coef, links), allowed)


def fit_support(
    problem: IndexProblem, model: IndexModel, allowed: BoolArray, rough: bool = False
) -> Descent:
    """Fit some columns without a penalty, holding the others at zero."""
    hold = np.zeros(len(model.theta), dtype=bool)
    hold[: len(allowed)] = ~allowed
    return settle(problem, model, hold=hold, rough=rough)


def _fit_from(problem: IndexProblem, start: IndexModel, allowed: BoolArray) -> Descent:
    return fit_support(problem, fit_links(problem, start).model, allowed, rough=True)


def _linear_start(problem: IndexProblem) -> tuple[FloatArray, BoolArray]:
    """Return a lightly penalised linear hazard, and the columns that the pilot may use.

    With fewer than two events per column an unpenalised fit says nothing about which
    columns matter, so the pilot then keeps to those that enter the lasso first.
    """
    events = problem.n * min(problem.rate, 1 - problem.rate)
    # The 1e-9 keeps the rounding of weighted events from costing a column.
    most = min(max(events / 2, 2), _MOST_PILOT_COLUMNS) + 1e-9
    first = problem.bounds[0]
    allowed = np.ones(problem.Z.shape[1], dtype=bool)
    screen = len(allowed) - first > most

    solver = lasso_solver(problem, 1.0 * (np.arange(1, len(allowed)) >= first))
    # A hundredth of the top level is a light penalty. To screen, the path must be fine
    # enough to stop near the limit; otherwise it only supplies warm starts.
    levels = solver.alpha_max() * np.geomspace(1.0, 1e-2, 40 if screen else 5)
    coef = np.zeros(len(allowed))
    for fit in solver.fits(levels, tol=1e-7):
        too_many = np.count_nonzero(fit.coef[first - 1 :]) > most
        if too_many and coef[first:].any():
            break
        coef = np.append(fit.intercept, fit.coef)
    if screen:
        allowed[first:] = coef[first:] != 0
        for block in problem.blocks:
            if block.stop > block.start and not allowed[block].any():
                residual = problem.loss().derivatives(problem.Z @ coef)[1]
                scores = np.abs(residual @ problem.Z[:, block] ** 2)
                allowed[block.start + scores.argmax()] = True
    return coef, allowed


def _curved_directions(
    problem: IndexProblem,
    block: slice,
    allowed: BoolArray,
    residual: FloatArray,
    curvature: FloatArray,
) -> Iterator[FloatArray]:
    """Yield directions along which the residuals of the linear hazard curve most.

    Principal Hessian directions alternate with single columns, which outliers and noise
    in the other columns cannot disturb.
    """
    columns = np.flatnonzero(allowed)
    Z = problem.Z[:, block.start + columns]
    Z -= curvature @ Z / curvature.sum()
    spread, bend = (Z.T * curvature) @ Z, (Z.T * residual) @ Z
    variances, axes = np.linalg.eigh(spread)
    # Whitening a direction of duplicated columns would only magnify rounding.
    usable = variances > 1e-8 * variances.max(initial=0.0)
    whiten = axes[:, usable] / np.sqrt(variances[usable])
    bends, principal = np.linalg.eigh(whiten.T @ bend @ whiten)

    Z *= Z
    Z -= curvature @ Z / curvature.sum()
    # The score test of each column's square; the floor serves one whose square is flat.
    scores = (residual @ Z) ** 2 / (curvature @ Z**2 + 1e-12 * curvature.sum())
    singles = np.argsort(-scores, kind="stable")
    for axis, single in zip(np.argsort(-np.abs(bends)), singles, strict=False):
        direction = np.zeros(len(allowed))
        direction[columns] = whiten @ principal[:, axis]
        yield direction
        if len(columns) > 1:
            yield 1.0 * (np.arange(len(allowed)) == columns[single])

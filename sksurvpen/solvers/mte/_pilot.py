"""The search for a start and a scale, on which a non-convex loss depends.

Each start is a lasso with absolute loss, which outliers in y cannot move far. It is
carried through both stages of the tangent lasso, and the result with the smallest robust
scale for its size is the pilot, unless on wide data a search without shrinkage clearly
beats it. Nothing here is random, or depends on the user's alpha.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from sksurvpen._kernels.mte import TangentLoss, robust_weights
from sksurvpen._kernels.sparse_group import HuberLoss
from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.mte._leverage import central_rows, ordinary_rows
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._pursuit import pursue
from sksurvpen.solvers.mte._stage import Estimate, Method, Stage, adaptive_level
from sksurvpen.solvers.shared import weighted_mad, weighted_median

# Penalties, as multiples of the noise level: the usual one, and one that is negligible.
# The usual one is under 1 since the adaptive stage can drop a column but never add one.
USUAL_STRENGTH, LIGHT_STRENGTH = 0.45, 0.02
# The second start on wide data has this many columns per row, and at most so many: enough
# to take in a spread signal, while most rows still have a residual and the fit is quick.
DEEP_SHARE, DEEP_COLUMNS = 0.27, 300
# Residuals below this share of the spread of y are squared in the absolute loss,
# since Newton steps need curvature. A start need not be exact.
SMOOTHING = 0.1
# The share of rows that a start keeps when it leaves out those of high leverage. Half
# resists the most, but a wide fit cannot spare so many.
WIDE_SHARE = 0.75
# The log of a robust scale has a standard error of about 1/√n. A rival must lower the
# cost by so many of those, since a search without shrinkage also chases the noise.
CLEAR_GAIN = 1.5
# The mean robust weight is 0.96 under normal errors and about 0.8 under Cauchy's. Below
# the first of these a doubtful fit earns a long search, and below the second a warning.
SEARCH_BELOW, WARN_BELOW = 0.85, 0.76
# Sweeps of that search. Nine in ten of those that succeed have done so by the fourth.
LONG_SEARCH = 6
# A fit that has lost part of a signal leaves more than this share of the spread of y.
_UNEXPLAINED = 0.5


class Pilot(NamedTuple):
    """A start, and what may have misled the search for it, if anything."""

    fit: Estimate
    doubt: Literal["outliers", "leverage"] | None = None


def find_pilot(problem: Problem) -> Pilot:
    """Return a sparse fit to the bulk of the rows, with its scale."""
    # All columns are penalised alike, but for those that are free.
    problem = replace(problem, penalty_factor=np.sign(problem.penalty_factor))
    # Loose tolerances: the pilot only has to reach the right basin.
    method = Method(problem.scale_tangent, 1, tol=3e-3, max_iter=100, scale_tol=0.02)
    row_sets = [problem.share]
    if problem.scale_tangent > 0:
        # Absolute loss gives no protection from rows of high leverage.
        row_sets.append(central_rows(problem, WIDE_SHARE if problem.is_wide else 0.5))
    candidates = [
        _refine(problem, method, start, strength)
        for share in row_sets
        for start, strength in _starts(problem, method, share)
    ]
    costs = np.array([_cost(problem, candidate) for candidate in candidates])
    # Among near ties the earliest, most cautious start wins, whatever the rounding.
    pilot = candidates[int(np.argmax(costs <= costs.min() + 0.01))]
    if problem.is_wide and problem.scale_tangent > 0:
        return _challenge(problem, method, pilot)
    return Pilot(pilot)


def penalty_level(
    problem: Problem,
    strength: float,
    n_samples: float,
    residuals: FloatArray,
    scale: float,
) -> float:
    """Return strength·σ·√(mean w)·√(2·log p / n), for standardised columns."""
    kept = problem.kept_share(residuals, scale)
    return strength * scale * float(np.sqrt(kept)) * problem.noise_level(n_samples)


def _challenge(problem: Problem, method: Method, fit: Estimate) -> Pilot:
    """Keep a fit unless a search without shrinkage finds a far better one."""
    ordinary = ordinary_rows(problem, WIDE_SHARE)
    bulk = replace(problem, share=ordinary / ordinary.sum())
    in_bulk = _adapt(bulk, method, pursue(bulk, fit, 1))
    starts = [in_bulk]
    if _looks_swamped(problem, fit, SEARCH_BELOW):
        starts += [pursue(problem, start, LONG_SEARCH) for start in (fit, in_bulk)]
    rivals = [_adapt(problem, method, start) for start in starts]
    margin = CLEAR_GAIN / np.sqrt(problem.n_distinct)
    best = min(rivals, key=partial(_cost, problem))
    if _cost(problem, best) < _cost(problem, fit) - margin:
        fit = best
    # Skewed errors have one short side. A missed signal spreads the rows both ways.
    reach = min(-fit.residuals.min(), fit.residuals.max())
    if reach > 2 * fit.scale and _looks_swamped(problem, fit, WARN_BELOW):
        return Pilot(fit, "outliers")
    # That fit was chosen on these very rows, so here it must win by far more.
    contested = _cost(bulk, in_bulk) < _cost(bulk, fit) - 3 * margin
    return Pilot(fit, "leverage" if contested else None)


def _looks_swamped(problem: Problem, fit: Estimate, least_kept: float) -> bool:
    """Whether a fit leaves many outliers, and explains little of the other rows.

    A weak signal among many outliers looks the same, and no residual tells them apart.
    """
    trust = robust_weights(fit.residuals, fit.scale, problem.scale_tangent)
    weight = problem.share * trust
    if weight.sum() >= least_kept:
        return False
    spread = weighted_mad(problem.y - weighted_median(problem.y, weight), weight)
    return fit.scale > max(_UNEXPLAINED * spread, problem.least_scale)


def _adapt(problem: Problem, method: Method, first: Estimate) -> Estimate:
    stage = Stage.adaptive(problem, method, first.coef)
    return stage.fit(first, adaptive_level(max(problem.n_distinct, 2.0)))


def _starts(
    problem: Problem, method: Method, share: FloatArray
) -> Iterator[tuple[Estimate, float]]:
    """Yield absolute-loss fits to the rows in ``share``, with their penalty strengths.

    The usual penalty can hide a signal that is spread over correlated columns, so on wide
    data it is also lowered until the model is large.
    """
    stage = Stage(problem, method, problem.penalty_factor)
    threshold = SMOOTHING * problem.spread
    # Clipping keeps the line search precise.
    # The tails have no curvature. Their stand-in, 0.3, only sets the pace of the steps.
    loss = HuberLoss(problem.clipped_y, share, threshold, 0.3)
    level = threshold * np.sqrt(share.sum()) * problem.noise_level(problem.n_distinct)

    def start(strength: float) -> Estimate:
        fit = stage.minimise(loss, strength * level, threshold)
        scale = weighted_mad(fit.residuals, problem.share)
        return fit._replace(scale=scale if scale > problem.least_scale else threshold)

    if not problem.is_wide:
        yield start(LIGHT_STRENGTH), LIGHT_STRENGTH
        return
    strength = USUAL_STRENGTH
    yield start(strength), strength
    size = min(DEEP_SHARE * problem.n_distinct * share.sum(), DEEP_COLUMNS)
    while True:
        # Small steps, so that the model does not grow far past that size.
        strength *= 0.85
        fit = start(strength)
        full = np.count_nonzero(fit.coef) >= min(size, problem.n_columns)
        if full or strength < LIGHT_STRENGTH:
            yield fit, strength
            return


def _refine(problem: Problem, method: Method, fit: Estimate, strength: float) -> Estimate:
    """Run both stages, and again while the adaptive stage lowers the scale."""

    def level(residuals: FloatArray, scale: float) -> float:
        return penalty_level(problem, strength, problem.n_distinct, residuals, scale)

    stage = Stage(problem, method, problem.penalty_factor)
    fit = _adapt(problem, method, stage.fit(fit, level))
    # Only a wide fit can have lost true columns. A gain under 5% is not worth a round.
    for _ in range(4 * problem.is_wide):
        previous = fit
        fit = _adapt(problem, method, stage.move_to(fit, level))
        if fit.scale > 0.95 * previous.scale:
            break
    return fit


def _cost(problem: Problem, fit: Estimate) -> float:
    """Return the log of a scale that half the rows cannot move, plus a size penalty."""
    zeros = np.zeros(len(problem.y))
    scale = max(weighted_mad(fit.residuals, problem.share), problem.least_scale)
    # A fixed count treats all candidates alike, and the costs are compared only to 1%.
    for _ in range(15):
        # With the tangent at the density's peak, a row's loss is σ²·(1 − exp(−z²/2)).
        loss = TangentLoss(fit.residuals, problem.share, scale, (2 * np.pi) ** -0.5, 1)
        variance = max(2 * loss.derivatives(zeros)[0], problem.least_scale**2)
        scale = float(np.sqrt(variance))
    return float(np.log(scale)) + problem.price(fit.coef)

"""The search for a start and a scale, on which a non-convex loss depends.

Each start is a lasso with absolute loss, which outliers in y cannot move far. It is
carried through both stages of the tangent lasso, and the result with the smallest robust
scale for its size is the pilot. Nothing here is random, or depends on the user's alpha.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sksurvpen._kernels.mte import TangentLoss
from sksurvpen._kernels.sparse_group import HuberLoss
from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._stage import Estimate, Method, Stage, adaptive_level
from sksurvpen.solvers.shared import column_moments, weighted_mad

# Penalties, as multiples of the noise level: the usual one, and one that is negligible.
# The usual one is under 1 since the adaptive stage can drop a column but never add one.
USUAL_STRENGTH, LIGHT_STRENGTH = 0.45, 0.02
# The second start on wide data has this many columns per row, and at most so many: enough
# to take in a spread signal, while most rows still have a residual and the fit is quick.
DEEP_SHARE, DEEP_COLUMNS = 0.27, 300
# Residuals below this share of the spread of y are squared in the absolute loss,
# since Newton steps need curvature. A start need not be exact.
SMOOTHING = 0.1
# Distances are taken 2 MB of X at a time, so that no second copy of it is made.
_BLOCK_ENTRIES = 2**18


def find_pilot(problem: Problem) -> Estimate:
    """Return a sparse fit to the bulk of the rows, with its scale."""
    # All columns are penalised alike, but for those that are free.
    problem = replace(problem, penalty_factor=np.sign(problem.penalty_factor))
    # Loose tolerances: the pilot only has to reach the right basin.
    method = Method(problem.scale_tangent, 1, tol=3e-3, max_iter=100, scale_tol=0.02)
    row_sets = [problem.share]
    if problem.scale_tangent > 0:
        # Absolute loss gives no protection from rows of high leverage.
        # Half of them resists the most, but a wide fit cannot spare so many.
        row_sets.append(_central_rows(problem, 0.75 if problem.is_wide else 0.5))
    candidates = [
        _refine(problem, method, start, strength)
        for share in row_sets
        for start, strength in _starts(problem, method, share)
    ]
    costs = np.array([_cost(problem, candidate) for candidate in candidates])
    # Among near ties the earliest, most cautious start wins, whatever the rounding.
    return candidates[int(np.argmax(costs <= costs.min() + 0.01))]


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


def _starts(
    problem: Problem, method: Method, share: FloatArray
) -> Iterator[tuple[Estimate, float]]:
    """Yield absolute-loss fits to the rows in ``share``, with their penalty strengths.

    The usual penalty can hide a signal that is spread over correlated columns, so on wide
    data it is also lowered until the model is large.
    """
    stage = Stage(problem, method, problem.penalty_factor)
    threshold = SMOOTHING * problem.spread
    # Clipping changes no sign of a residual, and keeps the line search precise.
    clipped = np.clip(problem.y, -1e6 * problem.spread, 1e6 * problem.spread)
    # The tails have no curvature. Their stand-in, 0.3, only sets the pace of the steps.
    loss = HuberLoss(clipped, share, threshold, 0.3)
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

    def adapt(first: Estimate) -> Estimate:
        stage = Stage.adaptive(problem, method, first.coef)
        return stage.fit(first, adaptive_level(max(problem.n_distinct, 2.0)))

    stage = Stage(problem, method, problem.penalty_factor)
    fit = adapt(stage.fit(fit, level))
    # Only a wide fit can have lost true columns. A gain under 5% is not worth a round.
    for _ in range(4 * problem.is_wide):
        previous = fit
        fit = adapt(stage.move_to(fit, level))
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
    price = problem.noise_level(problem.n_distinct) ** 2
    return float(np.log(scale) + price * np.count_nonzero(fit.coef))


def _central_rows(problem: Problem, kept: float) -> FloatArray:
    """Return the shares of the rows nearest the centre of X, and 0 for the others."""
    X, share = problem.design.X, problem.share
    height = max(_BLOCK_ENTRIES // X.shape[1], 1)
    # Outliers pull the first centre, so it is taken again from the rows that are kept.
    for _ in range(3):
        centre, std = column_moments(X, share)
        precision = np.divide(1.0, std, out=np.zeros_like(std), where=std > 0)
        blocks = (X[top : top + height] for top in range(0, len(X), height))
        distance = np.concatenate(
            [np.linalg.norm((block - centre) * precision, axis=1) for block in blocks]
        )
        order = np.argsort(distance)
        # The margins keep rounding from deciding between tied rows.
        last = np.searchsorted(np.cumsum(problem.share[order]), kept * (1 + 1e-9))
        share = problem.share * (distance <= distance[order[last]] * (1 + 1e-9))
    return share

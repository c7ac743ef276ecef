"""From each cause's log hazard ratios to survival and cumulative incidence.

At step m a row's hazard of cause k is h_k = step_km · exp(γ_km · η_k). It leaves with
probability 1 − exp(−Σh), by cause k in the share h_k / Σh of those cases. The steps are
Kalbfleisch and Prentice's, so without features the curves are Kaplan-Meier's and
Aalen-Johansen's, however many rows leave at one time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel
from sklearn.utils import gen_batches

from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.forward._follow_up import LARGEST_LOG_RATIO, FollowUp

# Past this many, neighbouring steps are merged. That delays at most 1/400 of all the
# exits at any time, and bounds the size of a model and the cost of a curve.
_MOST_STEPS = 400
# Newton's method gains a factor e on survival at each iteration if every row at risk
# leaves, which is its slowest case; e^−40 is 0 beside 1.
_ITERATIONS = 40
# Rows at a time, so that their hazards at every step stay in the cache.
_BATCH = 256


@dataclass(frozen=True, eq=False)
class Baseline(Stored):
    """The curves of a row with η = 0, and how η moves them.

    ``steps`` has a row per cause and a column for each of ``times``. ``slopes`` is γ,
    with a column per piece, and ``piece`` gives the piece of each time.
    """

    times: FloatArray
    steps: FloatArray
    slopes: FloatArray
    piece: IntArray

    def cumulative_hazard(self, eta: FloatArray, count: IntArray) -> FloatArray:
        """Return the hazard of all causes, summed over the first ``count`` steps.

        ``eta`` has a row per cause and a column per row of X.
        """
        in_piece = self.piece == np.arange(self.slopes.shape[1])[:, None]
        total = np.zeros((eta.shape[1], len(count)))
        for steps, slopes, values in zip(self.steps, self.slopes, eta, strict=True):
            sums = np.cumsum(np.pad(in_piece * steps, ((0, 0), (1, 0))), axis=1)
            for slope, within in zip(slopes, sums[:, count], strict=True):
                total += np.outer(_ratio(slope * values), within)
        return total

    def incidence(self, eta: FloatArray, count: IntArray, cause: int) -> FloatArray:
        """Return the chance of leaving by one cause within the first ``count`` steps."""
        if len(self.steps) == 1:
            return -np.expm1(-self.cumulative_hazard(eta, count))
        used = slice(count.max(initial=0))
        incidence = np.zeros((eta.shape[1], len(count)))
        for rows in gen_batches(eta.shape[1], _BATCH):
            ratios = _ratio(eta[:, rows, None] * self.slopes[:, None])
            hazards = ratios[:, :, self.piece[used]] * self.steps[:, None, used]
            total = hazards.sum(axis=0)
            before = np.pad(total, ((0, 0), (1, 0))).cumsum(axis=1)[:, :-1]
            leaving = np.exp(-before) * hazards[cause] * exprel(-total)
            incidence[rows] = np.pad(leaving, ((0, 0), (1, 0))).cumsum(axis=1)[:, count]
        return np.minimum(incidence, 1.0)


def fit_baseline(
    rows: FollowUp, cause: IntArray, eta: FloatArray, slopes: FloatArray
) -> tuple[Baseline, FloatArray]:
    """Return the baseline, and the times at which every row at risk leaves.

    ``rows.failed`` marks the exits of any cause, ``cause`` gives the row of ``eta`` for
    each of those, and ``slopes`` has γ for each cause on each piece of ``rows``.
    """
    times, slot = np.unique(rows.time[rows.failed], return_inverse=True)
    piece = np.searchsorted(rows.edges[1:-1], times)
    weight, at_risk = rows.weight[rows.failed], RiskSets(rows, times)
    steps, hazard = np.zeros((len(eta), len(times))), np.zeros(len(slot))
    for k, j in np.ndindex(slopes.shape):
        ratio, here = _ratio(slopes[k, j] * eta[k]), piece == j
        exits = np.bincount(slot, weight * (cause == k))
        own = np.bincount(slot, weight * ratio[rows.failed])
        # Subtracting the late entrants may round a sum to less than its known part.
        steps[k, here] = (exits / np.maximum(at_risk.sums(ratio), own))[here]
        hazard += here[slot] * steps[k, slot] * ratio[rows.failed]
    steps *= _tie_correction(hazard, weight, slot)

    leaving = np.bincount(slot, weight) / at_risk.sums(np.ones(len(rows.time)))
    first = _merged_steps(np.minimum(leaving, 1.0), piece)
    last = np.r_[first[1:], len(times)] - 1
    merged = np.add.reduceat(steps, first, axis=1)
    emptied = times[np.bincount(slot) == at_risk.counts()]
    return Baseline(times[last], merged, slopes, piece[last]), emptied


class RiskSets:
    """Sums over the rows at risk at each of some times."""

    def __init__(self, rows: FollowUp, times: FloatArray) -> None:
        self.weight, self.size = rows.weight, len(times) + 1
        self.stop = np.searchsorted(times, rows.time, side="right")
        # A row that enters at 0 is at risk at 0 too.
        self.start = np.searchsorted(times, rows.entry, side="right") * (rows.entry > 0)

    def sums(self, values: FloatArray) -> FloatArray:
        """Return the weighted sum of ``values`` at each time."""
        return self._tails(self.weight * values)

    def counts(self) -> FloatArray:
        """Return the number of rows at each time."""
        return self._tails(None)

    def _tails(self, mass: FloatArray | None) -> FloatArray:
        ending, starting = (
            np.bincount(x, mass, self.size) for x in (self.stop, self.start)
        )
        return np.cumsum((ending - starting)[:0:-1])[::-1]


def _tie_correction(hazard: FloatArray, weight: FloatArray, slot: IntArray) -> FloatArray:
    """Return what multiplies each of Breslow's steps, to make it a product-limit one.

    It is the root s of mean φ(s·h) = s over the rows that leave at a time, with h their
    Breslow hazards and φ(h) = h / (1 − e^−h). The mean is convex in s, so Newton's
    method rises to the root from 1.
    """
    share = weight / np.bincount(slot, weight)[slot]
    scale = np.ones(slot.max() + 1)
    for _ in range(_ITERATIONS):
        h = scale[slot] * hazard
        phi = 1 / exprel(-h)
        excess = np.bincount(slot, share * phi) - scale
        # h·φ'(h) = φ·(1 − φ·e^−h)
        slope = np.bincount(slot, share * phi * (1 - phi * np.exp(-h))) / scale
        moving = (excess > 1e-14 * scale) & (slope < 1)
        if not moving.any():
            break
        scale[moving] += excess[moving] / (1 - slope[moving])
    return scale


def _merged_steps(leaving: FloatArray, piece: IntArray) -> IntArray:
    """Return the first of each run of steps that is to be one."""
    if len(leaving) <= _MOST_STEPS:
        return np.arange(len(leaving))
    gone = 1 - np.cumprod(np.r_[1.0, 1 - leaving])
    # The nudge keeps equal steps, which end exactly on a boundary, from rounding down.
    part = np.floor(_MOST_STEPS * gone[:-1] / gone[-1] + 1e-6)
    return np.flatnonzero(np.r_[True, (np.diff(part) > 0) | (np.diff(piece) > 0)])


def _ratio(log_ratio: FloatArray) -> FloatArray:
    return np.exp(np.clip(log_ratio, -LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))

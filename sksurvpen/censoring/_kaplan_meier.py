"""The weighted Kaplan-Meier curve of the censoring time."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sksurvpen._utils.storage import Stored
from sksurvpen._utils.times import DOUBLE, round_off
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring._target import SurvivalTarget


@dataclass(frozen=True, eq=False)
class KaplanMeierCurve(Stored):
    """A right-continuous step function that starts at 1.

    Attributes
    ----------
    times : ndarray of shape (n_steps,)
        Where the curve drops, in increasing order.
    survival : ndarray of shape (n_steps,)
        Its value from each of those times on.
    precision : float
        The relative round-off of the times.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurvpen.censoring import KaplanMeierCurve
    >>> curve = KaplanMeierCurve(np.array([2.0]), np.array([0.5]))
    >>> curve.before(np.array([2.0, 3.0]))
    array([1. , 0.5])
    """

    times: FloatArray
    survival: FloatArray
    precision: float = DOUBLE

    _added: ClassVar[dict[str, Any]] = {"precision": DOUBLE}

    def before(self, time: FloatArray, precision: float = DOUBLE) -> FloatArray:
        """Return the left limit at each time, of relative round-off ``precision``.

        A drop that is equal to the time, up to the round-off of either, is not before it.
        """
        return self._strictly_before(
            time - round_off(time, max(precision, self.precision))
        )

    def _strictly_before(self, time: FloatArray) -> FloatArray:
        steps = np.searchsorted(self.times, time, side="left")
        return np.concatenate(([1.0], self.survival))[steps]


class CensoringRiskTable(NamedTuple):
    """Weighted counts at each distinct time, and each row's place among the times."""

    times: FloatArray
    slot: IntArray
    censored: FloatArray
    outlasting: FloatArray

    @property
    def at_risk(self) -> FloatArray:
        """Events come first: a row that fails at a time cannot be censored at it."""
        return self.censored + self.outlasting


def sum_after(values: FloatArray) -> FloatArray:
    """Sum, for each position along the first axis, the entries strictly after it."""
    tails = np.zeros(values.shape)
    tails[:-1] = np.cumsum(values[:0:-1], axis=0)[::-1]
    return tails


def censoring_risk_table(
    target: SurvivalTarget, sample_weight: FloatArray
) -> CensoringRiskTable:
    """Count the rows censored at, and the rows that outlast, each distinct time."""
    sample_weight = target.weigh(sample_weight)
    times, slot = np.unique(target.time, return_inverse=True)
    censored = np.bincount(slot, sample_weight * ~target.event).astype(np.float64)
    leaving = np.bincount(slot, sample_weight).astype(np.float64)
    return CensoringRiskTable(times, slot, censored, sum_after(leaving))


def censoring_curve(
    target: SurvivalTarget, sample_weight: FloatArray
) -> KaplanMeierCurve:
    """Estimate P(censored after u), with events preceding censorings at tied times.

    ``sample_weight`` holds frequencies: the target's ``weight`` field is applied here.
    """
    table = censoring_risk_table(target, sample_weight)
    drops = table.censored > 0
    survival = np.cumprod(table.outlasting[drops] / table.at_risk[drops], dtype=float)
    return KaplanMeierCurve(table.times[drops], survival, target.precision)

"""How one variable, pooled over its lags, becomes columns: by rank, or by label.

Values come as an array with a row for each lag, the newest first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._kernels.shared import step_values
from sksurvpen._utils.lag_names import HIGH, LOW, level_part
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.times import tie
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray

# Each bend covers a quarter of the values. With fewer than five distinct ones, a line
# and two bends would be as free as a dummy for each.
_BEND, _FEWEST_TO_BEND = 0.25, 5
# Past this many distinct values only quantiles are kept, and ranks are right to 1/4,096.
_MOST_KNOTS = 4096
# A rank jumps at a common value, so that value must be known after a cast to float32.
_CAST = 2.0**-24


@dataclass(frozen=True, eq=False)
class Ranks(Stored):
    """The mid-rank of any number among the training values.

    ``ranks`` alternates between the gaps and the ``knots``: below the first knot, at it,
    between it and the second, and so on. ``median`` is the rank of the median.
    """

    knots: FloatArray
    ranks: FloatArray
    median: float
    parts: tuple[str | None, ...]

    @classmethod
    def of(cls, values: FloatArray, weight: FloatArray) -> "Ranks":
        """Learn from the values that are not NaN, given a weight for each row of X."""
        knots, mass = _tally(values, weight)
        if not knots.size:
            return cls(np.zeros(1), np.full(3, 0.5), 0.5, (None,))
        through = np.cumsum(mass)
        through /= through[-1]  # A plain sum rounds differently, and may be larger.
        before = np.r_[0.0, through[:-1]]
        middle = (before + through) / 2
        # The nudge keeps a value that ends exactly at a quantile from being passed over.
        median = float(middle[np.searchsorted(through, 0.5 - 1e-12)])
        parts: list[str | None] = [None]
        if len(knots) >= _FEWEST_TO_BEND:
            parts += [HIGH] * bool(middle[-1] > 1 - _BEND) + [LOW] * bool(
                middle[0] < _BEND
            )
        kept = np.arange(len(knots))
        if len(knots) > _MOST_KNOTS:
            levels = np.linspace(0.0, 1.0, _MOST_KNOTS) - 1e-12
            kept = np.union1d(np.searchsorted(through, levels), kept[-1:])
        ranks = np.empty(2 * len(kept) + 1)
        ranks[1::2] = middle[kept]
        ranks[2:-1:2] = (through[kept[:-1]] + before[kept[1:]]) / 2
        ranks[0], ranks[-1] = middle[0], middle[-1]
        return cls(knots[kept], ranks, median, tuple(parts))

    def columns(self, values: FloatArray, missing: BoolArray) -> Iterator[FloatArray]:
        """Yield the lags of each part."""
        bounds = _bounds(self.knots)
        last = np.r_[bounds[1:] > bounds[:-1], True]
        # The rank that starts at a bound holds there, and up to the next.
        steps = np.r_[self.ranks[0], np.repeat(self.ranks[1:][last], 2)]
        rank = step_values(bounds[last], steps, values.ravel()).reshape(values.shape)
        rank = _filled(rank, missing, self.median)
        yield rank
        if HIGH in self.parts:
            yield np.maximum(rank - (1 - _BEND), 0.0)
        if LOW in self.parts:
            yield np.maximum(_BEND - rank, 0.0)


@dataclass(frozen=True, eq=False)
class Labels(Stored):
    """A dummy for each label but the commonest, which is ``labels[0]``.

    ``shares`` are the labels' shares in training, which stand in for an unknown one.
    """

    labels: list[Any]
    shares: FloatArray

    @classmethod
    def of(cls, values: np.ndarray, weight: FloatArray) -> "Labels":
        """Learn from the labels that are not missing."""
        codes, labels = _factorize(values)
        seen = codes >= 0
        mass = np.bincount(codes[seen], np.broadcast_to(weight, codes.shape)[seen])
        order = sorted(range(len(labels)), key=lambda k: str(labels[k]))
        # The first in that order wins a tie, which round-off must not break.
        order.sort(key=lambda k: mass[k] < (1 - 1e-12) * mass.max())
        order[1:] = sorted(order[1:], key=lambda k: str(labels[k]))
        return cls([labels[k] for k in order], mass[order] / mass.sum())

    @property
    def parts(self) -> tuple[str | None, ...]:
        """A variable with one label or none keeps a constant column under its name."""
        return tuple(map(level_part, self.labels[1:])) or (None,)

    def unseen(self, values: np.ndarray) -> list[Any]:
        """List the labels that training did not have."""
        known = set(self.labels)
        return [label for label in _factorize(values)[1] if label not in known]

    def columns(self, values: np.ndarray, missing: BoolArray) -> Iterator[FloatArray]:
        """Yield the lags of each dummy."""
        codes, labels = _factorize(values)
        place = {label: k for k, label in enumerate(self.labels)}
        known = np.array([*(place.get(label, -1) for label in labels), -1])
        codes = _filled(known[codes], missing, -1)
        for k in range(1, len(self.labels)):
            yield np.where(codes < 0, self.shares[k], codes == k)
        if len(self.labels) < 2:
            yield np.zeros(values.shape)


def _bounds(knots: FloatArray) -> FloatArray:
    """Return in turn the first number that equals each knot, and the first beyond it."""
    with np.errstate(over="ignore", invalid="ignore"):
        low, high = np.sort([knots * (1 - _CAST), knots * (1 + _CAST)], axis=0)
        halfway = np.fmax(
            knots[:-1] / 2 + knots[1:] / 2, np.nextafter(knots[:-1], np.inf)
        )
        high = np.nextafter(high, np.inf)
    high[:-1], low[1:] = np.minimum(high[:-1], halfway), np.maximum(low[1:], halfway)
    return np.column_stack((low, high)).ravel()


def _tally(values: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the values that differ by more than round-off, and the weight of each."""
    present = ~np.isnan(values)
    if np.ptp(weight) == 0:
        knots, mass = np.unique(values[present], return_counts=True)
    else:
        knots, slot = np.unique(values[present], return_inverse=True)
        mass = np.bincount(slot, np.broadcast_to(weight, values.shape)[present])
    with np.errstate(over="ignore", invalid="ignore"):
        tied = tie(knots)
    first = np.flatnonzero(np.r_[True, tied[1:] != tied[:-1]][: len(tied)])
    return tied[first], np.add.reduceat(mass, first, dtype=np.float64)


def _filled(values: np.ndarray, missing: BoolArray, otherwise: float) -> Any:
    """Give a missing lag the nearest newer one, and else ``otherwise``; in place."""
    newer: Any = otherwise
    for lag, absent in zip(values, missing, strict=True):
        np.copyto(lag, newer, where=absent)
        newer = lag
    return values


def _factorize(values: np.ndarray) -> tuple[IntArray, list[Any]]:
    """Return −1 for a missing cell, and the labels as plain Python."""
    codes, distinct = pd.factorize(values.ravel())
    plain = [x.item() if isinstance(x, np.generic) else x for x in distinct]
    labels = [x if type(x) in (str, int, float, bool) else str(x) for x in plain]
    return codes.reshape(values.shape), labels

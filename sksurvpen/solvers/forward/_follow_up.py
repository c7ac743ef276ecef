"""Each row's time at risk, divided among pieces without being expanded into them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sksurvpen._kernels.sparse_group import PiecewisePoissonLoss
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray

# Hazard ratios within e^±300 can be summed, and multiplied by any step.
LARGEST_LOG_RATIO = 300.0


def within_range(eta: FloatArray) -> FloatArray:
    """Centre log hazard ratios, and cut those that would overflow a sum of ratios."""
    # Any typical value will do, so a few hundred rows are enough to find one.
    middle = np.median(eta[:: 1 + len(eta) // 500])
    return np.clip(eta - middle, -LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Rows at risk for ``entry < t <= time``, and pieces ``(edges[j], edges[j + 1]]``.

    Follow-up is already cut at the last edge. ``failed`` marks the rows that end in the
    cause being fitted, and ``weight`` is all that multiplies a row's loss. Below, e_ij is
    the time that row i is at risk in piece j, as a share of the last edge.
    """

    entry: FloatArray
    time: FloatArray
    failed: BoolArray
    weight: FloatArray
    edges: FloatArray

    def take(self, rows: Any) -> "FollowUp":
        """Select rows by position or mask."""
        names = ("entry", "time", "failed", "weight")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def width(self) -> FloatArray:
        """The length of each piece, as a share of them all."""
        return np.diff(self.edges) / self.edges[-1]

    @property
    def last(self) -> IntArray:
        """The piece in which each row ends."""
        return np.searchsorted(self.edges[1:-1], self.time)

    @property
    def failures(self) -> FloatArray:
        """The weight of the failures in each piece."""
        mass = np.bincount(self.last, self.weight * self.failed, len(self.edges) - 1)
        return mass.astype(np.float64, copy=False)

    def loss(self) -> PiecewisePoissonLoss:
        """Return the mean loss, as a function of the rows' log hazard ratios."""
        first, head, last, tail = self._ends()
        share = self.weight / self.weight.sum()
        ends = first.astype(np.intc), head, last.astype(np.intc), tail
        return PiecewisePoissonLoss(share, self.failed, *ends, self.width)

    def by_piece(self, values: FloatArray) -> FloatArray:
        """Return Σ_i e_ij · values_i, for a vector or for each column of a matrix."""
        partial, whole = self._exposure()
        from_the_end = np.cumsum((whole @ values)[::-1], axis=0)[::-1]
        return partial @ values + (self.width * from_the_end.T).T

    def by_row(self, values: FloatArray) -> FloatArray:
        """Return Σ_j e_ij · values_j, for a vector or for each column of a matrix."""
        partial, whole = self._exposure()
        return partial.T @ values + whole.T @ np.cumsum((self.width * values.T).T, axis=0)

    def _ends(self) -> tuple[IntArray, FloatArray, IntArray, FloatArray]:
        """Return the last piece that a row misses in part, its exposure there, and so on.

        A row that is exposed from the start has a ``first`` of −1.
        """
        edges, last = self.edges, self.last
        first = np.minimum(np.searchsorted(edges, self.entry), last) - 1
        head = np.maximum(edges[first + 1] - self.entry, 0.0)
        tail = self.time - np.maximum(edges[last], self.entry)
        return first, head / edges[-1], last, tail / edges[-1]

    def _exposure(self) -> tuple[Any, Any]:
        """Split e into parts of pieces, and marks whose running sums are whole ones."""
        first, head, last, tail = self._ends()
        rows, ones = np.arange(len(last)), np.ones(len(last))

        def table(values: Any, pieces: Any) -> Any:
            shape, inside = (len(self.width), len(rows)), pieces >= 0
            places = pieces[inside], rows[inside]
            return sparse.csc_array((values[inside], places), shape=shape)

        partial = table(head, first) + table(tail, last)
        return partial, table(ones, last - 1) - table(ones, first)

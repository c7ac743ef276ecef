"""The sparse-group penalty, and its reduction to the form that the kernel takes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.sparse_group import entry_levels
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.shared import UNEVEN, ColumnScales, Design


class Blocks(NamedTuple):
    """A penalty Σ l1·‖w∘b‖₁ + l2·‖w∘b‖₂ over consecutive runs of ``features``.

    ``weight`` holds a w for each of the features, or is None if all are 1.
    """

    features: IntArray
    sizes: IntArray
    l1: FloatArray
    l2: FloatArray
    weight: FloatArray | None = None

    def take(self, chosen: BoolArray) -> "Blocks":
        """Keep some of the blocks."""
        members = np.repeat(chosen, self.sizes)
        weight = None if self.weight is None else self.weight[members]
        levels = self.l1[chosen], self.l2[chosen]
        return Blocks(self.features[members], self.sizes[chosen], *levels, weight)

    def violation_rates(self) -> FloatArray:
        """Bound how fast each block's violation grows as alpha falls below its entry."""
        rates = self.l1 * np.sqrt(self.sizes) + self.l2
        if self.weight is None:
            return rates
        return rates * np.maximum.reduceat(self.weight, self.sizes.cumsum() - self.sizes)

    def entry_levels(self, slopes: FloatArray, floors: FloatArray) -> FloatArray:
        """For each row of slopes, the alpha below which each block would leave zero.

        Under that row's floor, a level may be only an upper bound.
        """
        start = np.concatenate(([0], np.cumsum(self.sizes)), dtype=np.intp)
        slopes = slopes.take(self.features, axis=1)
        if self.weight is not None:
            slopes /= self.weight
        return entry_levels(slopes, start, self.l1, self.l2, floors)


@dataclass(frozen=True, eq=False)
class SparseGroupPenalty:
    """``l1_ratio·‖f∘b‖₁ + (1 − l1_ratio)·Σ_g v_g·‖(f∘b)_g‖₂``; a lasso by default.

    ``factor`` is f. ``groups`` holds a code from 0 for each feature, and
    ``group_weights`` a v for each code, by default the root of the group's size. A
    feature with f = 0 is unpenalised: it leaves its group and does not count in its size.
    Nor does a constant column. ``ridge`` holds an r for each feature, and adds ½·Σ r·b².
    """

    factor: FloatArray | None = None
    groups: IntArray | None = None
    l1_ratio: float = 1.0
    group_weights: FloatArray | None = None
    ridge: FloatArray | None = None

    def scales(self, design: Design) -> ColumnScales:
        """Return the columns' scales, with the groups' weights counted as factors."""
        spread = design.spread * design.factor
        factor = np.ones(len(spread)) if self.factor is None else self.factor
        if self.group_weights is not None:
            groups = np.arange(len(spread)) if self.groups is None else self.groups
            weight, size = self.group_weights[groups], np.bincount(groups)[groups]
            # From 1 to the root of the group's size, a weight is a customary one.
            excess = weight / np.clip(weight, 1.0, np.sqrt(size))
            factor = factor * (self.l1_ratio + (1 - self.l1_ratio) * excess)
        return ColumnScales.of(spread, factor)

    def ridge_weights(self, design: Design, reduced: Design) -> FloatArray:
        """Return the weight of each squared coefficient on the reduced design."""
        if self.ridge is None:
            return np.zeros(len(design.factor))
        rescale = reduced.factor / np.where(design.usable, design.factor, 1.0)
        return self.ridge * rescale**2

    def reduce(self, design: Design) -> tuple[Design, Blocks]:
        """Restate the problem on columns of unit scale, with two levels per block.

        The kernel is quickest when it treats all of a block's coefficients alike, so
        small differences within a group stay in the columns. Large ones would hide the
        lesser columns from the stopping rule, and become weights in the penalty.
        """
        usable = np.flatnonzero(design.usable)
        factor = np.ones(len(usable)) if self.factor is None else self.factor[usable]
        groups = usable if self.groups is None else self.groups[usable]
        penalised = factor > 0
        if self.group_weights is None:
            group_weight = np.sqrt(np.bincount(groups, penalised))[groups]
        else:
            group_weight = self.group_weights[groups]
        l1 = self.l1_ratio * penalised
        l2 = (1 - self.l1_ratio) * penalised * group_weight

        # Without a group norm, a feature is a block of its own.
        label = np.where(l2 > 0, groups, -1 - np.arange(len(usable))[::-1])
        order = np.argsort(label, kind="stable")
        _, first, sizes = np.unique(label[order], return_index=True, return_counts=True)
        features, lead = usable[order], order[first]

        multiplier = 1 / np.where(penalised, factor, 1.0)[order]
        spread = (design.spread * design.factor)[features] * multiplier
        block_spread = np.maximum.reduceat(spread, first)
        least = np.minimum.reduceat(spread, first)
        rescale, weight = np.zeros(len(design.factor)), None
        if (block_spread > UNEVEN * least).any():
            # Weights on both sides of 1 keep their squares in range.
            block_spread = least * np.sqrt(block_spread / least)
            weight = np.repeat(block_spread, sizes) / spread
            rescale[features] = multiplier / spread
        else:
            rescale[features] = multiplier / np.repeat(block_spread, sizes)
        l1, l2 = l1[lead] / block_spread, l2[lead] / block_spread
        alone = sizes == 1
        blocks = Blocks(features, sizes, l1 + alone * l2, ~alone * l2, weight)
        return design.rescaled(rescale), blocks

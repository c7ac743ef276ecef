"""The sparse-group penalty, and its reduction to the form that the kernel takes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.sparse_group import entry_levels
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.shared import Design


class Blocks(NamedTuple):
    """A penalty Σ l1·‖b‖₁ + l2·‖b‖₂ over consecutive runs of ``features``."""

    features: IntArray
    sizes: IntArray
    l1: FloatArray
    l2: FloatArray

    def take(self, chosen: BoolArray) -> "Blocks":
        """Keep some of the blocks."""
        features = self.features[np.repeat(chosen, self.sizes)]
        return Blocks(features, self.sizes[chosen], self.l1[chosen], self.l2[chosen])

    def entry_levels(self, slopes: FloatArray) -> FloatArray:
        """For each row of slopes, the alpha below which each block would leave zero."""
        start = np.concatenate(([0], np.cumsum(self.sizes)), dtype=np.intp)
        return entry_levels(slopes.take(self.features, axis=1), start, self.l1, self.l2)


@dataclass(frozen=True, eq=False)
class SparseGroupPenalty:
    """``l1_ratio·‖f∘b‖₁ + (1 − l1_ratio)·Σ_g v_g·‖(f∘b)_g‖₂``; a lasso by default.

    ``factor`` is f. ``groups`` holds a code from 0 for each feature, and
    ``group_weights`` a v for each code, by default the root of the group's size. A
    feature with f = 0 is unpenalised: it leaves its group and does not count in its size.
    Nor does a constant column.
    """

    factor: FloatArray | None = None
    groups: IntArray | None = None
    l1_ratio: float = 1.0
    group_weights: FloatArray | None = None

    def reduce(self, design: Design) -> tuple[Design, Blocks]:
        """Restate the problem on columns of unit scale, with two levels per block.

        Factors within a group move into the columns, since the kernel's group step
        treats all of a block's coefficients alike.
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
        rescale = np.zeros(len(design.factor))
        rescale[features] = multiplier / np.repeat(block_spread, sizes)
        l1, l2 = l1[lead] / block_spread, l2[lead] / block_spread
        alone = sizes == 1
        blocks = Blocks(features, sizes, l1 + alone * l2, ~alone * l2)
        return design.rescaled(rescale), blocks

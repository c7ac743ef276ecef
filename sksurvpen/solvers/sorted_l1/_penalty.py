"""The weights of the ranks, and the level at which they hold back noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sksurvpen._utils.typing import FloatArray

# Multiples of the bound on the noise. The paper's shrinks far more than noise calls for.
# The default is empirical, and lies under 1 since the bound is cautious.
_AUTO_CONSTANT, _PAPER_CONSTANT = 0.55, 2.0
# However wide X is, about this many useless features per row may pass the threshold.
_FALSE_SELECTIONS_PER_ROW = 0.02


@dataclass(frozen=True, eq=False)
class RankPenalty:
    """Σ_k ``weights``[k]·|``factor``∘b|_(k), over the features of positive factor.

    ``kind`` is ``"oscar"``, ``"bh"`` or ``"given"``. ``grouping`` is 0 unless it is the
    first.
    """

    factor: FloatArray
    weights: FloatArray
    kind: str
    grouping: float = 0.0

    @classmethod
    def oscar(cls, factor: FloatArray, grouping: float | None, n: float) -> "RankPenalty":
        """Return weights that fall linearly to 1; None is the paper's √(log p / n)."""
        p = int(np.count_nonzero(factor))
        slope = float(np.sqrt(np.log(max(p, 1)) / n)) if grouping is None else grouping
        weights = 1 + slope * (p - np.arange(1, p + 1)) / max(p, 1)
        return cls(factor, weights, "oscar", slope)

    @classmethod
    def benjamini_hochberg(cls, factor: FloatArray, fdr: float) -> "RankPenalty":
        """Return SLOPE's weights, the normal quantiles of that procedure."""
        p = int(np.count_nonzero(factor))
        return cls(factor, -ndtri(fdr * np.arange(1, p + 1) / (2 * max(p, 1))), "bh")

    def level_per_noise(self, n: float, rule: str) -> float:
        """Return ``alpha`` for noise and columns of standard deviation 1."""
        if self.kind == "bh" and rule == "refit":
            return float(1 / np.sqrt(n))
        unit = 1.0 if self.kind == "oscar" else self.weights[0]
        return float(lasso_level(n, len(self.weights), rule) / unit)


def lasso_level(n: float, p: int, rule: str) -> float:
    """Return the lasso's level for noise and columns of standard deviation 1."""
    n = max(n, 2.0)
    # The paper's bound, which the largest of p correlations with noise passes one time in
    # twenty.
    bound = -ndtri(0.05 / (2 * p)) * np.sqrt(1 + 1 / np.log(n))
    if rule == "paper":
        return float(_PAPER_CONSTANT * bound / np.sqrt(n))
    share = min(_FALSE_SELECTIONS_PER_ROW * n / p, 1.0)
    return float(max(_AUTO_CONSTANT * bound, -ndtri(share / 2)) / np.sqrt(n))

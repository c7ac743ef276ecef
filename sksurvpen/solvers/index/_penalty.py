"""SCAD, MCP and the lasso, as functions of a coefficient's size."""

from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray


class FoldedPenalty(NamedTuple):
    """A penalty of slope ``level`` up to ``knee·level``, and 0 from ``end·level``."""

    knee: float
    end: float

    @property
    def is_lasso(self) -> bool:
        """Whether the slope never falls."""
        return self.end == np.inf

    def value(self, size: FloatArray, level: Any) -> FloatArray:
        """Return the penalty on each coefficient."""
        if self.is_lasso:
            return level * size
        size = np.minimum(size, self.end * level)
        past_knee = np.maximum(size - self.knee * level, 0.0)
        return level * size - past_knee**2 / (2 * (self.end - self.knee))

    def slope(self, size: FloatArray, level: Any) -> FloatArray:
        """Return the weights of the lasso that touches the penalty from above."""
        if self.is_lasso:
            return level + 0 * size
        falling = (self.end * level - size) / (self.end - self.knee)
        return np.minimum(np.maximum(falling, 0.0), level)

    def bend(self, size: FloatArray, level: Any) -> FloatArray:
        """Return the second derivative."""
        if self.is_lasso:
            return 0 * size
        falling = (self.knee * level < size) & (size < self.end * level)
        return falling / (self.knee - self.end)

    def level_costing(self, cost: float) -> float:
        """Return the level at which a large coefficient costs this much; 0 if none."""
        return float(np.sqrt(2 * cost / (self.knee + self.end)))


# 3.7 and 3 are the customary concavities of SCAD and MCP on standardised features.
PENALTIES = {
    "scad": FoldedPenalty(1.0, 3.7),
    "mcp": FoldedPenalty(0.0, 3.0),
    "lasso": FoldedPenalty(np.inf, np.inf),
}

"""Where, on the axis of alpha, each penalised column meets its penalty.

A column enters near a level in proportion to its *pull*: its spread on the scale that is
penalised, over its penalty factor. Automatic levels and grids are set from the pulls.
"""

from typing import NamedTuple

import numpy as np

from sksurvpen._utils.typing import BoolArray, FloatArray

# A factor within this ratio of 1 is taken at its word, as "so many times the usual
# penalty". If none is, the factors are only relative to one another.
MODEST = 4.0
# Scales within this ratio are served alike: it costs a grid one of its two or three
# decades, and a tolerance one digit.
UNEVEN = 10.0


class ColumnScales(NamedTuple):
    """The spreads and the positive penalty factors of the columns that can enter."""

    spread: FloatArray
    factor: FloatArray

    @classmethod
    def of(cls, spread: FloatArray, factor: FloatArray) -> "ColumnScales":
        """Keep the columns that are penalised and vary."""
        kept = (spread > 0) & (factor > 0)
        return cls(spread[kept], factor[kept]) if kept.any() else cls(*np.ones((2, 1)))

    @property
    def typical_factor(self) -> float:
        """The factor that stands for the usual penalty."""
        return 1.0 if _is_modest(self.factor).any() else float(np.median(self.factor))

    def typical_pull(self, usual: float) -> float:
        """Return the pull that an automatic level is to suit.

        That is ``usual``, a method's own average of the spreads, unless the factors or a
        few columns far from the rest make it misleading.
        """
        unit = self.typical_factor
        median = float(np.median(self.spread[_is_modest(self.factor / unit)]))
        return (usual if median / UNEVEN <= usual <= median * UNEVEN else median) / unit

    def uneven_pulls(self) -> FloatArray | None:
        """Return the pulls that a grid must serve; None if one range serves them all.

        A factor far above most of the others is there to keep its column out.
        """
        usual = max(self.typical_factor, float(np.median(self.factor)))
        pulls = (self.spread / self.factor)[self.factor <= UNEVEN * usual]
        return pulls if pulls.max() > UNEVEN * pulls.min() else None

    def lead(self, typical_pull: float) -> float:
        """Return the multiple of an automatic level that suits the strongest column."""
        pulls = self.uneven_pulls()
        return 1.0 if pulls is None else float(pulls.max() / typical_pull)


def _is_modest(factor: FloatArray) -> BoolArray:
    return (factor >= 1 / MODEST) & (factor <= MODEST)


def spanning_steps(pulls: FloatArray, ratio: float, count: int) -> FloatArray:
    """Fall from 1 in ``count`` levels, giving every pull a range of depth ``ratio``.

    The steps are equal on a log scale, but for jumps over what no column needs.
    """
    starts = np.unique(np.log(pulls.max()) - np.log(pulls))
    width = -np.log(ratio)
    # The first column may be noise, and a real effect then enters up to √n times higher.
    headroom = np.log(100.0)
    skipped = np.maximum(np.diff(starts) - width - headroom, 0.0)
    jumps = (starts[1:] - skipped.cumsum() - headroom)[skipped > 0]
    depth = np.linspace(0.0, starts[-1] + width - skipped.sum(), count)
    return np.exp(-depth - (depth[:, None] > jumps) @ skipped[skipped > 0])

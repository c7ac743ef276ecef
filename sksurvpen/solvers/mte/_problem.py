"""The data of a tangent likelihood fit, and the noise level that residuals imply."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from sksurvpen._kernels.mte import reweighted_scale, robust_weights
from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.mte._residuals import (
    SCALE_TANGENT,
    normal_weighted_variance,
)
from sksurvpen.solvers.shared import ColumnScales, Design, weighted_mad, weighted_median

# From this many rows per column, no fit can chase the noise far.
ROWS_PER_COLUMN = 5
# A fit whose scale is this share of the spread of y is exact: it is about the root of
# the machine precision, below which a squared residual is lost beside that spread.
EXACT_SHARE = 1e-8
# Their squares, and sums of those, stay within a double's range of about 1e±308.
_SMALLEST_SPREAD, _LARGEST_VALUE = 1e-140, 1e140


@dataclass(frozen=True, eq=False)
class Problem:
    """A regression whose ``y`` has had ``offset``, its median, taken out.

    ``Z`` is ``design`` written out: the columns of X at unit spread. ``unit`` is their
    spread on the scale that the first stage penalises, and so 1 if that is standardised.
    ``share`` holds the weights divided by their sum ``n_samples``, and ``n_distinct`` is
    how many separate observations they amount to. ``spread`` is a robust, positive
    spread of y. ``scale_tangent`` is 0 for least squares, where no row is an outlier.
    """

    design: Design
    Z: FloatArray
    unit: FloatArray
    y: FloatArray
    offset: float
    spread: float
    share: FloatArray
    n_samples: float
    n_distinct: float
    penalty_factor: FloatArray
    scale_tangent: float

    @classmethod
    def of(
        cls,
        design: Design,
        y: FloatArray,
        weight: FloatArray,
        penalty_factor: FloatArray,
        *,
        robust: bool,
    ) -> "Problem":
        """Prepare rows of positive weight."""
        offset = weighted_median(y, weight) if design.fit_intercept else 0.0
        unit = np.where(design.usable, design.factor * design.spread, 1.0)
        design = design.rescaled(1 / unit)
        Z = design.dense_columns()
        return cls(
            design,
            Z,
            unit,
            y - offset,
            offset,
            _spread(y, offset, weight),
            weight / weight.sum(),
            float(weight.sum()),
            _count_distinct(Z, y, weight),
            penalty_factor,
            SCALE_TANGENT if robust else 0.0,
        )

    @cached_property
    def n_columns(self) -> int:
        """The number of columns that can enter the model."""
        return int(self.design.usable.sum())

    @cached_property
    def scales(self) -> ColumnScales:
        """The scales of the columns that the first stage penalises."""
        return ColumnScales.of(self.unit * self.design.usable, self.penalty_factor)

    @property
    def typical_pull(self) -> float:
        """The first stage's automatic level, over that for standardised columns."""
        spreads = self.unit[self.design.usable]
        return self.scales.typical_pull(
            float(np.median(spreads)) if spreads.size else 1.0
        )

    @property
    def is_wide(self) -> bool:
        """Whether a small penalty lets the fit absorb much of the noise."""
        return ROWS_PER_COLUMN * self.n_columns > self.n_distinct

    @property
    def least_scale(self) -> float:
        """The scale of an exact fit, which is kept clear of rounding error."""
        # Taking out the offset leaves errors of a few times 1e-16 of it.
        return EXACT_SHARE * self.spread + 1e-14 * abs(self.offset)

    @property
    def clipped_y(self) -> FloatArray:
        """``y`` with absurd values drawn in, which changes no sign of a residual."""
        return np.clip(self.y, -1e6 * self.spread, 1e6 * self.spread)

    def to_input_scale(self, coef: FloatArray, intercept: Any) -> tuple[FloatArray, Any]:
        """Turn a fit to Z and the centred y (or a row per fit) into one to X and y."""
        return self.design.to_input_scale(coef, intercept + self.offset)

    def noise_level(self, n_samples: float) -> float:
        """Return √(2·log p / n), about the largest correlation of a column with noise."""
        return float(np.sqrt(2 * np.log(max(self.n_columns, 2)) / n_samples))

    def price(self, coef: FloatArray) -> float:
        """Return the fall in the log of a robust scale that a fit must pay for."""
        return self.noise_level(self.n_distinct) ** 2 * int(np.count_nonzero(coef))

    def kept_share(self, residuals: FloatArray, scale: float) -> float:
        """Return the mean robust weight."""
        return float(self.share @ robust_weights(residuals, scale, self.scale_tangent))

    def scale(self, residuals: FloatArray, n_coefficients: int, guess: float) -> float:
        """Solve σ² = Σ w·r² / (c·(Σ w − df)), with w the robust weights at σ.

        Half of the rows always stay within 2σ, so a cluster of equal residuals cannot
        draw σ to 0 unless it is the majority.
        """
        spent = (n_coefficients + self.design.fit_intercept) / self.n_distinct
        tangent = self.scale_tangent
        consistency = normal_weighted_variance(tangent)
        solve = partial(
            reweighted_scale, residuals, self.share, tangent, spent, consistency
        )
        scale, sizes = solve(self.least_scale, guess), np.abs(residuals)
        # The margin keeps rounding from deciding at exactly one half.
        if self.share @ (sizes <= 2 * scale) < 0.5 + 1e-9:
            least = max(weighted_median(sizes, self.share) / 2, self.least_scale)
            scale = solve(least, guess)
        return scale


def _spread(y: FloatArray, offset: float, weight: FloatArray) -> float:
    if np.abs(y).max() <= _LARGEST_VALUE:
        differs = y != offset
        if not differs.any():
            return max(abs(offset), _SMALLEST_SPREAD) if offset else 1.0
        spread = weighted_mad(y - offset, weight)
        spread = spread or weighted_mad(y[differs] - offset, weight[differs])
        if spread >= _SMALLEST_SPREAD:
            return spread
    raise ValueError(
        f"The values of y are too large or too small to square (outside "
        f"{_SMALLEST_SPREAD:g} to {_LARGEST_VALUE:g}): rescale them."
    )


def _count_distinct(Z: FloatArray, y: FloatArray, weight: FloatArray) -> float:
    """Return Kish's effective number of rows, after merging copies.

    A coefficient can absorb a row's error whatever the row's weight, so this, and not the
    sum of the weights, says when a model has too many. Where the same features come
    with several responses the data are discrete, and equal rows are not copies.
    """
    has_ties = len(np.unique(y)) < len(y)
    # A weight stands for copies, so weighted rows are judged as their copies would be.
    if has_ties or (weight != 1).any():
        # Equal rows may round differently in the product; single precision hides that.
        key = (Z @ np.sin(np.arange(1.0, Z.shape[1] + 1))).astype(np.float32)
        pairs, copy_of = np.unique(key + 1j * y, return_inverse=True)
        if 2 * len(np.unique(pairs.real)) <= len(pairs):
            return max(float(weight.sum()), len(pairs))
        if has_ties:
            weight = np.bincount(copy_of, weight).astype(np.float64)
    share = weight / weight.sum()
    return float(1 / (share @ share))

"""The levels of a Stute fit, and its penalty on the scale of the input."""

from dataclasses import dataclass, replace

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.shared import ColumnScales, Design


@dataclass(frozen=True, eq=False)
class Settings:
    """The estimator's parameters, with None for ``"auto"``.

    ``factor`` multiplies each |b| in the penalty, and is 0 for a free column.
    ``column_spread`` is the typical pull of a column, which an automatic alpha suits.
    """

    alpha: float | None
    outlier_alpha: float | None
    outlier_threshold: float | None
    refit: bool
    factor: FloatArray
    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int
    column_spread: float = 1.0

    def on_input_scale(self, X: FloatArray, sample_weight: FloatArray) -> "Settings":
        """Restate the penalty for the raw columns; ``X`` has the censored rows too."""
        factor, column_spread = self.factor * (self.alpha != 0), 1.0
        if factor.any():
            design = Design.of(X, sample_weight, fit_intercept=self.fit_intercept)
            spread = 1 / design.factor[design.usable]
            in_penalty = np.ones_like(spread) if self.standardize else spread
            if spread.size:
                scales = ColumnScales.of(in_penalty, factor[design.usable])
                column_spread = scales.typical_pull(float(np.median(in_penalty)))
            if self.standardize:
                factor[design.usable] *= spread
        return replace(self, factor=factor, column_spread=column_spread)

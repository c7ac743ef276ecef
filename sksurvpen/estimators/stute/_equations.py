"""The estimating equations of a fitted Stute model, row by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring import censoring_influence
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.inference import Directions, sandwich_covariance
from sksurvpen.solvers._stute import huber_thresholds


@dataclass(frozen=True, eq=False)
class Equations:
    """``mean[weight · clip(residual, ±limit) · x] = 0``.

    ``weight`` is the censoring weight, and 0 for a row that the refit dropped. ``limit``
    is finite only for the one-step estimator.
    """

    data: TrainingData
    residual: FloatArray
    weight: FloatArray
    limit: FloatArray

    @classmethod
    def of(cls, model: Any, X: Any, data: TrainingData) -> "Equations":
        """Read a fitted model's equations on its training data, ``X`` once validated."""
        weight = model.ipcw_.transform(data.y, model._censoring_features(X, data))
        residual, flagged = model._residuals(data), model.outlier_mask_[data.rows]
        if model.scale_ == 0:
            # Rounding error must not pass for a very small variance.
            response = np.abs(model._response(data.y.time))
            residual[np.abs(residual) <= 1e-7 * np.median(response)] = 0.0
        limit, event = np.full(len(weight), np.inf), data.y.event
        if model.refit:
            weight = weight * ~flagged
        else:
            jump = weight[event] / data.sample_weight.sum()
            limit[event] = huber_thresholds(model.outlier_alpha_, jump)
        return cls(data, residual, weight, limit)

    @property
    def clipped(self) -> BoolArray:
        """The rows whose term no longer moves with the coefficients."""
        return np.abs(self.residual) > self.limit

    @property
    def curvature(self) -> FloatArray:
        """The second derivative of each row's loss in its fitted value."""
        return self.weight * ~self.clipped

    @property
    def gradient(self) -> FloatArray:
        """The first derivative of each row's loss in its fitted value."""
        return -self.weight * np.clip(self.residual, -self.limit, self.limit)

    @property
    def n_effective(self) -> float:
        """How many rows of equal weight the weighted events are worth."""
        mass = self.data.sample_weight * self.weight
        return float(mass.sum() ** 2 / (mass @ self.weight))

    def covariance(self, directions: Directions) -> FloatArray:
        """Return the sandwich, with the term for estimating the Kaplan-Meier curve."""
        influence = directions.influence(self.gradient)
        # A clipped term grows only as the root of its weight, since its limit shrinks.
        weighted_part = influence * np.where(self.clipped, 0.5, 1.0)[:, None]
        sample_weight = self.data.sample_weight
        influence += censoring_influence(weighted_part, self.data.y, sample_weight)
        return sandwich_covariance(influence, sample_weight)

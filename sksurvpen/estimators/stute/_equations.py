"""The estimating equations of a fitted Stute model, row by row."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring import censoring_influence
from sksurvpen.estimators._validation import TrainingData, with_feature_names
from sksurvpen.inference import Directions, sandwich_covariance
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.stute import huber_thresholds, orthonormal_basis

# A row that alone fixes a coefficient has leverage 1, and no left-out residual.
_LARGEST_LEVERAGE = 0.9
# A residual under this share of the noise scale is the solver's error, not noise.
_EXACT = 1e-6


class Evidence(NamedTuple):
    """What the variance of each term is estimated from.

    ``n_rows`` is how many equal rows the events are worth to it, and ``exact_share`` how
    much of it is due to events whose residual is zero, and so says nothing of the noise.
    """

    n_rows: FloatArray
    exact_share: FloatArray


@dataclass(frozen=True, eq=False)
class Equations:
    """``mean[weight · clipped residual · x] = 0``.

    ``weight`` is the censoring weight, and 0 for a row that the refit dropped. Only the
    one-step estimator has ``clipped`` rows; ``residual`` holds their limits.
    """

    data: TrainingData
    residual: FloatArray
    weight: FloatArray
    clipped: BoolArray
    fit_intercept: bool
    scale: float

    @classmethod
    def of(cls, model: Any, data: TrainingData) -> "Equations":
        """Read a model's equations on its training data."""
        weight = model.ipcw_.transform(data.y, with_feature_names(model, data.X))
        residual, event = model._residuals(data), data.y.event
        limit = np.full(len(weight), np.inf)
        if model.refit:
            weight *= ~model.outlier_mask_[data.rows]
        else:
            jump = weight[event] / data.sample_weight.sum()
            limit[event] = huber_thresholds(model.outlier_alpha_, jump)
        scale = model.scale_ or np.abs(model._response(data.y.time)).max()
        clipped, residual = np.abs(residual) > limit, np.clip(residual, -limit, limit)
        return cls(data, residual, weight, clipped, model.fit_intercept, scale)

    @property
    def curvature(self) -> FloatArray:
        """The second derivative of each row's loss in its fitted value."""
        return self.weight * ~self.clipped

    @property
    def gradient(self) -> FloatArray:
        """The first derivative of each row's loss in its fitted value."""
        return -self.weight * self.residual

    def after_newton_step(self) -> "Equations":
        """Give each row its residual once all of the shrinkage is undone."""
        root = self._hat_root(slice(None))
        change = root @ (root.T @ (self.data.sample_weight * self.gradient))
        return replace(self, residual=self.residual + change * ~self.clipped)

    def left_out(self, columns: BoolArray) -> "Equations":
        """Give each row the residual of a fit on ``columns`` that had not seen it."""
        root = self._hat_root(columns)
        leverage = self.curvature * np.einsum("ij,ij->i", root, root)
        inflated = self.residual / (1 - np.minimum(leverage, _LARGEST_LEVERAGE))
        return replace(self, residual=inflated)

    def covariance(self, directions: Directions) -> FloatArray:
        """Return the sandwich, with the term for estimating the Kaplan-Meier curve."""
        influence = weighted_part = directions.influence(self.gradient)
        if self.clipped.any():
            # Such a term grows only as the root of its weight, since its limit shrinks.
            weighted_part = influence * np.where(self.clipped, 0.5, 1.0)[:, None]
        # Only the order against the censorings matters. Tying each event to the next
        # censoring keeps that order, and leaves far fewer distinct times to sum over.
        y, sample_weight = self.data.y, self.data.sample_weight
        rank = np.searchsorted(np.sort(y.time[~y.event]), y.time)
        coarse = y._replace(time=rank.astype(np.float64))
        influence += censoring_influence(weighted_part, coarse, sample_weight)
        return sandwich_covariance(influence, sample_weight)

    def evidence(self, directions: Directions) -> Evidence:
        """Weigh the rows by what each would add to a variance, were all noise alike."""
        sample_weight = self.data.sample_weight
        exact = np.abs(self.residual) <= _EXACT * self.scale
        share = directions.influence(self.curvature)
        share *= share
        total = sample_weight @ share
        share /= np.where(total > 0, total, 1.0)
        concentration = np.einsum("i,ij,ij->j", sample_weight, share, share)
        with np.errstate(divide="ignore"):
            return Evidence(1 / concentration, sample_weight[exact] @ share[exact])

    def _hat_root(self, columns: BoolArray | slice) -> FloatArray:
        """Return R such that R·Rᵀ is X·(Σ curvature·x·xᵀ)⁻¹·Xᵀ, intercept included."""
        mass = self.data.sample_weight * self.curvature
        design = Design.of(
            self.data.X[:, columns], mass, fit_intercept=self.fit_intercept
        )
        intercept = np.full(len(mass), float(self.fit_intercept))
        basis = np.column_stack((intercept, orthonormal_basis(design, mass).columns))
        return basis / np.sqrt(mass.sum())

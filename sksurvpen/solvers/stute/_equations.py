"""The estimating equations of a fitted Stute model, row by row."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.stute._regression import orthonormal_basis
from sksurvpen.solvers.stute._solver import huber_thresholds

# A row that alone fixes a coefficient has leverage 1, and no left-out residual. The cap
# lets a residual grow tenfold at most.
_LARGEST_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Equations:
    """``mean[weight · clipped residual · x] = 0``.

    ``weight`` is the censoring weight times any sampling weight, and 0 for a row that the
    refit dropped. Only the one-step estimator has ``clipped`` rows; ``residual`` holds
    their limits.
    """

    X: FloatArray
    sample_weight: FloatArray
    residual: FloatArray
    weight: FloatArray
    fit_intercept: bool
    clipped: BoolArray

    @classmethod
    def of(
        cls,
        X: FloatArray,
        sample_weight: FloatArray,
        residual: FloatArray,
        weight: FloatArray,
        *,
        jump: FloatArray,
        fit_intercept: bool,
        outlier_alpha: float,
    ) -> "Equations":
        """Clip residuals as the shifts do; an infinite ``outlier_alpha`` clips none."""
        limit, counts = np.full(len(weight), np.inf), weight > 0
        limit[counts] = huber_thresholds(outlier_alpha, jump[counts])
        clipped, residual = np.abs(residual) > limit, np.clip(residual, -limit, limit)
        return cls(X, sample_weight, residual, weight, fit_intercept, clipped)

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
        change = root @ (root.T @ (self.sample_weight * self.gradient))
        return replace(self, residual=self.residual + change * ~self.clipped)

    def left_out(self, columns: BoolArray, unit: IntArray | None) -> "Equations":
        """Give each row the residual of a fit on ``columns`` that lacked its unit."""
        root = self._hat_root(columns)
        if unit is None:
            leverage = self.curvature * np.einsum("ij,ij->i", root, root)
            return replace(self, residual=self.residual * _inflation(leverage))
        residual, mass = self.residual.copy(), self.sample_weight * self.curvature
        for rows in _rows_by_unit(np.flatnonzero(mass), unit):
            # Along the eigenvectors of its block of the hat matrix, a unit is like rows.
            length = np.sqrt(mass[rows])
            axes, sizes, _ = np.linalg.svd(root[rows] * length[..., None], False)
            parts = np.einsum("uij,ui->uj", axes, residual[rows] * length)
            parts *= _inflation(sizes**2) - 1
            residual[rows] += np.einsum("uij,uj->ui", axes, parts) / length
        return replace(self, residual=residual)

    def _hat_root(self, columns: BoolArray | slice) -> FloatArray:
        """Return R such that R·Rᵀ is X·(Σ curvature·x·xᵀ)⁻¹·Xᵀ, intercept included."""
        mass = self.sample_weight * self.curvature
        design = Design.of(self.X[:, columns], mass, fit_intercept=self.fit_intercept)
        intercept = np.full(len(mass), float(self.fit_intercept))
        basis = np.column_stack((intercept, orthonormal_basis(design, mass).columns))
        return basis / np.sqrt(mass.sum())


def _inflation(leverage: FloatArray) -> FloatArray:
    return 1 / (1 - np.minimum(leverage, _LARGEST_LEVERAGE))


def _rows_by_unit(rows: IntArray, unit: IntArray) -> Iterator[IntArray]:
    """Yield an array for each size of unit, with one unit's ``rows`` in each line."""
    rows = rows[np.argsort(unit[rows], kind="stable")]
    sizes = np.bincount(unit[rows])[unit[rows]]
    for size in np.unique(sizes):
        yield rows[sizes == size].reshape(-1, size)

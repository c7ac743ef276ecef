"""Weighted least squares and Huber regression, with or without a lasso."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.sparse_group import HuberLoss, Loss, SquaredLoss
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.sparse_group import Fit, SparseGroupPenalty, SparseGroupSolver
from sksurvpen.solvers.stute._settings import Settings

# An eigenvalue of a correlation matrix this small beside the largest is rounding error.
_RANK_TOLERANCE = 1e-12
# About half of the rows lie in the tails, so their stand-in curvature sets the pace.
_TAIL_SHARE = 0.02


class Basis(NamedTuple):
    """Orthonormal ``columns`` that span some of X: ``(X − centre) @ to_coef``."""

    columns: FloatArray
    to_coef: FloatArray
    collinear: BoolArray


def orthonormal_basis(design: Design, weight: FloatArray) -> Basis:
    """Span the columns of a standardised design, and mark those that others span too."""
    usable = np.flatnonzero(design.usable)
    check_allocation(float(len(usable)) ** 2, "The unpenalised fit", "Set alpha above 0.")
    Z = design.dense_columns(usable)
    columns = Z * (weight / weight.sum())[:, None]
    values, vectors = np.linalg.eigh(Z.T @ columns)
    kept = values > _RANK_TOLERANCE * values.max(initial=0.0)
    rotation = vectors[:, kept] / np.sqrt(values[kept])
    to_coef = np.zeros((len(design.factor), kept.sum()))
    to_coef[usable] = rotation * design.factor[usable, None]
    collinear = np.zeros(len(design.factor), dtype=bool)
    # A loading counts from the root of the tolerance on the eigenvalues.
    collinear[usable] = np.abs(vectors[:, ~kept]).max(axis=1, initial=0.0) > 1e-6
    columns = np.matmul(Z, rotation, out=columns[:, : kept.sum()])
    return Basis(columns, to_coef, collinear)


class WeightedRegression:
    """Minimise ``Σ weight·ρ(y − b₀ − xᵀb) + alpha·Σ factor·|b|`` on fixed rows.

    Each fit starts from the last. Without a penalty the solver works on an orthonormal
    basis, so that correlated columns cost it neither time nor accuracy, and exactly
    collinear ones share their effect. ``constant`` and ``collinear`` mark the free
    columns whose coefficients these rows do not determine.
    """

    def __init__(
        self, X: FloatArray, y: FloatArray, weight: FloatArray, settings: Settings
    ) -> None:
        self.X, self.y, self.weight, self.settings = X, y, weight, settings
        self._solver: SparseGroupSolver | None = None
        free = settings.factor == 0
        design = Design.of(X, weight, fit_intercept=settings.fit_intercept)
        self._check_row_count(int(np.count_nonzero(free & design.usable)))
        basis = orthonormal_basis(design.rescaled(free * 1.0), weight)
        self.constant, self.collinear = free & ~design.usable, basis.collinear

        self._centre, self._to_coef = design.centre, None
        self._design = replace(design, factor=design.usable.astype(np.float64))
        self._penalty = SparseGroupPenalty(settings.factor)
        if free.all() and design.usable.any():
            ones = np.ones(basis.columns.shape[1])
            self._to_coef, self._penalty = basis.to_coef, SparseGroupPenalty(0 * ones)
            self._design = Design(
                basis.columns, 0 * ones, ones, ones, settings.fit_intercept
            )

    def least_squares(self, alpha: float) -> Fit:
        """Fit with ρ(r) = r²/2."""
        # On an orthonormal basis one step is exact, so full precision costs nothing.
        tol = self.settings.tol if self._to_coef is None else 0.0
        return self._solve(SquaredLoss(self.y, self.weight), alpha, tol)

    def huber(self, threshold: FloatArray, alpha: float) -> Fit:
        """Fit with Huber's ρ, given a threshold for each row."""
        loss = HuberLoss(self.y, self.weight, threshold, _TAIL_SHARE)
        return self._solve(loss, alpha, self.settings.tol)

    def residuals(self, fit: Fit) -> FloatArray:
        """Return what a fit leaves of y."""
        return self.y - fit.intercept - self.X @ fit.coef

    def _solve(self, loss: Loss, alpha: float, tol: float) -> Fit:
        if self._solver is None:
            self._solver = SparseGroupSolver(
                self._design, self._penalty, loss, max_iter=self.settings.max_iter
            )
            cold = self._solver.solve_cold if alpha > 0 else self._solver.solve
            fit = cold(alpha, tol)
        else:
            self._solver.set_loss(loss)
            fit = self._solver.solve(alpha, tol)
        if self._to_coef is None:
            return fit
        coef = self._to_coef @ fit.coef
        return fit._replace(
            coef=coef, intercept=float(fit.intercept - coef @ self._centre)
        )

    def _check_row_count(self, n_free: int) -> None:
        """Refuse more free coefficients than rows; copies of a row count once."""
        needed = n_free + self.settings.fit_intercept
        # A few times as many responses usually settle it, without sorting the rows of X.
        n_rows = len(np.unique(self.y[: 4 * needed]))
        if n_rows < needed:
            n_rows = len(np.unique(np.column_stack((self.y, self.X)), axis=0))
        if n_rows < needed:
            raise ValueError(
                f"There are fewer events than unpenalised coefficients: {n_rows} "
                "distinct sample(s), not counting censored rows and flagged outliers, "
                f'for {needed}. Set alpha="auto" or above 0, or use fewer features.'
            )

"""Lasso regressions of one column on the others, from a Gram matrix or from the rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils import gen_batches

from sksurvpen._kernels.losses import SquaredLoss
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers._design import Design
from sksurvpen.solvers._penalty import SparseGroupPenalty
from sksurvpen.solvers._sparse_group import SparseGroupSolver, solve_gram

# Maps a penalty level to the coefficients and whether they converged.
Lasso = Callable[[float], tuple[FloatArray, bool]]

_TOL = 1e-7
_BATCH_VALUES = 2**23


def gram_matrix(design: Design, weight: FloatArray) -> FloatArray:
    """Return Zᵀ·diag(weight)·Z, holding only a batch of the rows of Z at a time."""
    n, p = design.X.shape
    gram = None
    for batch in gen_batches(n, max(_BATCH_VALUES // max(p, 1), 512)):
        rows = replace(design, X=design.X[batch]).dense_columns()
        rows *= np.sqrt(np.abs(weight[batch]))[:, None]
        negative = rows[weight[batch] < 0]
        gram = rows.T @ rows if gram is None else np.add(gram, rows.T @ rows, out=gram)
        if len(negative):
            gram -= 2 * negative.T @ negative
    return np.asarray(gram)


@dataclass(frozen=True, eq=False)
class Regressions:
    """Minimise ``½·Σ share·(z_j − Z·γ)² + level·‖γ[penalized]‖₁`` with γ_j = 0.

    ``share`` sums to 1. ``gram`` is None where building it would not pay.
    """

    design: Design
    share: FloatArray
    penalized: BoolArray
    gram: FloatArray | None

    @classmethod
    def of(
        cls, design: Design, weight: FloatArray, penalized: BoolArray, with_gram: bool
    ) -> "Regressions":
        """Normalise the weights, and build the Gram matrix if asked."""
        share = weight / weight.sum()
        gram = gram_matrix(design, share) if with_gram else None
        return cls(design, share, penalized, gram)

    def lasso(self, j: int) -> Lasso:
        """Return the solver for column j; each call starts where the last one ended."""
        return self._on_rows(j) if self.gram is None else self._on_gram(self.gram, j)

    def moments(self, columns: IntArray) -> FloatArray:
        """Return the block of the Gram matrix for a few columns."""
        if self.gram is not None:
            return self.gram[columns[:, None], columns]
        block = self.design.dense_columns(columns)
        return block.T @ (self.share[:, None] * block)

    def mean_square(self, j: int, gamma: FloatArray) -> float:
        """Return the weighted mean square of the residual ``z_j − Z·γ``."""
        columns, weights = residual_weights(j, gamma)
        return max(float(weights @ self.moments(columns) @ weights), 0.0)

    def _on_gram(self, gram: FloatArray, j: int) -> Lasso:
        gamma = np.zeros(len(gram))

        def solve(level: float) -> tuple[FloatArray, bool]:
            l1 = level * self.penalized
            l1[j] = np.inf
            violation = solve_gram(gram, gram[j], l1, gamma, tol=_TOL)
            return gamma, violation < 1e3 * _TOL

        return solve

    def _on_rows(self, j: int) -> Lasso:
        others = self.design.rescaled((np.arange(len(self.penalized)) != j) * 1.0)
        if not others.usable.any():
            return lambda level: (np.zeros(len(self.penalized)), True)
        target = self.design.dense_columns(np.array([j]))[:, 0]
        penalty = SparseGroupPenalty(self.penalized * 1.0)
        loss = SquaredLoss(target, self.share)
        solver = SparseGroupSolver(others, penalty, loss, tol=_TOL)

        def solve(level: float) -> tuple[FloatArray, bool]:
            fit = solver.solve(level)
            gamma = fit.coef / np.where(others.usable, others.factor, 1.0)
            return gamma, fit.violation < 1e3 * _TOL

        return solve


def residual_weights(j: int, gamma: FloatArray) -> tuple[IntArray, FloatArray]:
    """Write ``z_j − Z·γ`` as a combination of a few columns, column j first."""
    support = np.flatnonzero(gamma)
    return np.concatenate(([j], support)), np.concatenate(([1.0], -gamma[support]))

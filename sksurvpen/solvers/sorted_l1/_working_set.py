"""The columns that the sorted-L1 kernel works on, in the cheapest form that fits."""

from typing import Any

import numpy as np

from sksurvpen._kernels.sorted_l1 import (
    Columns,
    DenseColumns,
    GramColumns,
    SparseColumns,
)
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.sorted_l1._projected import SMALL, ProjectedProblem


class WorkingSet:
    """Some columns of a problem: as their Gram matrix while that is small, else a copy.

    Only one form is held at a time, so the memory stays within one copy of X.
    """

    def __init__(self, problem: ProjectedProblem) -> None:
        self.problem = problem
        self.moments = problem.correlate(problem.target)
        self.features: IntArray = np.empty(0, dtype=np.intp)
        self.gram: FloatArray | None = None
        self.block: Any = None
        self.columns: Columns | None = None
        # Past 2n columns a Gram matrix is slower than the columns themselves.
        # At 0.65 of the size of X, it leaves room within one copy for the blocks that
        # fill it.
        longest = min(np.sqrt(0.65 * problem.design.X.size), 2 * len(problem.root))
        self.max_gram_size = int(min(max(longest, SMALL**0.5), problem.candidates.sum()))

    def cover(self, wanted: IntArray) -> None:
        """Hold at least these features, and drop the rest once they are the majority."""
        new = np.setdiff1d(wanted, self.features, assume_unique=True)
        if not new.size:
            return
        # A few dozen idle columns cost less than a new Gram matrix does.
        kept = self.features if len(self.features) < 2 * len(wanted) + 32 else new[:0]
        self.features = np.concatenate([kept, new]) if kept.size else wanted
        self.block = self.columns = None
        if len(self.features) <= self.max_gram_size:
            self._hold_gram(0 if self.gram is None else len(kept))
        else:
            self.gram = None
            self._hold_copy()

    def _hold_gram(self, known: int) -> None:
        size = len(self.features)
        if self.gram is None:
            self.gram = np.empty((self.max_gram_size,) * 2, order="F")
        self.problem.cross_products(self.features, known, self.gram[:size, :size])
        self.columns = GramColumns(self.gram, size, self.gram.diagonal()[:size].copy())

    def _hold_copy(self) -> None:
        if self.problem.design.is_sparse:
            self.block, loadings = self.problem.sparse_columns(self.features)
            squares = self.block.power(2).sum(axis=0) - (loadings**2).sum(axis=0)
            self.columns = SparseColumns(self.block, loadings, squares)
        else:
            self.block = self.problem.dense_columns(self.features)
            squares = np.einsum("ij,ij->j", self.block, self.block)
            self.columns = DenseColumns(self.block, len(self.block), squares)

    def evaluate(self, coef: FloatArray) -> tuple[FloatArray, float]:
        """Return every column's correlation with the residual, and the loss."""
        problem, held = self.problem, coef[self.features]
        if self.gram is not None and len(held) == problem.candidates.sum():
            correlation = np.zeros_like(coef)
            correlation[self.features] = self.moments[self.features] - self.gram @ held
            explained = coef @ (self.moments + correlation)
            return correlation, float(problem.target @ problem.target - explained) / 2
        residual = self._residual(coef)
        return problem.correlate(residual), float(residual @ residual) / 2

    def _residual(self, coef: FloatArray) -> FloatArray:
        if self.block is None:
            return self.problem.residual(coef)
        return self.problem.target - self.problem.project(
            self.block @ coef[self.features]
        )

    def state(self, coef: FloatArray, correlation: FloatArray) -> FloatArray:
        """Return the residual in the form that ``columns`` works on."""
        if self.gram is not None:
            return correlation[self.features]
        residual = self._residual(coef)
        if self.problem.design.is_sparse:
            return np.concatenate([residual, residual @ self.problem.basis])
        return residual

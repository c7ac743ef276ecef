"""Weighted least squares with its unpenalised terms projected out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.shared import Design

_EPSILON = np.finfo(np.float64).eps
# Directions this much weaker than the strongest are copies of the others.
RANK_TOLERANCE = 1e-10
# Buffers of this many numbers are too small to be worth economising.
SMALL = 2**16
# The square of this, and the sum of many, stay inside the range of a float.
_LARGEST_COLUMN = 1e145


class ProjectedProblem:
    """The loss ½‖t − Zb‖² that is left for the penalised coefficients.

    Rows are multiplied by the root of their share of the weight, and columns divided by
    their penalty factor. The intercept and the unpenalised columns are projected out of
    t and Z, which leaves a problem with a simple dual. t is y in multiples of ``unit``,
    so that its square cannot overflow. Z is never formed.
    """

    def __init__(
        self,
        design: Design,
        y: FloatArray,
        sample_weight: FloatArray,
        penalty_factor: FloatArray,
    ) -> None:
        self.penalised = penalty_factor > 0
        self.free = np.flatnonzero(~self.penalised & design.usable)
        self.divisor = np.where(self.penalised, penalty_factor, 1.0)
        _refuse_overflow(design, self.divisor)
        self.design = design.rescaled(1 / self.divisor)
        self.candidates = self.penalised & design.usable
        share = sample_weight / sample_weight.sum()
        self.root = np.sqrt(share)

        # Centring about one of the values makes a constant y exactly zero.
        pivot = y[share.argmax()] / 2 if design.fit_intercept else 0.0
        halves = y / 2 - pivot
        half_unit = float(np.abs(halves).max()) or 1.0
        mean = share @ (halves / half_unit) if design.fit_intercept else 0.0
        self.unit, self.offset = 2 * half_unit, 2 * (pivot + mean * half_unit)
        self.centred = self.root * (halves / half_unit - mean)

        self.basis, self.free_solver = self._free_basis()
        self.target = self.project(self.centred.copy())
        size = np.hypot(design.centre, design.spread) * self.design.factor
        # What rounding can add to a correlation, with room for its growth over a long
        # sum.
        self.rounding = 32 * _EPSILON * size * np.linalg.norm(self.centred)

    def _free_basis(self) -> tuple[FloatArray, FloatArray]:
        """Orthonormalise the free terms; also map coordinates back to their columns."""
        check_allocation(
            3 * len(self.root) * len(self.free),
            f"Fitting {len(self.free):,} unpenalised features",
            "Give more of them a positive penalty_factor.",
        )
        norms = (self.design.spread * self.design.factor)[self.free]
        block = self._weighted_columns(self.free) / norms
        left, values, right = np.linalg.svd(block, full_matrices=False)
        kept = values > RANK_TOLERANCE * values.max(initial=0.0)
        intercept = [self.root] if self.design.fit_intercept else []
        solver = right[kept].T / values[kept] / norms[:, None]
        return np.column_stack([left[:, kept], *intercept]), solver

    def _weighted_columns(
        self, columns: IntArray, out: FloatArray | None = None
    ) -> FloatArray:
        block = self.design.dense_columns(columns, out)
        block *= self.root[:, None]
        return block

    def chunks(self, count: int) -> Iterator[slice]:
        """Split columns into runs whose dense copy is a small part of X."""
        # A sixteenth adds little memory, and leaves the products large enough to be fast.
        width = max(self.design.X.size // 16, SMALL) // len(self.root) + 1
        return (slice(at, min(at + width, count)) for at in range(0, count, width))

    def project(self, values: FloatArray) -> FloatArray:
        """Remove the free terms from a vector or from columns, in place."""
        values -= self.basis @ (self.basis.T @ values)
        return values

    def dense_columns(self, columns: IntArray) -> FloatArray:
        """Return columns of Z as a Fortran-ordered array."""
        block = np.empty((len(self.root), len(columns)), order="F")
        for run in self.chunks(len(columns)):
            self._weighted_columns(columns[run], block[:, run])
            if self.free.size:
                self.project(block[:, run])
        return block

    def sparse_columns(self, columns: IntArray) -> tuple[Any, FloatArray]:
        """Return a CSC matrix S and loadings L such that Z = S − ``basis``·L."""
        design = self.design
        block = design.sparse_columns(columns)
        # A column far from zero is nearly full anyway, and loses digits uncentred.
        # At four spreads from zero, squaring it loses about one digit.
        far = np.abs(design.centre[columns]) > 4 * design.spread[columns]
        if far.any():
            shift = sparse.csc_array([far * (design.centre * design.factor)[columns]])
            block = block - sparse.csc_array(np.ones((len(self.root), 1))) @ shift
        block.data *= self.root[block.indices]
        return block, (block.T @ self.basis).T

    def cross_products(self, columns: IntArray, start: int, out: FloatArray) -> None:
        """Fill the rows and columns of the Gram matrix ``out`` from ``start`` on."""
        if self.design.is_sparse:
            block, loadings = self.sparse_columns(columns)
            out[:, start:] = (block.T @ block[:, start:]).toarray()
            out[:, start:] -= loadings.T @ loadings[:, start:]
            out[start:, :start] = out[:start, start:].T
            return
        for run in self.chunks(len(columns) - start):
            new = slice(start + run.start, start + run.stop)
            block = self.dense_columns(columns[new])
            out[new, new] = block.T @ block
            for old in self.chunks(new.start):
                out[old, new] = self.dense_columns(columns[old]).T @ block
                out[new, old] = out[old, new].T

    def _fitted(self, coef: FloatArray) -> FloatArray:
        support = np.flatnonzero(coef)
        if self.design.is_sparse:
            fitted, constant = self.design.to_input_scale(coef, 0.0)
            return self.root * (self.design.X @ fitted + constant)
        fitted = np.zeros(len(self.root))
        for run in self.chunks(len(support)):
            fitted += self.design.dense_columns(support[run]) @ coef[support[run]]
        return self.root * fitted

    def residual(self, coef: FloatArray) -> FloatArray:
        """Return t − Zb."""
        return self.target - self.project(self._fitted(coef))

    def correlate(self, residual: FloatArray) -> FloatArray:
        """Return Zᵀr for a projected r, with 0 for the unpenalised columns."""
        return self.design.correlate(self.root * residual) * self.penalised

    def least_squares(self, columns: IntArray) -> tuple[FloatArray, int]:
        """Fit these columns without a penalty; return the coefficients and the rank.

        Where the fit is not unique, copies of a column share its coefficient.
        """
        coef = np.zeros(len(self.penalised))
        if not columns.size:
            return coef, 0
        norms = (self.design.spread * self.design.factor)[columns]
        if self.design.is_sparse:
            gram = np.empty((len(columns), len(columns)))
            self.cross_products(columns, 0, gram)
            values, vectors = linalg.eigh(gram / norms / norms[:, None])
            # Forming the Gram matrix leaves errors of many times the machine precision.
            kept = values > 1e3 * _EPSILON * max(values[-1], 1.0)
            moments = self.correlate(self.target)[columns] / norms
            solution = vectors[:, kept] @ (moments @ vectors[:, kept] / values[kept])
            rank = kept.sum()
        else:
            block = self.dense_columns(columns)
            block /= norms
            # What projection has left of a copy of a free column is rounding error.
            block[:, np.einsum("ij,ij->j", block, block) < RANK_TOLERANCE**2] = 0.0
            solution, _, rank, _ = linalg.lstsq(
                block,
                self.target,
                RANK_TOLERANCE,
                overwrite_a=True,
                check_finite=False,
                lapack_driver="gelsy",
            )
        coef[columns] = solution / norms
        return coef, int(rank)

    def to_input_scale(self, coef: FloatArray) -> tuple[FloatArray, float]:
        """Fit the free terms, and return all coefficients and the intercept on X."""
        complete = coef.copy()
        if self.free.size:
            coordinates = (self.centred - self._fitted(coef)) @ self.basis
            rank = self.free_solver.shape[1]
            complete[self.free] = self.free_solver @ coordinates[:rank]
        with np.errstate(over="ignore", invalid="ignore"):
            complete *= self.unit
            original, intercept = self.design.to_input_scale(complete, self.offset)
        # An infinite coefficient makes the intercept infinite or NaN too.
        if not np.isfinite(intercept):
            raise ValueError("The coefficients are too large to hold: rescale y or X.")
        return original + 0.0, float(intercept)  # Adding 0 turns −0 into 0.


def _refuse_overflow(design: Design, divisor: FloatArray) -> None:
    """Refuse penalty factors so small that a column divided by one cannot be squared."""
    size = np.maximum(design.spread * design.factor, 1.0)
    extreme = np.flatnonzero(size / _LARGEST_COLUMN > divisor)
    if extreme.size:
        raise ValueError(
            f"penalty_factor is too small to divide by, for column {preview(extreme)}. "
            "Give 0 to leave a column unpenalised."
        )

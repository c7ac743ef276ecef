"""A standardised view of X that never copies more columns than are asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sksurvpen._kernels.shared import add_moments, few_products, gather_columns
from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray

# A spread this small beside the mean is rounding error, not variation: it is the last
# four bits.
_CONSTANT = 16 * np.finfo(np.float64).eps
# Squares of these, and sums of many, stay inside the range of a float (1e±308).
_SMALLEST_SPREAD, _LARGEST_SPREAD = 1e-140, 1e140
# For this few vectors and columns this long, our own product is faster than BLAS.
_FEW, _LONG = 16, 300


def column_moments(X: Any, sample_weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Weighted means and population standard deviations; exactly 0 for a constant.

    ``X`` is a float64 array of any layout, or a CSC matrix.
    """
    share = sample_weight / sample_weight.sum()
    with np.errstate(over="ignore", invalid="ignore"):
        moments = _sparse_moments if sparse.issparse(X) else _dense_moments
        mean, variance = moments(X, share)
        std = np.sqrt(np.maximum(variance, 0.0))
    std[std <= _CONSTANT * np.abs(mean)] = 0.0
    tiny = (std < _SMALLEST_SPREAD) & (mean != 0) & (np.abs(mean) < _SMALLEST_SPREAD)
    extreme = np.flatnonzero(~(np.hypot(mean, std) < _LARGEST_SPREAD) | tiny)
    if extreme.size:
        raise ValueError(
            f"The values in column {preview(extreme)} are too large or too small to "
            f"square (outside {_SMALLEST_SPREAD:g} to {_LARGEST_SPREAD:g}): rescale them."
        )
    return mean, std


def _dense_moments(X: FloatArray, share: FloatArray) -> tuple[FloatArray, FloatArray]:
    # Moments about the heaviest row lose at most a factor n of precision, whatever a
    # column's offset, and make a constant column exactly constant.
    pivot = np.array(X[share.argmax()])
    first, second = np.zeros((2, X.shape[1]))
    add_moments(X, share, pivot, first, second)
    return pivot + first, second - first**2


def _sparse_moments(X: Any, share: FloatArray) -> tuple[FloatArray, FloatArray]:
    p = X.shape[1]
    column = np.repeat(np.arange(p), np.diff(X.indptr))
    stored_share = share[X.indices]
    n_zeros = np.count_nonzero(share) - np.bincount(column, stored_share > 0, p)
    zero_share = np.where(n_zeros > 0, 1 - np.bincount(column, stored_share, p), 0.0)
    pivot = X[[share.argmax()]].toarray().ravel()
    offset = X.data - pivot[column]
    first = np.bincount(column, stored_share * offset, p) - zero_share * pivot
    second = np.bincount(column, stored_share * offset**2, p) + zero_share * pivot**2
    return pivot + first, second - first**2


@dataclass(frozen=True, eq=False)
class Design:
    """The matrix Z = (X − centre) · factor, held as X and two vectors.

    A column that can explain nothing (a constant, given an intercept) has factor 0, so
    its coefficient comes back as 0. ``spread`` is the root mean square of X − centre.
    """

    X: Any
    centre: FloatArray
    factor: FloatArray
    spread: FloatArray
    fit_intercept: bool

    @classmethod
    def of(
        cls,
        X: Any,
        sample_weight: FloatArray,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
    ) -> "Design":
        """Standardise a float64 array or a sparse matrix, by ``sample_weight`` alone.

        Without an intercept nothing is centred, columns are still divided by their
        standard deviation, and a non-zero constant column by its absolute value.
        """
        if sparse.issparse(X):
            X = sparse.csc_array(X)
            if not X.has_canonical_format:
                X = X.copy()
                X.sum_duplicates()
        mean, std = column_moments(X, sample_weight)
        centre = mean if fit_intercept else np.zeros_like(mean)
        spread = std if fit_intercept else np.hypot(mean, std)
        scale = np.where(std > 0, std, spread) if standardize else 1.0
        factor = np.divide(1.0, scale, out=np.zeros_like(std), where=spread > 0)
        return cls(X, centre, factor, spread, fit_intercept)

    @property
    def is_sparse(self) -> bool:
        """Whether X is a CSC matrix."""
        return bool(sparse.issparse(self.X))

    @property
    def usable(self) -> BoolArray:
        """The columns of Z that are not zero."""
        return self.factor > 0

    def rescaled(self, multiplier: FloatArray) -> "Design":
        """Multiply each column of Z by a number."""
        return replace(self, factor=self.factor * multiplier)

    def dense_columns(
        self, columns: IntArray | None = None, out: FloatArray | None = None
    ) -> FloatArray:
        """Return columns of Z (all by default) as a Fortran-ordered array."""
        if columns is None:
            columns = np.arange(self.X.shape[1])
        if out is None:
            out = np.empty((self.X.shape[0], len(columns)), order="F")
        if self.is_sparse:
            out[:] = self.X[:, columns].toarray() - self.centre[columns]
            out *= self.factor[columns]
        elif out.size:
            positions = np.ascontiguousarray(columns, dtype=np.intp)
            gather_columns(self.X, positions, self.centre, self.factor, out)
        return out

    def sparse_columns(self, columns: IntArray) -> Any:
        """Return scaled columns of a sparse X as a CSC matrix, *not* centred."""
        block = self.X[:, columns]
        block.data = block.data * np.repeat(self.factor[columns], np.diff(block.indptr))
        return block

    def correlate(self, residuals: FloatArray) -> FloatArray:
        """Return ``residuals @ Z``, for one vector or for one vector per row."""
        X, few = self.X, residuals.ndim == 2 and 1 < len(residuals) <= _FEW
        if few and not self.is_sparse and X.flags.f_contiguous and len(X) > _LONG:
            products = few_products(np.ascontiguousarray(residuals), X)
        else:
            products = residuals @ X
        products -= np.multiply.outer(residuals.sum(axis=-1), self.centre)
        products *= self.factor
        return products

    def to_input_scale(self, coef: FloatArray, intercept: Any) -> tuple[FloatArray, Any]:
        """Turn a fit on Z (or a row per fit) into the same fit on X."""
        original = coef * self.factor
        return original, intercept - original @ self.centre

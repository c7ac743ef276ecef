"""The weighted least-squares model of a loss, on a growing set of columns."""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.vector cimport vector_dot, vector_sum

import numpy as np

cdef extern from *:
    """
    #include "vector.h"
    /* y += a·x */
    VECTORISED void single_axpy(ptrdiff_t n, float a, const float *x, float *y) {
        PRAGMA(omp simd)
        for (ptrdiff_t i = 0; i < n; i++) y[i] += a * x[i];
    }
    """
    void single_axpy(Py_ssize_t, float, const float*, float*) noexcept nogil

cdef enum:
    # Ends a model that crawls; the next Newton step goes on from there.
    MAX_SWEEPS = 1000

# Columns have unit scale, so this much is added to the Hessian's diagonal to make it
# definite. It changes the steps, never the solution.
cdef double RIDGE = 1e-12


cdef object widened(old, Py_ssize_t kept, Py_ssize_t old_stride, Py_ssize_t stride, dtype):
    """Return the cells of a larger square matrix, with the corner of an old one."""
    new = np.empty((stride, stride), dtype)
    if kept:
        new[:kept, :kept] = np.reshape(old, (old_stride, old_stride))[:kept, :kept]
    return new.ravel()


cdef class WorkingModel(Quadratic):
    """A Hessian Xᵀ·diag(weight)·X, with the intercept profiled out by implicit centring.

    Up to ``max_gram`` columns it is held as a matrix, and a coordinate step costs one
    of its columns. Past that, the model tracks weight ∘ X·change over the rows. If the
    columns are in single precision, so is the copy of the matrix that the sweeps read.

    ``ridge`` has an r for each column, or is None. The penalty then gains ½·Σ r·b².
    """

    def __init__(self, Columns columns, Py_ssize_t n_columns, bint fit_intercept,
                 Py_ssize_t max_gram):
        self.columns, self.fit_intercept = columns, fit_intercept
        self.max_gram = min(max_gram, n_columns)
        self.weight, self.moved = np.zeros((2, columns.n_rows))
        self.mean, self.slopes, self.bounds = np.zeros((3, n_columns + 1))
        self.scratch = np.zeros(3 * n_columns + 1)
        self.storage = np.zeros(1)
        self.pending = np.zeros(n_columns + 1, dtype=np.float32)
        self.ridge, self.added = None, np.zeros(n_columns + 1)
        self.kept = np.zeros(2 * n_columns + 1)
        self.slope, self.lipschitz = &self.slopes[0], &self.bounds[0]

    cdef int rebuild(self, const double* curvature, const Blocks* blocks,
                     const Py_ssize_t* which) except -1 nogil:
        """Adopt new row weights."""
        memcpy(&self.weight[0], curvature, self.columns.n_rows * sizeof(double))
        self.total_weight = 1e-300 + vector_sum(self.columns.n_rows, curvature)
        self.size = self.n_blocks = 0
        if self.single != (self.columns.rounding > 0):
            self.single, self.stride = not self.single, 0
        return self.extend(blocks, which)

    cdef int extend(self, const Blocks* blocks, const Py_ssize_t* which) except -1 nogil:
        """Take in the blocks that are new since the last call, at the old weights."""
        cdef Py_ssize_t j, g, first = self.size
        self.which, self.size = which, blocks.start[blocks.count]
        if self.size == first:
            return 0
        if self.fit_intercept:
            self.columns.correlate(which + first, self.size - first, &self.weight[0],
                                   &self.mean[first])
            for j in range(first, self.size):
                self.mean[j] /= self.total_weight
        if self.size <= self.max_gram:
            self.extend_gram(first)
        else:
            self.gram = NULL
        for g in range(self.n_blocks, blocks.count):
            self.bounds[g] = self.eigenvalue_bound(
                blocks.start[g], blocks.start[g + 1] - blocks.start[g])
        self.n_blocks = blocks.count
        return 0

    cdef int extend_gram(self, Py_ssize_t first) except -1 nogil:
        if self.size > self.stride:
            with gil:
                self.grow(first)
        cdef Py_ssize_t j, k, tile, stride = self.stride
        cdef double* gram = &self.storage[0]
        # Sums of rounded products are good to some tens of rounding units.
        cdef double ridge = RIDGE + 32 * self.columns.rounding
        self.gram = gram
        self.columns.cross_products(self.which, first, self.size, &self.weight[0],
                                    gram + first * stride, stride)
        for k in range(first, self.size):
            gram[k * stride + k] += ridge * (self.total_weight + gram[k * stride + k])
            for j in range(k + 1):
                gram[k * stride + j] -= self.total_weight * self.mean[j] * self.mean[k]
        # Mirror the triangle 16 columns at a time, so that the writes stay in cache.
        for tile in range(0, self.size, 16):
            for k in range(max(first, tile), self.size):
                for j in range(tile, min(tile + 16, k)):
                    gram[j * stride + k] = gram[k * stride + j]
        cdef double per_weight = 1 / self.total_weight
        for k in range(self.size if self.single else 0):
            for j in range(first if k < first else 0, self.size):
                self.rounded[k * stride + j] = <float>(gram[k * stride + j] * per_weight)
        return 0

    cdef int grow(self, Py_ssize_t first) except -1:
        """Make room for twice the columns, keeping the ``first`` of them."""
        # An odd multiple of 8, so that columns fall in different cache sets.
        cdef Py_ssize_t stride = min(2 * self.size, self.max_gram) // 16 * 16 + 24
        self.storage = widened(self.storage, first, self.stride, stride, np.float64)
        if self.single:
            self.rounded = widened(self.rounded if first else None, first, self.stride,
                                   stride, np.float32)
        self.stride = stride
        return 0

    cdef double eigenvalue_bound(self, Py_ssize_t first, Py_ssize_t size) except -1 nogil:
        """The lesser of Gershgorin's bound and the Frobenius norm of a diagonal block.

        The first is tight for nearly orthogonal columns, the second for nearly equal.
        """
        cdef Py_ssize_t j, k
        cdef double row_sum, gershgorin = 0, squares = 0
        cdef double* entries = &self.scratch[0]
        for k in range(size):
            if self.gram != NULL:
                memcpy(entries, self.gram + (first + k) * self.stride + first,
                       size * sizeof(double))
            else:
                self.columns.cross_products(self.which + first, k, k + 1, &self.weight[0],
                                            entries, size)
                entries[k] += RIDGE * (self.total_weight + entries[k])
                # The trace, a looser bound that needs no other entries.
                squares += entries[k] - self.total_weight * self.mean[first + k] ** 2
                continue
            row_sum = 0
            for j in range(size):
                row_sum += fabs(entries[j])
                squares += entries[j] * entries[j]
            gershgorin = max(gershgorin, row_sum)
        return min(gershgorin, sqrt(squares)) if self.gram != NULL else max(squares, 0.0)

    cdef int block_slope(self, Py_ssize_t first, Py_ssize_t size,
                         double* out) except -1 nogil:
        cdef Py_ssize_t j
        if self.single:
            for j in range(size):
                out[j] = self.slope[first + j] - self.pending_unit * self.pending[first + j]
            return 0
        if self.gram != NULL:
            return Quadratic.block_slope(self, first, size, out)
        self.columns.correlate(self.which + first, size, &self.moved[0], out)
        for j in range(size):
            out[j] = (self.slope[first + j] - out[j]
                      + self.total_weight * self.mean[first + j] * self.shift)
        return 0

    cdef int move(self, Py_ssize_t first, Py_ssize_t size,
                  const double* change) except -1 nogil:
        if self.gram != NULL and not self.single:
            return Quadratic.move(self, first, size, change)
        cdef Py_ssize_t j
        for j in range(size):
            self.slope[first + j] -= self.added[first + j] * change[j]
            if self.single and change[j] != 0:
                single_axpy(self.size, change[j] * self.total_weight / self.pending_unit,
                            &self.rounded[(first + j) * self.stride], &self.pending[0])
        if self.single:
            return poll_interrupt(&self.work, 1.0 * size * self.size)
        self.shift += vector_dot(size, &self.mean[first], change)
        return self.columns.accumulate(self.which + first, size, change, &self.weight[0],
                                       &self.moved[0])

    cdef void settle(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size if self.single else 0):
            self.slope[j] -= self.pending_unit * self.pending[j]
            self.pending[j] = 0

    cdef void add_ridge(self, const Blocks* blocks, double level) noexcept nogil:
        """Raise the diagonal and the blocks' bounds, keeping their old values."""
        cdef Py_ssize_t g, j
        for g in range(self.n_blocks):
            self.kept[self.size + g] = self.bounds[g]
            for j in range(blocks.start[g], blocks.start[g + 1]):
                self.added[j] = level * self.ridge[self.which[j]]
                self.bounds[g] = max(self.bounds[g], self.kept[self.size + g] + self.added[j])
                if self.gram != NULL:
                    self.kept[j] = self.storage[j * self.stride + j]
                    self.storage[j * self.stride + j] += self.added[j]

    cdef void remove_ridge(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n_blocks):
            self.bounds[j] = self.kept[self.size + j]
        for j in range(self.size if self.gram != NULL else 0):
            self.storage[j * self.stride + j] = self.kept[j]

    cdef double minimise(self, const Blocks* blocks, double alpha, const double* slope,
                         double intercept_slope, double stiffness, double tol,
                         const double* coef, double* new_coef) except? -1 nogil:
        """Minimise the model, its Hessian multiplied by ``stiffness``, plus the penalty.

        Fills in ``new_coef`` and returns the change of the intercept.
        """
        cdef Py_ssize_t j
        for j in range(self.size):
            self.slope[j] = (slope[j] - self.mean[j] * intercept_slope) / stiffness
            new_coef[j] = coef[j]
        if self.gram == NULL:
            self.shift = 0
            memset(&self.moved[0], 0, self.columns.n_rows * sizeof(double))
        # In this unit the moves are within a float's range, whatever the loss's scale.
        self.pending_unit = tol / stiffness
        if self.ridge is not None:
            self.add_ridge(blocks, alpha / stiffness)
        self.descend(blocks, alpha / stiffness, new_coef, tol / stiffness, MAX_SWEEPS,
                     &self.scratch[0])
        if self.ridge is not None:
            self.remove_ridge()
        cdef double change = intercept_slope / (stiffness * self.total_weight)
        for j in range(self.size):
            change -= self.mean[j] * (new_coef[j] - coef[j])
        return change

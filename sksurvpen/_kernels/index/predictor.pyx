"""The log odds of an additive index model, and their derivatives summed over rows.

Rows are taken a chunk at a time, so that the Jacobian never leaves the cache.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.vector cimport vector_axpy, vector_dot

import numpy as np

cdef extern from "spline.h" nogil:
    enum: SPLINE_ORDER
    void spline_values(Py_ssize_t n, const double* x, Py_ssize_t n_pieces,
                       const double* breaks, const double* pieces, int derivative,
                       double* out) noexcept
    void scale_rows(Py_ssize_t n, const double* x, const double* y, double* out) noexcept

cdef enum:
    # Rows at a time: 2 KiB a column, so that a chunk stays in cache while it is reused.
    CHUNK = 256

ORDER = SPLINE_ORDER


cdef class IndexPredictor:
    """``eta = Z₀·θ₀ + Σ_k link_k(Z_k·θ_k)`` at one value of ``theta``.

    Z₀ is the columns before ``bounds[0]``, and Z_k those from ``bounds[k]`` to
    ``bounds[k + 1]``. ``theta`` has an entry per column, and then each link's spline
    coefficients. ``pieces[k, b]`` is basis function b of link k, as polynomials that
    start at ``breaks[k]``.
    """

    cdef const double[::1, :] Z
    cdef const Py_ssize_t[::1] bounds
    cdef const double[:, ::1] breaks
    cdef const double[:, :, :, ::1] pieces
    cdef double[:, :, ::1] links
    cdef double[:, ::1] index
    cdef Py_ssize_t n_rows, n_columns, n_links, n_basis, n_pieces
    cdef double work
    cdef readonly object eta

    def __init__(self, Z, bounds, breaks, pieces, const double[::1] theta):
        self.Z, self.bounds, self.breaks, self.pieces = Z, bounds, breaks, pieces
        self.n_rows, self.n_columns = Z.shape
        self.n_links, self.n_basis, self.n_pieces = pieces.shape[:3]
        self.links = np.zeros((self.n_links, self.n_pieces, SPLINE_ORDER))
        self.index = np.zeros((self.n_links, self.n_rows))
        self.eta = np.zeros(self.n_rows)
        cdef double[::1] eta = self.eta
        cdef double values[CHUNK]
        cdef Py_ssize_t k, b, chunk, row, n
        with nogil:
            for k in range(self.n_links):
                for b in range(self.n_basis):
                    vector_axpy(self.n_pieces * SPLINE_ORDER, theta[self.position(k, b)],
                                &self.pieces[k, b, 0, 0], &self.links[k, 0, 0])
            for chunk in range((self.n_rows + CHUNK - 1) // CHUNK):
                row = chunk * CHUNK
                n = min(<Py_ssize_t>CHUNK, self.n_rows - row)
                self.combine(0, self.bounds[0], &theta[0], row, n, &eta[row])
                for k in range(self.n_links):
                    self.combine(self.bounds[k], self.bounds[k + 1], &theta[0], row, n,
                                 &self.index[k, row])
                    self.link(k, 0, row, n, values)
                    vector_axpy(n, 1.0, values, &eta[row])
                poll_interrupt(&self.work, 2.0 * n * self.n_columns)

    def correlate(self, const double[::1] residual):
        """Return ``Σ residual · ∂eta/∂theta``."""
        result = np.zeros(self.position(self.n_links, 0))
        cdef double[::1] total = result
        cdef double values[CHUNK]
        cdef Py_ssize_t j, k, b, chunk, row, n
        with nogil:
            for chunk in range((self.n_rows + CHUNK - 1) // CHUNK):
                row = chunk * CHUNK
                n = min(<Py_ssize_t>CHUNK, self.n_rows - row)
                for j in range(self.bounds[0]):
                    total[j] += vector_dot(n, &self.Z[row, j], &residual[row])
                for k in range(self.n_links):
                    self.link(k, 1, row, n, values)
                    scale_rows(n, values, &residual[row], values)
                    for j in range(self.bounds[k], self.bounds[k + 1]):
                        total[j] += vector_dot(n, &self.Z[row, j], values)
                    for b in range(self.n_basis):
                        self.basis(k, b, 0, row, n, values)
                        total[self.position(k, b)] += vector_dot(n, values, &residual[row])
                poll_interrupt(&self.work, 2.0 * n * self.n_columns)
        return result

    def gram(self, const double[::1] curvature, const Py_ssize_t[::1] working):
        """Return ``Σ curvature · ∂eta/∂theta · ∂eta/∂thetaᵀ`` on sorted positions.

        ``working`` must not be empty.
        """
        cdef int size = working.shape[0], stride = CHUNK, n
        result = np.zeros((size, size))
        cdef double[:, ::1] total = result
        cdef double[:, ::1] jacobian = np.zeros((size, CHUNK))
        cdef double root[CHUNK]
        cdef double factor[CHUNK]
        cdef double one = 1
        cdef Py_ssize_t i, j, k, a, chunk, row
        with nogil:
            for chunk in range((self.n_rows + CHUNK - 1) // CHUNK):
                row = chunk * CHUNK
                n = min(<Py_ssize_t>CHUNK, self.n_rows - row)
                for i in range(n):
                    root[i] = sqrt(curvature[row + i])
                memcpy(factor, root, n * sizeof(double))
                k = 0
                for a in range(size):
                    j = working[a] - self.n_columns
                    if j >= 0:
                        self.basis(j // self.n_basis, j % self.n_basis, 0, row, n,
                                   &jacobian[a, 0])
                        scale_rows(n, &jacobian[a, 0], root, &jacobian[a, 0])
                        continue
                    while working[a] >= self.bounds[k]:
                        self.link(k, 1, row, n, factor)
                        scale_rows(n, factor, root, factor)
                        k += 1
                    scale_rows(n, &self.Z[row, working[a]], factor, &jacobian[a, 0])
                dsyrk("U", "T", &size, &n, &one, &jacobian[0, 0], &stride, &one,
                      &total[0, 0], &size)
                poll_interrupt(&self.work, <double>n * size * size)
            for i in range(size):
                for j in range(i):
                    total[j, i] = total[i, j]
        return result

    def bend(self, const double[::1] residual, const Py_ssize_t[::1] working):
        """Return ``Σ residual · ∂²eta/∂theta²`` on sorted positions."""
        result = np.zeros((working.shape[0], working.shape[0]))
        cdef double[:, ::1] total = result
        cdef Py_ssize_t k
        for k in range(self.n_links):
            self.add_bend(k, residual, working, total)
        return result

    cdef int add_bend(self, Py_ssize_t k, const double[::1] residual,
                      const Py_ssize_t[::1] working, double[:, ::1] total) except -1:
        """Fill in link k's blocks: its index with itself, and with its spline."""
        cdef Py_ssize_t first = count_below(working, self.bounds[k])
        cdef Py_ssize_t spline = count_below(working, self.position(k, 0))
        cdef int width = count_below(working, self.bounds[k + 1]) - first
        cdef int n_basis = count_below(working, self.position(k + 1, 0)) - spline
        cdef int size = total.shape[0], stride = CHUNK, n
        if width == 0:
            return 0
        cdef double[:, ::1] plain = np.zeros((width, CHUNK))
        cdef double[:, ::1] scaled = np.zeros((max(width, n_basis), CHUNK))
        cdef double values[CHUNK]
        cdef double one = 1
        cdef Py_ssize_t a, b, chunk, row
        with nogil:
            for chunk in range((self.n_rows + CHUNK - 1) // CHUNK):
                row = chunk * CHUNK
                n = min(<Py_ssize_t>CHUNK, self.n_rows - row)
                self.link(k, 2, row, n, values)
                for a in range(width):
                    scale_rows(n, &self.Z[row, working[first + a]], &residual[row],
                               &plain[a, 0])
                    scale_rows(n, &self.Z[row, working[first + a]], values, &scaled[a, 0])
                dgemm("T", "N", &width, &width, &n, &one, &plain[0, 0], &stride,
                      &scaled[0, 0], &stride, &one, &total[first, first], &size)
                for b in range(n_basis):
                    self.basis(k, working[spline + b] - self.position(k, 0), 1, row, n,
                               &scaled[b, 0])
                if n_basis:
                    dgemm("T", "N", &width, &n_basis, &n, &one, &plain[0, 0], &stride,
                          &scaled[0, 0], &stride, &one, &total[spline, first], &size)
                poll_interrupt(&self.work, 2.0 * n * width * (width + n_basis))
            for a in range(first, first + width):
                for b in range(spline, spline + n_basis):
                    total[a, b] = total[b, a]
        return 0

    cdef inline Py_ssize_t position(self, Py_ssize_t k, Py_ssize_t b) noexcept nogil:
        return self.n_columns + k * self.n_basis + b

    cdef void combine(self, Py_ssize_t first, Py_ssize_t last, const double* theta,
                      Py_ssize_t row, Py_ssize_t n, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(first, last):
            if theta[j] != 0:
                vector_axpy(n, theta[j], &self.Z[row, j], out)

    cdef void link(self, Py_ssize_t k, int derivative, Py_ssize_t row, Py_ssize_t n,
                   double* out) noexcept nogil:
        spline_values(n, &self.index[k, row], self.n_pieces, &self.breaks[k, 0],
                      &self.links[k, 0, 0], derivative, out)

    cdef void basis(self, Py_ssize_t k, Py_ssize_t b, int derivative, Py_ssize_t row,
                    Py_ssize_t n, double* out) noexcept nogil:
        spline_values(n, &self.index[k, row], self.n_pieces, &self.breaks[k, 0],
                      &self.pieces[k, b, 0, 0], derivative, out)


cdef Py_ssize_t count_below(const Py_ssize_t[::1] values, Py_ssize_t limit) noexcept:
    cdef Py_ssize_t i, count = 0
    for i in range(values.shape[0]):
        count += values[i] < limit
    return count

"""The running sums behind the marginal score tests of many features at once."""

import numpy as np

from libc.string cimport memset

from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.vector cimport vector_axpy

cdef extern from *:
    """
    #include "vector.h"
    VECTORISED void add_squares(ptrdiff_t p, double a, const double *x, double *out) {
        PRAGMA(omp simd)
        for (ptrdiff_t j = 0; j < p; j++) out[j] += (a * x[j]) * (a * x[j]);
    }
    """
    void add_squares(Py_ssize_t, double, const double*, double*) noexcept nogil


def squared_tail_sums(const double[:, ::1] Z, const double[:, ::1] risk,
                      const double[:, ::1] scale):
    """Return out[f] = Σ_i (scale[f, i] · Σ_{l ≥ i} risk[f, l] · Z[l])², for each f."""
    cdef Py_ssize_t f, i, n = Z.shape[0], p = Z.shape[1]
    cdef double[:, ::1] out = np.zeros((risk.shape[0], p))
    cdef double[::1] tail = np.empty(p)
    cdef double work = 0
    with nogil:
        for f in range(risk.shape[0] if p else 0):
            poll_interrupt(&work, 5.0 * n * p)
            memset(&tail[0], 0, p * sizeof(double))
            for i in range(n - 1, -1, -1):
                vector_axpy(p, risk[f, i], &Z[i, 0], &tail[0])
                if scale[f, i] != 0:
                    add_squares(p, scale[f, i], &tail[0], &out[f, 0])
    return np.asarray(out)

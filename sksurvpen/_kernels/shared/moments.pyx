"""Weighted column moments and standardised gathers, in one pass and without copies."""

from cython cimport floating

cdef extern from *:
    """
    #include "vector.h"
    VECTORISED void add_row(ptrdiff_t p, double w, const double *x, const double *pivot,
                            double *first, double *second) {
        PRAGMA(omp simd)
        for (ptrdiff_t j = 0; j < p; j++) {
            double d = x[j] - pivot[j];
            first[j] += w * d;
            second[j] += w * d * d;
        }
    }
    VECTORISED void add_column(ptrdiff_t n, const double *w, const double *x,
                               double pivot, double *first, double *second) {
        double a = 0, b = 0;
        PRAGMA(omp simd reduction(+ : a, b))
        for (ptrdiff_t i = 0; i < n; i++) {
            double d = x[i] - pivot;
            a += w[i] * d;
            b += w[i] * d * d;
        }
        *first += a;
        *second += b;
    }
    """
    void add_row(Py_ssize_t, double, const double*, const double*, double*,
                 double*) noexcept nogil
    void add_column(Py_ssize_t, const double*, const double*, double, double*,
                    double*) noexcept nogil


def add_moments(const double[:, :] X, const double[::1] weight, const double[::1] pivot,
                double[::1] first, double[::1] second):
    """Add each column's weighted sums of (x − pivot) and (x − pivot)²."""
    cdef Py_ssize_t i, j, n = X.shape[0], p = X.shape[1]
    if n == 0 or p == 0:
        return
    with nogil:
        if X.strides[0] == sizeof(double):
            for j in range(p):
                add_column(n, &weight[0], &X[0, j], pivot[j], &first[j], &second[j])
        elif X.strides[1] == sizeof(double):
            for i in range(n):
                add_row(p, weight[i], &X[i, 0], &pivot[0], &first[0], &second[0])
        else:
            for i in range(n):
                for j in range(p):
                    add_row(1, weight[i], &X[i, j], &pivot[j], &first[j], &second[j])


def gather_columns(const double[:, :] X, const Py_ssize_t[::1] columns,
                   const double[::1] centre, const double[::1] factor,
                   floating[::1, :] out):
    """Set ``out[:, k] = (X[:, j] − centre[j]) · factor[j]`` for j = ``columns[k]``."""
    cdef Py_ssize_t i, j, k, start = 0, n = X.shape[0]
    # Row-major input is read a few rows at a time, so that those stay in cache.
    cdef Py_ssize_t block = n if X.strides[0] == sizeof(double) else 32
    cdef const double* source
    cdef floating* target
    cdef double shift, times
    with nogil:
        while start < n:
            for k in range(columns.shape[0]):
                j = columns[k]
                shift, times = centre[j], factor[j]
                source, target = &X[0, j], &out[0, k]
                if X.strides[0] == sizeof(double):  # a loop that vectorises
                    for i in range(n):
                        target[i] = <floating>((source[i] - shift) * times)
                else:
                    for i in range(start, min(start + block, n)):
                        target[i] = <floating>((X[i, j] - shift) * times)
            start += block

"""The Poisson loss of a hazard that is constant on pieces of time."""

from libc.math cimport log

from sksurvpen._kernels.sparse_group.losses cimport Loss

import numpy as np

cdef extern from "vector.h" nogil:
    void vector_exp(Py_ssize_t n, const double* x, double* out) noexcept

cdef extern from *:
    """
    VECTORISED void hazard_sums(ptrdiff_t n, const double *eta, const double *mass,
                                double level, double slope, double cap, double *out) {
        double total = 0, moment = 0;
        PRAGMA(omp simd reduction(+ : total, moment))
        for (ptrdiff_t i = 0; i < n; i++) {
            double log_hazard = level + slope * eta[i];
            double term = mass[i] * lane_exp(log_hazard > cap ? cap : log_hazard);
            total += term, moment += term * eta[i];
        }
        out[0] = total, out[1] = moment;
    }
    """
    void hazard_sums(Py_ssize_t, const double*, const double*, double, double, double,
                     double*) noexcept nogil


def expected_failures(const double[::1] eta, const double[::1] mass, double level,
                      double slope, double cap):
    """Return Σ m and Σ m·eta, for m = mass · exp(min(level + slope·eta, cap))."""
    cdef double sums[2]
    if eta.shape[0] == 0:
        return 0.0, 0.0
    with nogil:
        hazard_sums(eta.shape[0], &eta[0], &mass[0], level, slope, cap, sums)
    return sums[0], sums[1]


cdef class PiecewisePoissonLoss(Loss):
    """Σ weight · [exp(eta) · Λ − failed · (eta + log λ)], at the best rates λ.

    A row is exposed for all of the pieces between ``first`` < ``last``, for ``head`` of
    piece ``first`` and for ``tail`` of piece ``last``, in which it may fail. Λ is the sum
    of λ over that exposure. Given eta, λ is a piece's failures over its weighted
    exposure, so one pass finds it and the loss ignores a constant in eta. The curvature
    is that at fixed λ, which is never too small.
    """

    cdef const double[::1] weight, failed, head, tail, width
    cdef const int[::1] first, last
    cdef double[::1] failures, partial, opened, closed, rate, before
    cdef bint late_entry

    def __init__(self, weight, failed, first, head, last, tail, width):
        self.weight, self.failed, self.width = weight, weight * failed, width
        self.first, self.head, self.last, self.tail = first, head, last, tail
        self.n_rows, self.late_entry = len(weight), (first >= 0).any()
        self.overstates_curvature = True
        self.failures = np.bincount(last, self.failed, len(width))
        self.partial, self.opened, self.closed, self.rate, self.before = np.zeros(
            (5, len(width) + 1))

    cdef double evaluate(self, const double* eta, double* residual,
                         double* curvature) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double hazard, total
        vector_exp(self.n_rows, eta, curvature)
        total = self.find_rates(curvature)
        for i in range(self.n_rows):
            j = self.last[i]
            hazard = self.before[j] + self.rate[j] * self.tail[i]
            if self.late_entry and self.first[i] >= 0:
                j = self.first[i]
                hazard += self.rate[j] * self.head[i] - self.before[j + 1]
            curvature[i] *= self.weight[i] * max(hazard, 0.0)
            residual[i] = self.failed[i] - curvature[i]
            total -= self.failed[i] * eta[i]
        return total

    cdef double find_rates(self, const double* risk) noexcept nogil:
        """Set λ and its running integral; return the part of the loss that holds them."""
        cdef Py_ssize_t i, j, n_pieces = self.width.shape[0]
        cdef double mass, exposure, through = 0, total = 0
        for j in range(n_pieces):
            self.partial[j] = self.opened[j] = self.closed[j] = 0
        for i in range(self.n_rows):
            mass = self.weight[i] * risk[i]
            self.partial[self.last[i]] += mass * self.tail[i]
            self.closed[self.last[i]] += mass
            if self.late_entry and self.first[i] >= 0:
                self.partial[self.first[i]] += mass * self.head[i]
                self.opened[self.first[i] + 1] += mass
        for j in range(n_pieces - 1, -1, -1):
            exposure = self.partial[j] + self.width[j] * max(through, 0.0)
            through += self.closed[j] - self.opened[j]
            self.rate[j] = 0
            if self.failures[j] > 0:
                self.rate[j] = self.failures[j] / exposure
                total += self.failures[j] * (1 - log(self.rate[j]))
        for j in range(n_pieces):
            self.before[j + 1] = self.before[j] + self.rate[j] * self.width[j]
        return total

"""The tangent likelihood of normal errors, as a loss."""

from libc.math cimport INFINITY, M_PI, fabs, log, sqrt

from sksurvpen._kernels.sparse_group.losses cimport Loss
from sksurvpen._kernels.shared.vector cimport vector_dot

import numpy as np

cdef enum:
    # A bound on the work; the caller alternates with the fit, and so resumes from here.
    MAX_SCALE_STEPS = 100

cdef extern from *:
    """
    #include "vector.h"
    VECTORISED double tangent_loss(ptrdiff_t n, const double *y, const double *weight,
                                   double variance, double bend, int order,
                                   const double *eta, double *residual,
                                   double *curvature) {
        const double first = order >= 1, second = order >= 2, third = order >= 3;
        const double precision = 1 / variance;
        double total = 0;
        PRAGMA(omp simd reduction(+ : total))
        for (ptrdiff_t i = 0; i < n; i++) {
            double error = y[i] - eta[i], half_square = 0.5 * error * error * precision;
            double excess = half_square > bend ? half_square - bend : 0.0;
            /* density / tangent. It must reach 0, or a huge error would still pull.
               exp(-40) is below the machine precision. */
            double ratio = lane_exp(excess > 40.0 ? -40.0 : -excess);
            ratio = excess > 40.0 ? 0.0 : ratio;
            double gap = 1 - ratio;
            double tail = ratio * (first + gap * (second + gap * third));
            curvature[i] = weight[i] * (excess > 0 ? tail : 1.0);
            residual[i] = curvature[i] * error;
            total += weight[i] * ((excess > 0 ? bend : half_square)
                + gap * (first + gap * (second / 2 + gap * (third / 3))));
        }
        return variance * total;
    }
    """
    double tangent_loss(Py_ssize_t, const double*, const double*, double, double, int,
                        const double*, double*, double*) noexcept nogil


cdef double find_bend(double tangent) noexcept nogil:
    """Half the square of the standardised error at which φ falls to the tangent."""
    return -log(tangent) - 0.5 * log(2 * M_PI) if tangent > 0 else INFINITY


cdef class TangentLoss(Loss):
    """σ² Σ weight · [ln φ(0) − ln_t φ((y − eta) / σ)], for a centred ``y``.

    φ is the standard normal density and σ the ``scale``. ln_t is the logarithm above
    ``tangent``, and its Taylor polynomial of degree ``order`` below. The curvature is the
    reweighting weight, whose quadratic lies above the loss.
    """

    cdef const double[::1] y, weight
    cdef double variance, bend
    cdef int order

    def __init__(self, y, weight, double scale, double tangent, int order):
        if len(weight) != len(y) or len(y) == 0:
            raise ValueError("y and weight must have the same length, and it cannot be 0.")
        self.y, self.weight, self.n_rows = y, weight, len(y)
        self.variance, self.order = scale * scale, order
        self.bend = find_bend(tangent)
        self.is_quadratic = tangent == 0

    cdef double evaluate(self, const double* eta, double* residual,
                         double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double loss = tangent_loss(self.n_rows, &self.y[0], &self.weight[0],
                                        self.variance, self.bend, self.order, eta,
                                        residual, curvature)
        for i in range(self.n_rows):
            if curvature[i] > 0:
                return loss
        # Every row is rejected, and a Newton step would divide by zero.
        for i in range(self.n_rows):
            curvature[i] = 1e-30 * self.weight[i]
        return loss


def robust_weights(const double[::1] residuals, double scale, double tangent,
                   int order=1):
    """Return 1 where φ(r/σ) ≥ t, and 1 − (1 − φ/t)^order elsewhere."""
    cdef Py_ssize_t n = residuals.shape[0]
    cdef double[::1] weights = np.empty(n), ones = np.ones(n)
    cdef double[:, ::1] work = np.zeros((2, n))
    if n:
        tangent_loss(n, &residuals[0], &ones[0], scale * scale, find_bend(tangent), order,
                     &work[0, 0], &work[1, 0], &weights[0])
    return weights.base


def reweighted_scale(const double[::1] residuals, const double[::1] weight,
                     double tangent, double spent, double consistency, double least,
                     double scale):
    """Iterate σ² = Σ w·r² / (consistency·(Σ w − spent)) from ``scale``, above ``least``.

    w is ``weight`` times the robust weight of order 1 at σ.
    """
    cdef Py_ssize_t i, step, n = residuals.shape[0]
    if weight.shape[0] != n or n == 0:
        raise ValueError("residuals and weight must have the same positive length.")
    cdef double[:, ::1] work = np.zeros((3, n))
    cdef double kept, variance, previous, bend = find_bend(tangent)
    with nogil:
        scale = max(scale, least)
        for step in range(MAX_SCALE_STEPS):
            tangent_loss(n, &residuals[0], &weight[0], scale * scale, bend, 1,
                         &work[0, 0], &work[1, 0], &work[2, 0])
            kept = 0
            for i in range(n):
                kept += work[2, i]
            # A model with as many coefficients as rows must not divide by zero.
            # So at least a fifth of the kept weight counts as free.
            variance = vector_dot(n, &work[1, 0], &residuals[0]) / (
                consistency * max(kept - spent, 0.2 * kept, 1e-300))
            previous, scale = scale, max(sqrt(variance), least)
            # A tenth of the tightest tolerance to which a caller settles the scale.
            if fabs(scale - previous) <= 1e-4 * scale:
                break
    return scale

"""Huber's loss, with a threshold for each row."""

from sksurvpen._kernels.sparse_group.losses cimport Loss

import numpy as np

cdef extern from *:
    """
    #include <math.h>
    #include "vector.h"
    VECTORISED double huber_loss(ptrdiff_t n, const double *y, const double *weight,
                                 const double *threshold, double tail_share,
                                 const double *eta, double *residual, double *curvature) {
        double total = 0;
        PRAGMA(omp simd reduction(+ : total))
        for (ptrdiff_t i = 0; i < n; i++) {
            double error = y[i] - eta[i], size = fabs(error);
            double clipped = size > threshold[i] ? threshold[i] : size;
            residual[i] = weight[i] * copysign(clipped, error);
            curvature[i] = weight[i] * (size > clipped ? tail_share * clipped / size : 1);
            total += weight[i] * clipped * (size - 0.5 * clipped);
        }
        return total;
    }
    """
    double huber_loss(Py_ssize_t, const double*, const double*, const double*, double,
                      const double*, double*, double*) noexcept nogil


cdef class HuberLoss(Loss):
    """Σ weight · ρ(y − eta), where ρ(r) is r²/2 up to the threshold t and t·|r| − t²/2 beyond.

    ``threshold`` is a number or one for each row, and may be infinite.

    Beyond the threshold the true curvature is 0, which can leave the Hessian singular.
    It is given as ``tail_share`` of the reweighting weight t/|r| instead: 1 majorises the
    loss, and less comes closer to Newton's pace.
    """

    cdef const double[::1] y, weight, threshold
    cdef double tail_share

    def __init__(self, y, weight, threshold, double tail_share):
        if len(weight) != len(y) or len(y) == 0:
            raise ValueError("y and weight must have the same length, and it cannot be 0.")
        self.y, self.weight, self.tail_share = y, weight, tail_share
        self.threshold = np.ascontiguousarray(np.broadcast_to(threshold, len(y)), float)
        self.n_rows = len(y)
        # The mean would follow a gross outlier, and the solver's tolerance with it.
        counted = y[weight > 0]
        self.null_intercept = np.median(counted) if len(counted) else 0

    cdef double evaluate(self, const double* eta, double* residual,
                         double* curvature) noexcept nogil:
        return huber_loss(self.n_rows, &self.y[0], &self.weight[0], &self.threshold[0],
                          self.tail_share, eta, residual, curvature)

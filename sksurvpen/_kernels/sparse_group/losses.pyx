"""Losses that are a sum over rows of a function of the linear predictor."""

from libc.math cimport INFINITY, log

import numpy as np

cdef extern from "logistic.h" nogil:
    double logistic_loss(Py_ssize_t n, const double* mass, const double* successes,
                         const double* eta, double* residual, double* curvature) noexcept
    double logistic_recession(Py_ssize_t n, const double* mass, const double* successes,
                              const double* direction) noexcept


cdef class Loss:
    """What the proximal Newton solver needs of a loss.

    ``evaluate`` returns the value, and fills in each row's ``residual`` (minus the
    derivative in eta) and ``curvature`` (the second derivative, or any non-negative
    stand-in such as a reweighting weight). Both carry the row's weight.
    ``null_intercept`` is the best constant predictor, or a guess at it.
    """

    cdef double evaluate(self, const double* eta, double* residual,
                         double* curvature) noexcept nogil:
        return INFINITY

    cdef double recession(self, const double* direction) noexcept nogil:
        """The slope of the loss far along a direction; infinite if never negative."""
        return INFINITY

    def derivatives(self, const double[::1] eta):
        """Return the value, the residuals and the curvatures at ``eta``."""
        cdef double[::1] residual = np.empty(self.n_rows)
        cdef double[::1] curvature = np.empty(self.n_rows)
        value = self.evaluate(&eta[0], &residual[0], &curvature[0])
        return value, residual.base, curvature.base


cdef class SquaredLoss(Loss):
    """½ Σ weight · (y − eta)². Weights that sum to 1 make it a mean."""

    cdef const double[::1] y, weight

    def __init__(self, y, weight):
        self.y, self.weight = y, weight
        self.n_rows = len(y)
        self.null_intercept = np.average(y, weights=weight)
        self.is_quadratic = True

    cdef double evaluate(self, const double* eta, double* residual,
                         double* curvature) noexcept nogil:
        cdef Py_ssize_t i
        cdef double error, total = 0
        for i in range(self.n_rows):
            error = self.y[i] - eta[i]
            curvature[i] = self.weight[i]
            residual[i] = self.weight[i] * error
            total += residual[i] * error
        return 0.5 * total


cdef class LogisticLoss(Loss):
    """Σ mass · log(1 + exp(eta)) − successes · eta.

    A row's ``successes`` may exceed its ``mass``; the loss can then fall without bound.
    """

    cdef const double[::1] mass, successes
    cdef bint bounded

    def __init__(self, mass, successes):
        self.mass, self.successes = mass, successes
        self.n_rows = len(mass)
        self.bounded = (successes <= mass).all()
        cdef double rate = min(max(successes.sum() / mass.sum(), 1e-300), 1 - 1e-16)
        self.null_intercept = log(rate / (1 - rate))

    cdef double evaluate(self, const double* eta, double* residual,
                         double* curvature) noexcept nogil:
        return logistic_loss(self.n_rows, &self.mass[0], &self.successes[0], eta,
                             residual, curvature)

    cdef double recession(self, const double* direction) noexcept nogil:
        if self.bounded:
            return INFINITY
        return logistic_recession(self.n_rows, &self.mass[0], &self.successes[0],
                                  direction)

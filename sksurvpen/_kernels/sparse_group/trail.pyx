"""The last few solutions of a path, from which the next is foretold without reading X.

A blend of solutions has, to first order, the same blend of their slopes. So a Newton step
can start from it at once, and the waiting blocks' slopes say which are about to enter.
"""

import numpy as np

cdef enum:
    # A parabola. Higher degrees magnify the kinks where coefficients enter.
    DEPTH = 3


cdef class Trail:
    """Coefficients and the loss's slopes, by column, at ``length`` levels; newest first."""

    def __init__(self, Py_ssize_t n_columns):
        self.alpha, self.intercept, self.share = np.zeros((3, DEPTH))
        self.coef = np.zeros((n_columns + 1, DEPTH))
        self.slope = np.zeros((n_columns + 1, DEPTH))

    cdef void add(self, double alpha, WorkingSet working, double intercept,
                  const double* coef, const double* slope) noexcept nogil:
        """Record a solution, at which the waiting blocks have just been measured."""
        cdef Py_ssize_t j, k, n_waiting = working.waiting.start[working.waiting.count]
        if not alpha < self.alpha[0]:
            self.length = 0
        self.length = min(self.length + 1, <Py_ssize_t>DEPTH)
        push(&self.alpha[0], alpha)
        push(&self.intercept[0], intercept)
        for j in range(working.size()):
            push(&self.coef[working.active_columns[j], 0], coef[j])
            push(&self.slope[working.active_columns[j], 0], slope[j])
        for j in range(n_waiting):
            push(&self.slope[working.waiting_columns[j], 0], working.waiting_slope[j])
        # A column that has only now been offered is taken to have stood still.
        for j in range(self.n_known, working.size() + n_waiting):
            for k in range(1, DEPTH):
                self.slope[j, k] = self.slope[j, 0]
        self.n_known = working.size() + n_waiting

    cdef bint leads_to(self, double alpha) noexcept nogil:
        """Find Lagrange's weights for a level; False if it does not continue the trail."""
        cdef Py_ssize_t k, m
        if self.length < 2 or not 0 < alpha < self.alpha[0]:
            return False
        # No further than the last stride, which also disarms a level that is "infinite".
        alpha = max(alpha, 2 * self.alpha[0] - self.alpha[1])
        for k in range(self.length):
            self.share[k] = 1
            for m in range(self.length):
                if m != k:
                    self.share[k] *= (alpha - self.alpha[m]) / (self.alpha[k] - self.alpha[m])
        return True

    cdef double foretell(self, WorkingSet working, double* coef, double* slope) noexcept nogil:
        """Fill in the active blocks' coefficients and all slopes; return the intercept."""
        cdef Py_ssize_t j
        for j in range(working.size()):
            coef[j] = self.blend(&self.coef[working.active_columns[j], 0])
            slope[j] = self.blend(&self.slope[working.active_columns[j], 0])
        for j in range(working.waiting.start[working.waiting.count]):
            working.waiting_slope[j] = self.blend(&self.slope[working.waiting_columns[j], 0])
        return self.blend(&self.intercept[0])

    cdef double blend(self, const double* values) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.length):
            total += self.share[k] * values[k]
        return total


cdef inline void push(double* values, double newest) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(DEPTH - 1, 0, -1):
        values[k] = values[k - 1]
    values[0] = newest

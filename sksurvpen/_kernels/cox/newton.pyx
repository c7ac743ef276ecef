"""Many small ridge Cox fits, by Newton steps that reuse the inverse Hessian.

Model k uses the rows ``features[starts[k]:starts[k + 1]]`` of Z, at least one, and its
coefficients take the same places in a flat array.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from sksurvpen._kernels.cox.likelihood cimport PartialLikelihood
from sksurvpen._kernels.shared.interrupt cimport poll_interrupt

# Both only end a fit that is failing: Newton needs far fewer steps, and 40 halvings leave
# a length of 1e-12.
cdef enum:
    MAX_STEPS = 200
    MAX_HALVINGS = 40

# The squared Newton decrement of the mean loss, which leaves errors near 1e-9.
cdef double TOLERANCE = 1e-18
# A feature with this share of its second moment left is a combination of earlier ones.
cdef double ALIASED = 1e-10
# Information that falls this far below its value at 0 means a coefficient is diverging.
cdef double COLLAPSED = 1e-8


cdef class Newton:
    """A solver of loss + ½·ridge·‖coef‖² for the model loaded in ``model``."""

    cdef PartialLikelihood model
    cdef double ridge
    cdef double[::1] coef, gradient, step, trial, trial_gradient, image, previous_score
    cdef double[::1] pivots, null_pivots
    cdef double[:, ::1] inverse

    def __init__(self, PartialLikelihood model):
        capacity = model.columns.shape[0]
        self.model = model
        self.coef, self.gradient, self.step, self.image = np.zeros((4, capacity))
        self.trial, self.trial_gradient = np.zeros((2, capacity))
        self.pivots, self.null_pivots = np.zeros((2, capacity))
        self.previous_score = np.zeros(model.n_rows)
        self.inverse = np.zeros((capacity, capacity))

    cdef int differentiate(self, double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t j
        if not self.model.move_to(coef):
            return 0
        self.model.gradient(out)
        for j in range(self.model.size):
            out[j] += self.ridge * coef[j]
        return 1

    cdef int invert(self, bint at_zero) except -1 nogil:
        """Invert the Hessian by Gauss-Jordan sweeps; return 0 if it has collapsed.

        An aliased feature gets a zero row and column, so its coefficient stays 0.
        """
        cdef Py_ssize_t i, j, k, size = self.model.size
        cdef double pivot, ratio
        self.model.information(self.inverse)
        for k in range(size):
            poll_interrupt(&self.model.work, 2.0 * size * size)
            pivot = self.pivots[k] = self.inverse[k, k] + self.ridge
            if at_zero:
                self.null_pivots[k] = pivot * (pivot > ALIASED * self.model.second[k])
            if self.null_pivots[k] == 0:
                self.pivots[k] = 0
                for j in range(size):
                    self.inverse[k, j] = self.inverse[j, k] = 0
                continue
            if not pivot > COLLAPSED * self.null_pivots[k]:
                return 0
            self.inverse[k, k] = 1
            for j in range(size):
                self.inverse[k, j] /= pivot
            for i in range(size):
                if i != k:
                    ratio, self.inverse[i, k] = self.inverse[i, k], 0
                    for j in range(size):
                        self.inverse[i, j] -= ratio * self.inverse[k, j]
        return 1

    cdef double apply_inverse(self, const double* vector, double* out) noexcept nogil:
        """Set ``out = inverse @ vector``, and return ``vector @ out``."""
        cdef Py_ssize_t j, k
        cdef double entry, form = 0
        for j in range(self.model.size):
            entry = 0
            for k in range(self.model.size):
                entry += self.inverse[j, k] * vector[k]
            out[j] = entry
            form += entry * vector[j]
        return form

    cdef double line_search(self, double decrement) except -1 nogil:
        """Halve the step until the objective surely falls; return its length, or 0.

        By convexity it has fallen if it still slopes down. It has also if no score moved
        by over ¼, so that curvature changed by under e^½, and the slope is at most half
        reversed. Neither test needs a logarithm, or fails by rounding near the optimum.
        """
        cdef Py_ssize_t i, j, attempt
        cdef double slope, length = 2
        cdef bint far
        memcpy(&self.previous_score[0], &self.model.score[0],
               self.model.n_rows * sizeof(double))
        for attempt in range(MAX_HALVINGS):
            length /= 2
            for j in range(self.model.size):
                self.trial[j] = self.coef[j] - length * self.step[j]
            if not self.differentiate(&self.trial[0], &self.trial_gradient[0]):
                continue
            slope = 0
            for j in range(self.model.size):
                slope -= self.trial_gradient[j] * self.step[j]
            if slope <= 0:
                return length
            far = False
            for i in range(self.model.n_rows):
                far |= fabs(self.model.score[i] - self.previous_score[i]) > 0.25
            if not far and slope <= decrement / 2:
                return length
        return 0

    cdef void accept(self, double length) noexcept nogil:
        """Move to the trial point, and correct the inverse by the BFGS formula."""
        cdef Py_ssize_t j, k, size = self.model.size
        cdef double curvature = 0, form
        cdef double* change = &self.gradient[0]
        for j in range(size):
            self.step[j] *= -length
            change[j] = self.trial_gradient[j] - self.gradient[j]
            curvature += self.step[j] * change[j]
        if curvature > 0:
            form = self.apply_inverse(change, &self.image[0])
            for j in range(size):
                self.image[j] -= 0.5 * (1 + form / curvature) * self.step[j]
                self.image[j] /= curvature
            for j in range(size):
                for k in range(size):
                    self.inverse[j, k] -= (self.step[j] * self.image[k]
                                           + self.image[j] * self.step[k])
        memcpy(&self.coef[0], &self.trial[0], size * sizeof(double))
        memcpy(&self.gradient[0], &self.trial_gradient[0], size * sizeof(double))

    cdef int descend(self) except -1 nogil:
        """Iterate from the current point and inverse; return 1 at a finite optimum."""
        cdef Py_ssize_t iteration
        cdef double decrement, length, previous = 1e300
        for iteration in range(MAX_STEPS):
            decrement = self.apply_inverse(&self.gradient[0], &self.step[0])
            # The updated inverse is kept while each step cuts the decrement tenfold.
            if not 0 <= decrement < 0.1 * previous:
                if not self.invert(False):
                    return 0
                decrement = self.apply_inverse(&self.gradient[0], &self.step[0])
            if decrement < TOLERANCE:
                return 1
            length = self.line_search(decrement)
            if length == 0:
                return 0
            self.accept(length)
            previous = decrement
        return 0

    cdef int solve(self) except -1 nogil:
        """Fit from zero."""
        memset(&self.coef[0], 0, self.model.size * sizeof(double))
        self.differentiate(&self.coef[0], &self.gradient[0])
        self.invert(True)
        return self.descend()

    cdef int resolve(self, Newton start) except -1 nogil:
        """Refit from another solver's optimum, or from zero if that fails."""
        cdef Py_ssize_t j, size = self.model.size
        for j in range(size):
            self.coef[j], self.null_pivots[j] = start.coef[j], start.null_pivots[j]
            memcpy(&self.inverse[j, 0], &start.inverse[j, 0], size * sizeof(double))
        # Without a ridge, the deleted row may be all that identified a coefficient, which
        # would then keep the value learnt from it. Only a new Hessian can tell.
        if (self.differentiate(&self.coef[0], &self.gradient[0])
                and (self.ridge > 1e-6 or self.invert(False)) and self.descend()):
            return 1
        return self.solve()


def fit_models(PartialLikelihood model, const double[:, ::1] Z, const double[::1] weight,
               const Py_ssize_t[::1] features, const Py_ssize_t[::1] starts, double ridge,
               double[::1] coef, unsigned char[::1] converged, double[::1] precision=None):
    """Fit each model; ``precision`` gets the inverse variance of its last coefficient."""
    cdef Newton solver = Newton(model)
    cdef Py_ssize_t k, size
    cdef bint with_precision = precision is not None
    solver.ridge = ridge
    with nogil:
        model.set_weights(&weight[0])
        for k in range(starts.shape[0] - 1):
            size = starts[k + 1] - starts[k]
            model.load(Z, &features[starts[k]], size)
            converged[k] = solver.solve()
            memcpy(&coef[starts[k]], &solver.coef[0], size * sizeof(double))
            if with_precision:
                precision[k] = 0
                if converged[k] and solver.invert(False):
                    precision[k] = solver.pivots[size - 1]


def refit_without_each_row(PartialLikelihood model, const double[:, ::1] Z,
                           const double[::1] weight, const Py_ssize_t[::1] features,
                           const Py_ssize_t[::1] starts, double ridge,
                           double[:, ::1] coef, unsigned char[:, ::1] converged):
    """Fill row i of ``coef`` with every model's fit to all the data but row i."""
    cdef Newton full = Newton(model), solver = Newton(model)
    cdef double[::1] kept = np.array(weight)
    cdef Py_ssize_t i, k, size
    cdef bint warm
    full.ridge = solver.ridge = ridge
    with nogil:
        for k in range(starts.shape[0] - 1):
            size = starts[k + 1] - starts[k]
            model.load(Z, &features[starts[k]], size)
            model.set_weights(&weight[0])
            warm = full.solve() and full.invert(False)
            for i in range(model.n_rows):
                kept[i] = 0
                model.set_weights(&kept[0])
                kept[i] = weight[i]
                converged[i, k] = solver.resolve(full) if warm else solver.solve()
                memcpy(&coef[i, starts[k]], &solver.coef[0], size * sizeof(double))

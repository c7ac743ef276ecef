"""Proximal Newton steps for a loss plus the sparse-group penalty.

Gradients are exact, so the answer is too; the Hessian only sets the pace. It is
therefore kept from step to step and from one alpha to the next, and rebuilt once the
extra steps it has caused cost as much as rebuilding does. The round numbers here, too,
set only the pace: whatever they are, ``iterate`` stops on the optimality conditions.
"""

cimport cython
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy

from sksurvpen._kernels.shared.columns cimport Columns
from sksurvpen._kernels.shared.vector cimport vector_dot
from sksurvpen._kernels.sparse_group.group_penalty cimport largest_violation, penalty_value
from sksurvpen._kernels.sparse_group.losses cimport Loss
from sksurvpen._kernels.sparse_group.trail cimport Trail
from sksurvpen._kernels.sparse_group.working_model cimport WorkingModel
from sksurvpen._kernels.sparse_group.working_set cimport WorkingSet

import numpy as np

cdef extern from *:
    """
    #include <math.h>
    #include "vector.h"
    /* Σ a·b², which measures a direction b under row weights a. */
    VECTORISED double weighted_squares(ptrdiff_t n, const double *a, const double *b) {
        double total = 0;
        PRAGMA(omp simd reduction(+ : total))
        for (ptrdiff_t i = 0; i < n; i++) total += a[i] * b[i] * b[i];
        return total;
    }
    /* Σ residual; `sizes` gets Σ |residual|, Σ curvature and Σ curvature·|eta|. */
    VECTORISED double residual_sum(ptrdiff_t n, const double *residual,
                                   const double *curvature, const double *eta,
                                   double *sizes) {
        double total = 0, a = 0, b = 0, c = 0;
        PRAGMA(omp simd reduction(+ : total, a, b, c))
        for (ptrdiff_t i = 0; i < n; i++) {
            total += residual[i];
            a += fabs(residual[i]), b += curvature[i], c += curvature[i] * fabs(eta[i]);
        }
        sizes[0] = a, sizes[1] = b, sizes[2] = c;
        return total;
    }
    /* out = x + a·y */
    VECTORISED void along(ptrdiff_t n, const double *x, double a, const double *y,
                          double *out) {
        PRAGMA(omp simd)
        for (ptrdiff_t i = 0; i < n; i++) out[i] = x[i] + a * y[i];
    }
    """
    double weighted_squares(Py_ssize_t, const double*, const double*) noexcept nogil
    double residual_sum(Py_ssize_t, const double*, const double*, const double*,
                        double*) noexcept nogil
    void along(Py_ssize_t, const double*, double, const double*, double*) noexcept nogil


cdef enum Status:
    CONVERGED
    MAX_ITER
    UNBOUNDED
    IMPRECISE

# In steps. It bounds the tries at lengthening one to five.
cdef double LONGEST = 1000

STATUS_NAMES = "converged", "max_iter", "unbounded", "imprecise"


cdef struct Point:
    double intercept
    double loss
    double* coef
    double* eta
    double* residual
    double* curvature


@cython.final
cdef class ProximalNewton:
    """The solver's state, from which each ``solve`` starts.

    Coefficients are in the order of ``working.columns``. With ``steady`` set, a level
    starts on the line through the last two solutions, and not with a leap.
    """

    cdef readonly WorkingSet working
    cdef readonly Py_ssize_t n_iter
    cdef readonly double violation
    cdef public bint steady
    cdef Columns columns
    cdef Loss loss
    cdef WorkingModel model
    cdef Py_ssize_t n_rows
    cdef bint fit_intercept, stale
    cdef Point now, trial
    cdef Trail trail
    cdef double total_residual, total_curvature
    cdef double intercept_slope, rounding, stiffness, extra_steps
    cdef double[::1] slope, step, eta_step
    cdef double[:, ::1] by_column, by_row

    def __init__(self, Columns columns, Py_ssize_t n_columns, bint fit_intercept,
                 Py_ssize_t max_gram):
        self.columns, self.n_rows = columns, columns.n_rows
        self.fit_intercept = fit_intercept
        self.working = WorkingSet(n_columns)
        self.model = WorkingModel(columns, n_columns, fit_intercept, max_gram)
        self.slope, self.step = np.zeros((2, n_columns + 1))
        self.eta_step = np.zeros(self.n_rows)
        self.by_column = np.zeros((2, n_columns + 1))
        self.by_row = np.zeros((6, self.n_rows))
        self.now = Point(0, 0, &self.by_column[0, 0], &self.by_row[0, 0],
                         &self.by_row[1, 0], &self.by_row[2, 0])
        self.trial = Point(0, 0, &self.by_column[1, 0], &self.by_row[3, 0],
                           &self.by_row[4, 0], &self.by_row[5, 0])
        self.trail = Trail(n_columns)

    def set_columns(self, Columns columns):
        """Read the same columns from another copy. ``restart`` must follow."""
        self.columns = self.model.columns = columns
        self.stale = True

    def set_ridge(self, double[::1] ridge):
        """Add ½·Σ ridge·b² to the penalty. Entries are read as their columns enter."""
        self.model.ridge = ridge

    def restart(self, Loss loss, const double[::1] coef, double intercept):
        """Move to a point, given by the leading coefficients, under a loss."""
        cdef Py_ssize_t i, size = self.working.size()
        self.stale |= loss is not self.loss
        self.loss, self.now.intercept = loss, intercept
        self.trail.length = 0
        with nogil:
            for i in range(size):
                self.now.coef[i] = coef[i] if i < coef.shape[0] else 0
            for i in range(self.n_rows):
                self.now.eta[i] = intercept
            self.columns.accumulate(&self.working.active_columns[0], size, self.now.coef,
                                    NULL, self.now.eta)
            self.now.loss = loss.evaluate(self.now.eta, self.now.residual,
                                          self.now.curvature)

    def point(self):
        """Return a copy of the coefficients, and the intercept."""
        cdef Py_ssize_t size = self.working.size()
        cdef double[::1] coef = np.empty(size + 1)
        memcpy(&coef[0], self.now.coef, size * sizeof(double))
        return coef.base[:size], self.now.intercept

    @property
    def loss_value(self):
        """The loss at the current point."""
        return self.now.loss

    def residual(self):
        """Return a copy of the rows' residuals."""
        return np.array(<double[:self.n_rows]>self.now.residual)

    def predictor(self, rows):
        """Return eta at some rows."""
        return np.take(<double[:self.n_rows]>self.now.eta, rows)

    def solve(self, double alpha, double tol, Py_ssize_t max_iter):
        """Iterate until no block, active or waiting, violates optimality by ``tol``.

        The status is "imprecise" if that takes more than rounded columns can give.
        """
        cdef Status status
        with nogil:
            self.n_iter = 0
            if not self.steady and self.trail.leads_to(alpha):
                self.leap(alpha, tol)
            elif self.trail.length and 0 < alpha < self.trail.alpha[0]:
                # A sequential rule: the last solution's slopes foretell who will enter.
                self.working.admit(alpha, tol, &self.slope[0])
                if self.trail.length > 1:
                    self.extrapolate(alpha)
            status = <Status>self.iterate(alpha, tol, max_iter)
            if status == CONVERGED:
                self.pull(-alpha, self.now.coef)
                self.trail.add(alpha, self.working, self.now.intercept, self.now.coef,
                               &self.slope[0])
            else:
                self.trail.length = 0
        return STATUS_NAMES[<int>status]

    cdef int iterate(self, double alpha, double tol, Py_ssize_t max_iter) except -1 nogil:
        cdef double goal, blur, outside = 0
        while True:
            self.measure(alpha)
            blur = self.blur()
            if self.columns.rounding > 0 and not blur < 0.5 * tol:
                return IMPRECISE
            goal = max(tol - blur, self.rounding)
            # While the set is still growing, solving on it exactly would be wasted.
            # A fifth of the violation outside it is close enough to look there again.
            if self.violation <= max(goal, 0.2 * outside) or self.n_iter == max_iter:
                self.working.measure(self.columns, self.now.residual)
                if self.columns.overflowed:
                    return IMPRECISE
                outside = self.working.admit(alpha, goal, &self.slope[0])
                self.violation = max(outside, self.violation)
                if self.violation <= goal:
                    return CONVERGED
            if self.n_iter == max_iter or not isfinite(self.violation):
                return MAX_ITER
            if self.is_too_wide():
                return IMPRECISE
            self.n_iter += 1
            self.update_model()
            if not self.newton_step(alpha, goal):
                return UNBOUNDED

    cdef int measure(self, double alpha) except -1 nogil:
        """Find the slopes and the violation of optimality on the active blocks."""
        cdef double sizes[3]
        cdef double total = residual_sum(self.n_rows, self.now.residual,
                                         self.now.curvature, self.now.eta, sizes)
        self.total_residual, self.total_curvature = sizes[0], sizes[1]
        # Some twenty rounding units: no tolerance below that could be met.
        self.rounding = 4e-15 * (sizes[0] + sizes[2])
        self.intercept_slope = total if self.fit_intercept else 0
        self.columns.correlate(&self.working.active_columns[0], self.working.size(),
                               self.now.residual, &self.slope[0])
        self.pull(alpha, self.now.coef)
        self.violation = max(
            largest_violation(&self.working.active, &self.slope[0], self.now.coef, alpha),
            fabs(self.intercept_slope))
        return 0

    cdef double blur(self) noexcept nogil:
        """How far the rounding of the columns may move a slope.

        It acts on the slope's own sum and, through eta, on the residuals. This supposes
        that no two rows' errors cancel, though nearly all do.
        """
        cdef Py_ssize_t j, size = self.working.size()
        if self.columns.rounding == 0:
            return 0
        cdef double norm = sqrt(vector_dot(size, self.now.coef, self.now.coef))
        cdef double steepest = 0
        for j in range(size):
            steepest = max(steepest, fabs(self.slope[j]))
        return self.columns.rounding * (self.total_residual + steepest
                                        + self.total_curvature * norm)

    cdef bint is_too_wide(self) noexcept nogil:
        """Whether the model must work on the rows, which rounded columns do not serve."""
        return self.columns.rounding > 0 and self.working.size() > self.model.max_gram

    cdef void pull(self, double alpha, const double* coef) noexcept nogil:
        """Add the ridge to the slopes: it is smooth, so it counts with the loss."""
        cdef Py_ssize_t j
        for j in range(self.working.size() if self.model.ridge is not None else 0):
            self.slope[j] -= alpha * (self.ridge_at(j) * coef[j])

    cdef inline double ridge_at(self, Py_ssize_t j) noexcept nogil:
        return self.model.ridge[self.working.active_columns[j]]

    cdef double penalty(self, const double* coef) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = penalty_value(&self.working.active, coef)
        for j in range(self.working.size() if self.model.ridge is not None else 0):
            total += 0.5 * self.ridge_at(j) * coef[j] * coef[j]
        return total

    cdef int update_model(self) except -1 nogil:
        cdef Py_ssize_t size = self.working.size()
        cdef const Py_ssize_t* which = &self.working.active_columns[0]
        # In steps. A rebuild takes `size` times the flops of one, but as a matrix
        # product, which runs far faster per flop.
        cdef double rebuild_cost = 1 + size / 40.0 if size <= self.model.max_gram else 0
        if self.n_iter > 1 and not self.loss.is_quadratic:
            self.extra_steps += 1
        if self.stale or self.extra_steps > rebuild_cost or size > 2 * self.model.size:
            self.stale, self.extra_steps, self.stiffness = False, 0, 1
            return self.model.rebuild(self.now.curvature, &self.working.active, which)
        return self.model.extend(&self.working.active, which)

    cdef bint newton_step(self, double alpha, double goal) except -1 nogil:
        """Step towards the model's minimum; False if the objective has none."""
        cdef Py_ssize_t j, size = self.working.size()
        # An inexact model is worth solving to one digit, and never far past the goal.
        cdef double accuracy = 0.1 * self.violation
        if self.loss.is_quadratic and self.model.gram != NULL:
            accuracy *= 0.01  # the model is exact, and sweeps cost less than steps
        cdef double intercept_step = self.model.minimise(
            &self.working.active, alpha, &self.slope[0], self.intercept_slope,
            self.stiffness, max(accuracy, 0.4 * goal), self.now.coef, &self.step[0])
        cdef double promise = alpha * (penalty_value(&self.working.active, &self.step[0])
                                       - penalty_value(&self.working.active, self.now.coef))
        promise -= self.intercept_slope * intercept_step
        self.aim(intercept_step)
        promise -= vector_dot(size, &self.slope[0], &self.step[0])
        if self.falls_for_ever(alpha, &self.step[0], &self.eta_step[0]):
            return False

        cdef double length = 1
        # Armijo's rule with its usual 1e-4; 60 halvings exhaust a float's 53 bits.
        for j in range(60):
            if self.try_step(alpha, length, intercept_step, 1e-4 * length * promise):
                break
            length /= 2
        self.stale = length < 1
        if self.loss.overstates_curvature and not self.stale:
            self.lengthen(alpha, intercept_step)
        self.calibrate_stiffness()
        return not self.falls_for_ever(alpha, self.now.coef, self.now.eta)

    cdef void lengthen(self, double alpha, double intercept_step) noexcept nogil:
        """Go further along the step just taken, if the loss bent far less than its model.

        A hazard's baseline absorbs the direction that merely stretches eta. If features
        all but fix the time of failure, plain steps would crawl along it.
        """
        cdef Py_ssize_t j, size = self.working.size()
        cdef double* eta_step = &self.eta_step[0]
        cdef double modelled = self.stiffness * weighted_squares(
            self.n_rows, &self.model.weight[0], eta_step)
        # After a step, `trial` holds the point that it left.
        cdef double bent = (vector_dot(self.n_rows, self.trial.residual, eta_step)
                            - vector_dot(self.n_rows, self.now.residual, eta_step))
        cdef double squares = vector_dot(size, &self.step[0], &self.step[0])
        # Above a third, plain steps gain a digit in six.
        if not (0 < 3 * bent < modelled and squares > 0):
            return
        # The penalty bends too. Over less than a thousandth of b, rounding would hide it.
        cdef double span = max(1.0, 1e-3 * sqrt(
            vector_dot(size, self.now.coef, self.now.coef) / squares))
        cdef double second = -2 * self.penalty(self.now.coef)
        for j in range(-1, 2, 2):
            along(size, self.now.coef, j * span, &self.step[0], self.trial.coef)
            second += self.penalty(self.trial.coef)
        cdef double length = (modelled - bent) / (bent + alpha * max(second, 0.0) / span**2)
        length = min(length, LONGEST)
        while length > 1 and not self.try_step(alpha, length, intercept_step, 0):
            length /= 4

    cdef int aim(self, double intercept_step) except -1 nogil:
        """Turn the coefficients in ``step`` into the step to them, and find eta's."""
        cdef Py_ssize_t i, size = self.working.size()
        cdef double* eta_step = &self.eta_step[0]
        along(size, &self.step[0], -1, self.now.coef, &self.step[0])
        for i in range(self.n_rows):
            eta_step[i] = intercept_step
        return self.columns.accumulate(&self.working.active_columns[0], size,
                                       &self.step[0], NULL, eta_step)

    cdef bint falls_for_ever(self, double alpha, const double* coef,
                             const double* eta) noexcept nogil:
        """Whether the objective's slope stays negative for ever along a direction."""
        cdef double slope = self.loss.recession(eta)
        return slope < 0 and slope + alpha * penalty_value(&self.working.active, coef) < 0

    cdef bint try_step(self, double alpha, double length, double intercept_step,
                       double required) noexcept nogil:
        """Move ``length`` along the step if the objective changes by ``required`` or less."""
        along(self.working.size(), self.now.coef, length, &self.step[0], self.trial.coef)
        along(self.n_rows, self.now.eta, length, &self.eta_step[0], self.trial.eta)
        self.trial.intercept = self.now.intercept + length * intercept_step
        self.trial.loss = self.loss.evaluate(self.trial.eta, self.trial.residual,
                                             self.trial.curvature)
        cdef double before = alpha * self.penalty(self.now.coef)
        cdef double after = alpha * self.penalty(self.trial.coef)
        # A sum over many rows cannot show a smaller change, so it must not veto one.
        cdef double noise = (1e-13 * (fabs(self.now.loss) + before)
                             + self.rounding * sqrt(fabs(self.now.loss)))
        if not self.trial.loss + after <= self.now.loss + before + required + noise:
            return False
        self.now, self.trial = self.trial, self.now
        return True

    cdef void calibrate_stiffness(self) noexcept nogil:
        """Scale the kept Hessian so that it is right along the latest step."""
        cdef double kept = weighted_squares(self.n_rows, &self.model.weight[0],
                                            &self.eta_step[0])
        cdef double true = weighted_squares(self.n_rows, self.now.curvature,
                                            &self.eta_step[0])
        # Off by more than a factor of 4, it is unlikely to be wrong in scale alone.
        if kept > 0 and 0.25 < true / kept < 4:
            self.stiffness = true / kept
        elif kept > 0:
            self.stale = True

    cdef int extrapolate(self, double alpha) except -1 nogil:
        """Continue the line through the last two solutions, if that is an improvement."""
        cdef double* level = &self.trail.alpha[0]
        cdef double length = min((level[0] - alpha) / (level[1] - level[0]), 1.0)
        cdef double intercept_step = self.now.intercept - self.trail.intercept[1]
        cdef double coef, step
        cdef Py_ssize_t j
        for j in range(self.working.size()):
            coef = self.now.coef[j]
            step = coef - self.trail.coef[self.working.active_columns[j], 1]
            self.step[j] = coef + step if coef * (coef + length * step) > 0 else 0
        self.aim(intercept_step)
        self.try_step(alpha, length, intercept_step, 0)
        return 0

    cdef int leap(self, double alpha, double tol) except -1 nogil:
        """Take a Newton step from where the trail leads, if that is an improvement."""
        cdef double* coef = self.trial.coef
        cdef double intercept = self.trail.foretell(self.working, coef, &self.slope[0])
        cdef Py_ssize_t j, known = self.working.size()
        self.working.admit(alpha, tol, &self.slope[0])
        if self.is_too_wide():
            return 0
        for j in range(known, self.working.size()):
            coef[j] = 0
        self.pull(alpha, coef)
        self.update_model()
        cdef double violation = largest_violation(&self.working.active, &self.slope[0],
                                                  coef, alpha)
        # The foretold slopes are themselves a few per cent out.
        intercept += self.model.minimise(
            &self.working.active, alpha, &self.slope[0], 0, self.stiffness,
            max(0.03 * violation, 0.4 * tol), coef, &self.step[0])
        cdef double stride = 0, correction = 0
        for j in range(self.working.size()):
            stride = max(stride, fabs(coef[j] - self.now.coef[j]))
            correction = max(correction, fabs(self.step[j] - coef[j]))
        # Along a column that separates the outcome the loss is flat: the least error in
        # its slope would fling it far away, and the objective would not object.
        if correction <= 2 * stride:
            self.aim(intercept - self.now.intercept)
            self.try_step(alpha, 1, intercept - self.now.intercept, 0)
        return 0

"""Cox's mean negative log partial likelihood and its derivatives, by running sums.

``slot[i]`` counts the distinct event times up to row i's time, so row i is at risk at
event times 1 to ``slot[i]``. Arrays over time have a spare entry 0, before any event.
``Z`` holds one centred feature per row. There is at least one row and one event time.
"""

import numpy as np

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy, memset

from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.vector cimport vector_axpy, vector_dot

cdef extern from *:
    """
    #include "vector.h"
    /* Two risks and two hazards can be multiplied in pairs without overflow. */
    #define LARGEST_SCORE 250.0
    VECTORISED int weighted_risks(ptrdiff_t n, const double *score, const double *share,
                                  double *risk) {
        double clipped = 0;
        PRAGMA(omp simd reduction(+ : clipped))
        for (ptrdiff_t i = 0; i < n; i++) {
            double s = score[i] < LARGEST_SCORE ? score[i] : LARGEST_SCORE;
            s = s > -LARGEST_SCORE ? s : -LARGEST_SCORE;
            clipped += s == score[i] ? 0.0 : share[i];
            risk[i] = share[i] * lane_exp(s);
        }
        return clipped == 0;
    }
    VECTORISED void multiply(ptrdiff_t n, const double *x, const double *y, double *out) {
        PRAGMA(omp simd)
        for (ptrdiff_t i = 0; i < n; i++) out[i] = x[i] * y[i];
    }
    """
    const double LARGEST_SCORE
    int weighted_risks(Py_ssize_t, const double*, const double*, double*) noexcept nogil
    void multiply(Py_ssize_t, const double*, const double*, double*) noexcept nogil

SCORE_LIMIT = LARGEST_SCORE
# Stands for an empty risk set, whose deaths are 0, so that no division needs a branch.
cdef double EMPTY = 1e-300
# Keeps rounding error in a whole number of deaths from adding one more of Efron's terms.
cdef double ALMOST = 1 - 1e-9


cdef class PartialLikelihood:
    """The workspace for one model at a time, of at most ``capacity`` features.

    Weights are frequencies. Under Efron's rule a time with d deaths has ⌈d⌉ terms, the
    l-th with l/d of the dying removed from the risk set and weight min(1, d − l).
    """

    def __init__(self, slot, event, bint efron, Py_ssize_t capacity):
        self.slot, self.event, self.efron = slot, event, efron
        self.n_rows, self.n_times = len(slot), np.max(slot) + 1
        self.share, self.score, self.risk, self.expected, self.scratch = np.zeros(
            (5, self.n_rows)
        )
        self.deaths, self.at_risk, self.dying, self.hazard, self.relief = np.zeros(
            (5, self.n_times)
        )
        self.second = np.zeros(capacity)
        self.columns = np.zeros((capacity, self.n_rows))
        self.means = np.zeros((capacity, self.n_times * (1 + efron)))

    cdef void set_weights(self, const double* weight) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.n_rows):
            total += weight[i]
        self.total = total
        memset(&self.deaths[0], 0, self.n_times * sizeof(double))
        for i in range(self.n_rows):
            self.share[i] = weight[i] / total
            self.deaths[self.slot[i]] += self.share[i] * self.event[i]

    cdef void load(self, const double[:, ::1] Z, const Py_ssize_t* features,
                   Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t j
        self.size = size
        for j in range(size):
            memcpy(&self.columns[j, 0], &Z[features[j], 0], self.n_rows * sizeof(double))

    cdef int move_to(self, const double* coef) except -1 nogil:
        """Update the risk sets and the hazard; return 0 if a score was out of range."""
        cdef Py_ssize_t i, j, t, n = self.n_rows
        cdef double running = EMPTY
        poll_interrupt(&self.work, 8.0 * n * (self.size + 10))
        memset(&self.score[0], 0, n * sizeof(double))
        for j in range(self.size):
            vector_axpy(n, coef[j], &self.columns[j, 0], &self.score[0])
        cdef int in_range = weighted_risks(n, &self.score[0], &self.share[0],
                                           &self.risk[0])
        memset(&self.at_risk[0], 0, self.n_times * sizeof(double))
        for i in range(n):
            self.at_risk[self.slot[i]] += self.risk[i]
        for t in range(self.n_times - 1, -1, -1):
            running += self.at_risk[t]
            self.at_risk[t] = running
            self.hazard[t] = self.deaths[t] / running
        if self.efron:
            self.efron_steps()
            poll_interrupt(&self.work, 8.0 * self.total)
        running = 0
        for t in range(self.n_times):
            running += self.hazard[t]
            self.hazard[t] = running
        return in_range

    cdef void efron_steps(self) noexcept nogil:
        """Set the hazard's steps, and the part of each that the dying are spared."""
        cdef Py_ssize_t i, t
        cdef double count, gone, step
        memset(&self.dying[0], 0, self.n_times * sizeof(double))
        for i in range(self.n_rows):
            self.dying[self.slot[i]] += self.risk[i] * self.event[i]
        for t in range(self.n_times):
            count, gone = self.deaths[t] * self.total, 0
            self.hazard[t] = self.relief[t] = 0
            while gone < count * ALMOST:
                step = min(1.0, count - gone) / self.total
                step /= remaining(self, t, gone / count)
                self.hazard[t] += step
                self.relief[t] += step * gone / count
                gone += 1

    cdef double loss(self) noexcept nogil:
        cdef Py_ssize_t i, t
        cdef double count, gone, value = 0
        for i in range(self.n_rows):
            value -= self.share[i] * self.event[i] * self.score[i]
        for t in range(self.n_times):
            if not self.efron:
                value += self.deaths[t] * log(self.at_risk[t])
                continue
            count, gone = self.deaths[t] * self.total, 0
            while gone < count * ALMOST:
                value += (min(1.0, count - gone) / self.total
                          * log(remaining(self, t, gone / count)))
                gone += 1
        return value

    cdef void gradient(self, double* out) noexcept nogil:
        """Correlate each feature with the expected less the observed deaths."""
        cdef Py_ssize_t i, j
        for i in range(self.n_rows):
            self.expected[i] = self.risk[i] * self.hazard[self.slot[i]]
        if self.efron:
            for i in range(self.n_rows):
                self.expected[i] -= (self.risk[i] * self.event[i]
                                     * self.relief[self.slot[i]])
        for i in range(self.n_rows):
            self.scratch[i] = self.expected[i] - self.share[i] * self.event[i]
        for j in range(self.size):
            out[j] = vector_dot(self.n_rows, &self.columns[j, 0], &self.scratch[0])

    cdef void risk_set_means(self) noexcept nogil:
        """Fill ``means``, whose Gram matrix sums the outer products of risk-set means.

        Efron's means at one time lie on a line, so two entries stand for them all: their
        centre, and (in the second half of ``means``) their spread along that line.
        """
        cdef Py_ssize_t i, j, t, m = self.n_times
        cdef double running, mass, centre, spread
        cdef double* sums
        for j in range(self.size):
            sums = &self.means[j, 0]
            memset(sums, 0, self.means.shape[1] * sizeof(double))
            for i in range(self.n_rows):
                sums[self.slot[i]] += self.risk[i] * self.columns[j, i]
            running = 0
            for t in range(m - 1, -1, -1):
                running += sums[t]
                sums[t] = running
            for i in range(self.n_rows if self.efron else 0):
                sums[m + self.slot[i]] += (self.risk[i] * self.event[i]
                                           * self.columns[j, i])
        for t in range(m):
            mass = self.deaths[t]
            if self.efron and mass > 0:
                efron_moments(self, t, &mass, &centre, &spread)
                for j in range(self.size):
                    self.means[j, t] -= centre * self.means[j, m + t]
                    self.means[j, m + t] *= sqrt(spread) / self.at_risk[t]
            mass = sqrt(mass) / self.at_risk[t]
            for j in range(self.size):
                self.means[j, t] *= mass

    cdef int information(self, double[:, ::1] out) except -1 nogil:
        """Write the Hessian, and in ``second`` its uncentred diagonal; follows gradient."""
        cdef Py_ssize_t j, k, n = self.n_rows, m = self.means.shape[1]
        cdef double moment
        self.risk_set_means()
        for j in range(self.size):
            poll_interrupt(&self.work, 4.0 * n * j)
            multiply(n, &self.expected[0], &self.columns[j, 0], &self.scratch[0])
            for k in range(j + 1):
                moment = vector_dot(n, &self.scratch[0], &self.columns[k, 0])
                out[j, k] = moment - vector_dot(m, &self.means[j, 0], &self.means[k, 0])
                out[k, j] = out[j, k]
            self.second[j] = moment
        return 0

    def evaluate(self, const double[:, ::1] Z, const double[::1] weight,
                 const double[::1] coef):
        """Return the loss, gradient and Hessian of the model with every row of Z.

        The loss uses weights that sum to 1, and is infinite for scores out of range.
        """
        cdef const Py_ssize_t[::1] features = np.arange(Z.shape[0], dtype=np.intp)
        cdef double[::1] gradient = np.empty(Z.shape[0])
        cdef double[:, ::1] hessian = np.empty((Z.shape[0], Z.shape[0]))
        cdef double loss
        with nogil:
            self.set_weights(&weight[0])
            self.load(Z, &features[0], Z.shape[0])
            loss = self.loss() if self.move_to(&coef[0]) else INFINITY
            self.gradient(&gradient[0])
            self.information(hessian)
        return loss, np.asarray(gradient), np.asarray(hessian)

    def evaluate_scores(self, const double[:, ::1] scores, const double[:, ::1] weights):
        """Return the loss of each row of scores under its own weights, and its gradient."""
        cdef double[::1] loss = np.empty(scores.shape[0])
        cdef double[:, ::1] gradient = np.empty((scores.shape[0], self.n_rows))
        cdef Py_ssize_t k
        cdef double unused, one = 1
        with nogil:
            for k in range(scores.shape[0]):
                self.set_weights(&weights[k, 0])
                self.load(scores, &k, 1)
                loss[k] = self.loss() if self.move_to(&one) else INFINITY
                self.gradient(&unused)
                memcpy(&gradient[k, 0], &self.scratch[0], self.n_rows * sizeof(double))
        return np.asarray(loss), np.asarray(gradient)

    def predict(self, const double[:, ::1] Z, const double[::1] weight,
                const Py_ssize_t[::1] features, const Py_ssize_t[::1] starts,
                const double[::1] coef, const Py_ssize_t[::1] rows):
        """Return each model's scores for ``rows``, and its cumulative baseline hazard.

        Model k has the features and coefficients from ``starts[k]`` to ``starts[k + 1]``.
        """
        cdef Py_ssize_t i, k, n_models = starts.shape[0] - 1
        cdef double[:, ::1] scores = np.empty((n_models, rows.shape[0]))
        cdef double[:, ::1] hazards = np.empty((n_models, self.n_times))
        with nogil:
            self.set_weights(&weight[0])
            for k in range(n_models):
                self.load(Z, &features[starts[k]], starts[k + 1] - starts[k])
                self.move_to(&coef[starts[k]])
                for i in range(rows.shape[0]):
                    scores[k, i] = self.score[rows[i]]
                memcpy(&hazards[k, 0], &self.hazard[0], self.n_times * sizeof(double))
        return np.asarray(scores).T, np.asarray(hazards).T


cdef inline double remaining(PartialLikelihood model, Py_ssize_t t,
                             double fraction) noexcept nogil:
    """The risk at time t less a fraction of the dying's; rounding cannot make it 0."""
    return max(model.at_risk[t] - fraction * model.dying[t], 1e-16 * model.at_risk[t])


cdef void efron_moments(PartialLikelihood model, Py_ssize_t t, double* mass,
                        double* centre, double* spread) noexcept nogil:
    """Sum, mean and sum of squared deviations of the fractions l/d at time t.

    Each is weighted by its term's share over the square of its part of the risk set.
    """
    cdef double count = model.deaths[t] * model.total, gone = 0
    cdef double fraction, term, zeroth = EMPTY, first = 0, second = 0
    while gone < count * ALMOST:
        fraction = gone / count
        term = model.at_risk[t] / remaining(model, t, fraction)
        term *= term * min(1.0, count - gone) / model.total
        zeroth += term
        first += term * fraction
        second += term * fraction * fraction
        gone += 1
    mass[0], centre[0] = zeroth, first / zeroth
    spread[0] = max(second - first * centre[0], 0.0)

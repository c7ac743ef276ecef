"""Least squares with a sorted-L1 penalty, on a working set of columns.

The problem is ½‖y − Zb‖² + Σ_k weights[k]·|b|_(k). A round takes one proximal gradient
step, the only move that can split a cluster of equal magnitudes or bring in a feature.
Coordinate sweeps then move, merge and drop whole clusters, and conjugate gradients solve
for the magnitudes of a pattern that has settled, which sweeps do slowly when columns are
correlated.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memmove, memset

from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.sorted_l1.columns cimport Columns, Entry
from sksurvpen._kernels.shared.vector cimport vector_axpy

import numpy as np

cdef enum:
    # A bound on the work: each failure raises the curvature bound over twofold.
    MAX_BACKTRACKS = 100
    # Sweeps cannot split a cluster, so after a few a proximal step is due.
    MAX_SWEEPS = 10

# Conjugate gradients hand back once their squared residual has shrunk by this factor.
# The pattern may still change, so more precision would often be wasted.
cdef double SETTLED = 1e-4

ENTRY = np.dtype([("size", np.float64), ("index", np.intp)], align=True)


cdef int _larger_first(const void* left, const void* right) noexcept nogil:
    cdef const Entry* a = <const Entry*> left
    cdef const Entry* b = <const Entry*> right
    if a.size != b.size:
        return -1 if a.size > b.size else 1
    return -1 if a.index < b.index else 1


cdef Py_ssize_t _rank(const double[::1] values, double cutoff,
                      Entry[::1] ranked) noexcept nogil:
    """List the magnitudes above ``cutoff``, largest first, and return their count."""
    cdef Py_ssize_t j, count = 0
    for j in range(values.shape[0]):
        if fabs(values[j]) > cutoff:
            ranked[count] = Entry(fabs(values[j]), j)
            count += 1
    qsort(&ranked[0], count, sizeof(Entry), _larger_first)
    return count


cdef double _relative_gap(const double[::1] coef, const double[::1] correlation,
                          const double[::1] rounding, const double[::1] weights,
                          double loss, double[::1] sure,
                          Entry[::1] ranked) noexcept nogil:
    cdef Py_ssize_t j, k, m = coef.shape[0]
    cdef double penalty = 0, explained = 0, noise = 0, top = 0, bound = 0, shrink = 1, gap
    for k in range(_rank(coef, 0, ranked)):
        j = ranked[k].index
        penalty += weights[k] * ranked[k].size
        explained += coef[j] * correlation[j]
        noise += rounding[j] * ranked[k].size
    # The dual point is the residual, shrunk until its correlations are feasible.
    for j in range(m):
        sure[j] = max(fabs(correlation[j]) - rounding[j], 0.0)
    for k in range(_rank(sure, weights[m - 1], ranked)):
        top += ranked[k].size
        bound += weights[k]
        shrink = min(shrink, bound / top)
    loss = max(loss, 0.0)
    gap = (1 - shrink) * (1 - shrink) * loss + penalty - shrink * explained - noise
    return 0.0 if gap <= 0 else gap / (loss + penalty)


def relative_gap(const double[::1] coef, const double[::1] correlation,
                 const double[::1] rounding, const double[::1] weights, double loss):
    """Return the duality gap over the objective, less what rounding can explain.

    ``correlation`` is Zᵀ(y − Zb), known to within ``rounding``; ``loss`` is ½‖y − Zb‖².
    """
    cdef Py_ssize_t m = coef.shape[0]
    if m == 0:
        return 0.0
    return _relative_gap(coef, correlation, rounding, weights, loss, np.empty(m),
                         np.empty(m, ENTRY))


def descend(Columns columns, const double[::1] weights, const double[::1] rounding,
            double[::1] coef, double[::1] state, double loss, double tol,
            Py_ssize_t max_rounds):
    """Improve ``coef`` in place until the relative gap is ``tol``; return the rounds run.

    ``state`` stands for the residual (see ``Columns``), and ``loss`` is half its square.
    """
    if coef.shape[0] == 0:
        return 0
    cdef _Descent descent = _Descent(columns, weights, coef, state, loss)
    cdef Py_ssize_t sweep, rounds = 0
    with nogil:
        descent.correlate()
        while rounds < max_rounds:
            rounds += 1
            descent.proximal_step()
            for sweep in range(MAX_SWEEPS):
                descent.sweep()
                if descent.solve_pattern():
                    break
            descent.correlate()
            if not _relative_gap(coef, descent.correlation, rounding, weights,
                                 descent.loss, descent.trial, descent.spare) > tol:
                break
    return rounds


@cython.final
cdef class _Descent:
    """The iterate and its buffers. ``ranked[:count]`` lists the non-zero coefficients by
    magnitude, so that a cluster is a run of equal sizes in it."""

    cdef Columns columns
    cdef const double[::1] weights, cumulative
    cdef double[::1] coef, state, image, correlation, trial
    cdef double[::1] level, curvature, slope, direction, product
    cdef Entry[::1] ranked, spare
    cdef Py_ssize_t[::1] starts
    cdef unsigned char[::1] swept
    cdef Py_ssize_t count
    cdef double loss, lipschitz, work

    def __init__(self, Columns columns, weights, coef, state, double loss):
        m = len(coef)
        self.columns, self.weights, self.coef, self.state = columns, weights, coef, state
        self.cumulative = np.concatenate([[0.0], np.cumsum(weights)])
        self.image = np.zeros(len(state))
        self.correlation, self.trial, self.level = np.empty((3, m))
        self.curvature, self.slope, self.direction, self.product = np.empty((4, m))
        self.ranked, self.spare = np.empty((2, m), ENTRY)
        self.starts = np.empty(m + 1, np.intp)
        self.swept = np.empty(m, np.uint8)
        self.loss = loss
        self.lipschitz = max(np.max(columns.squared_norms), np.finfo(float).tiny)

    cdef void correlate(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.coef.shape[0]):
            self.correlation[j] = self.columns.dot(j, &self.state[0])

    cdef int poll(self, Py_ssize_t n_columns) except -1 nogil:
        return poll_interrupt(&self.work, n_columns * (4 * self.columns.cost + 200))

    cdef void apply_image(self, double step) noexcept nogil:
        """Take ``step`` times ``image`` off the residual, and leave ``image`` zero."""
        vector_axpy(self.state.shape[0], -step, &self.image[0], &self.state[0])
        memset(&self.image[0], 0, self.image.shape[0] * sizeof(double))

    cdef void shrink(self, double step) noexcept nogil:
        """Apply the proximal map to ``trial``: sort, subtract weights, pool, clip."""
        cdef Py_ssize_t j, k, length, blocks = 0, m = self.coef.shape[0]
        cdef Py_ssize_t count = _rank(self.trial, step * self.weights[m - 1], self.spare)
        cdef double total
        self.starts[0] = 0
        for k in range(count):
            total = self.spare[k].size - step * self.weights[k]
            length = 1
            while blocks and total >= self.level[blocks - 1] * length:
                blocks -= 1
                total += self.level[blocks] * (k + 1 - length - self.starts[blocks])
                length = k + 1 - self.starts[blocks]
            self.level[blocks] = total / length
            blocks += 1
            self.starts[blocks] = k + 1
        self.product[:] = 0
        for j in range(blocks):
            for k in range(self.starts[j], self.starts[j + 1]):
                self.product[self.spare[k].index] = max(self.level[j], 0.0)
        for j in range(m):
            self.trial[j] = copysign(self.product[j], self.trial[j])

    cdef int proximal_step(self) except -1 nogil:
        """Take a proximal gradient step, shortened until it is sure to descend."""
        cdef Py_ssize_t j, attempt, m = self.coef.shape[0]
        cdef double change, length, bend, gain
        for attempt in range(MAX_BACKTRACKS):
            self.poll(m)
            for j in range(m):
                self.trial[j] = self.coef[j] + self.correlation[j] / self.lipschitz
            self.shrink(1 / self.lipschitz)
            length = bend = gain = 0
            for j in range(m):
                if self.trial[j] != self.coef[j]:
                    self.columns.add(j, self.trial[j] - self.coef[j], &self.image[0])
            for j in range(m):
                change = self.trial[j] - self.coef[j]
                if change != 0:
                    length += change * change
                    bend += change * self.columns.dot(j, &self.image[0])
                    gain += change * self.correlation[j]
            # Any factor under 2 ensures descent.
            if bend <= 1.5 * self.lipschitz * length:
                self.apply_image(1)
                self.loss += bend / 2 - gain
                memcpy(&self.coef[0], &self.trial[0], m * sizeof(double))
                break
            self.apply_image(0)
            self.lipschitz = 1.5 * bend / length
        self.count = _rank(self.coef, 0, self.ranked)
        return 0

    cdef inline double sign(self, Py_ssize_t k) noexcept nogil:
        return copysign(1.0, self.coef[self.ranked[k].index])

    cdef inline double pull(self, Py_ssize_t start, Py_ssize_t length) noexcept nogil:
        """The penalty's slope in the magnitude of a cluster that holds these ranks."""
        return self.cumulative[start + length] - self.cumulative[start]

    cdef double cluster_dot(self, Py_ssize_t start, Py_ssize_t stop,
                            const double* vector) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(start, stop):
            total += self.sign(k) * self.columns.dot(self.ranked[k].index, vector)
        return total

    cdef void cluster_add(self, Py_ssize_t start, Py_ssize_t stop, double times,
                          double* vector) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(start, stop):
            self.columns.add(self.ranked[k].index, times * self.sign(k), vector)

    cdef double cluster_curvature(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        if stop == start + 1:
            return self.columns.squared_norms[self.ranked[start].index]
        return self.columns.squared_sum(&self.ranked[start], stop - start, &self.coef[0],
                                        &self.image[0])

    cdef Py_ssize_t cluster_stop(self, Py_ssize_t start) noexcept nogil:
        cdef Py_ssize_t stop = start + 1
        while stop < self.count and self.ranked[stop].size == self.ranked[start].size:
            stop += 1
        return stop

    cdef int sweep(self) except -1 nogil:
        """Minimise over the magnitude of each cluster in turn."""
        cdef Py_ssize_t k, stop, start = 0
        self.swept[:] = False
        while start < self.count:
            stop = self.cluster_stop(start)
            if self.swept[self.ranked[start].index]:
                start = stop
                continue
            for k in range(start, stop):
                self.swept[self.ranked[k].index] = True
            self.update_cluster(start, stop - start)
            self.poll(stop - start)
        return 0

    cdef void update_cluster(self, Py_ssize_t start, Py_ssize_t length) noexcept nogil:
        cdef Py_ssize_t k, place = start, stop = start + length
        cdef double old = self.ranked[start].size, size, neighbour, change
        cdef double curvature = self.cluster_curvature(start, stop)
        if not curvature > 0:
            return
        cdef double correlation = self.cluster_dot(start, stop, &self.state[0])
        cdef double target = correlation + curvature * old
        size = (fabs(target) - self.pull(place, length)) / curvature
        # Passing a neighbour changes the pull. If that undoes the move, the two merge.
        while place > 0 and size > self.ranked[place - 1].size:
            place -= 1
            neighbour = self.ranked[place].size
            size = max((fabs(target) - self.pull(place, length)) / curvature, neighbour)
        while (place >= start and place + length < self.count
               and size < self.ranked[place + length].size):
            neighbour = self.ranked[place + length].size
            place += 1
            size = min((fabs(target) - self.pull(place, length)) / curvature, neighbour)
        size = max(size, 0.0)

        change = copysign(size, target) - old
        self.cluster_add(start, stop, -change, &self.state[0])
        self.loss += change * (curvature * change / 2 - correlation)
        for k in range(start, stop):
            self.coef[self.ranked[k].index] = self.sign(k) * copysign(size, target)
            self.ranked[k].size = size
        self.move_cluster(start, length, place)
        if size == 0:
            self.count -= length

    cdef void move_cluster(self, Py_ssize_t start, Py_ssize_t length,
                           Py_ssize_t place) noexcept nogil:
        cdef Entry* ranked = &self.ranked[0]
        cdef size_t width = sizeof(Entry)
        memcpy(&self.spare[0], ranked + start, length * width)
        if place < start:
            memmove(ranked + place + length, ranked + place, (start - place) * width)
        else:
            memmove(ranked + start, ranked + start + length, (place - start) * width)
        memcpy(ranked + place, &self.spare[0], length * width)

    cdef int solve_pattern(self) except -1 nogil:
        """Run conjugate gradients on the magnitudes; False if a kink stops them."""
        cdef Py_ssize_t c, k, member, stop, clusters = 0
        cdef int settled
        self.starts[0] = 0
        while self.starts[clusters] < self.count:
            c, k = clusters, self.starts[clusters]
            stop = self.cluster_stop(k)
            self.level[c] = self.ranked[k].size
            self.curvature[c] = 0
            for member in range(k, stop):
                self.curvature[c] += self.columns.squared_norms[self.ranked[member].index]
            if not self.curvature[c] > 0:
                self.curvature[c] = self.lipschitz
            self.slope[c] = self.cluster_dot(k, stop, &self.state[0])
            self.slope[c] -= self.pull(k, stop - k)
            self.direction[c] = self.slope[c] / self.curvature[c]
            clusters += 1
            self.starts[clusters] = stop
        settled = self.conjugate_gradients(clusters)
        for c in range(clusters):
            for k in range(self.starts[c], self.starts[c + 1]):
                self.coef[self.ranked[k].index] = self.sign(k) * self.level[c]
        self.count = _rank(self.coef, 0, self.ranked)
        return settled

    cdef int conjugate_gradients(self, Py_ssize_t clusters) except -1 nogil:
        cdef Py_ssize_t c, iteration, kink
        cdef double bend, step, previous, excess, old_excess = 0
        cdef double residual = self.squared_slope(clusters), goal = SETTLED * residual
        for iteration in range(2 * clusters):
            if not residual > goal:
                break
            bend = self.multiply_direction(clusters)
            step = residual / bend if bend > 0 else INFINITY
            kink = self.first_kink(clusters, &step, False)
            excess = self.reordering_cost(clusters, step) if step < INFINITY else INFINITY
            if not step * (residual - step * bend / 2) > excess - old_excess:
                kink = self.first_kink(clusters, &step, True) if old_excess == 0 else -1
                self.advance(clusters, step if kink >= 0 else 0, bend)
                if kink >= 0:
                    self.level[kink] = self.level[kink + 1] if kink + 1 < clusters else 0
                return False
            self.advance(clusters, step, bend)
            if kink >= 0:
                self.level[kink] = 0
                return False
            previous, old_excess = residual, excess
            residual = self.squared_slope(clusters)
            for c in range(clusters):
                self.direction[c] *= residual / previous
                self.direction[c] += self.slope[c] / self.curvature[c]
            self.poll(self.count)
        return True

    cdef double squared_slope(self, Py_ssize_t clusters) noexcept nogil:
        cdef Py_ssize_t c
        cdef double total = 0
        for c in range(clusters):
            total += self.slope[c] * self.slope[c] / self.curvature[c]
        return total

    cdef double multiply_direction(self, Py_ssize_t clusters) noexcept nogil:
        """Put the Hessian times ``direction`` in ``product``; return the curvature."""
        cdef Py_ssize_t c
        cdef double bend = 0
        cdef double* image = &self.image[0]
        for c in range(clusters):
            self.cluster_add(self.starts[c], self.starts[c + 1], self.direction[c], image)
        for c in range(clusters):
            self.product[c] = self.cluster_dot(self.starts[c], self.starts[c + 1], image)
            bend += self.direction[c] * self.product[c]
        return bend

    cdef Py_ssize_t first_kink(self, Py_ssize_t clusters, double* step,
                               bint merges) noexcept nogil:
        """Cut ``step`` where a cluster first meets zero (or, with ``merges``, the next
        cluster), and return that cluster; -1 if none does."""
        cdef Py_ssize_t c, kink = -1
        cdef double room, speed
        for c in range(clusters):
            room, speed = self.level[c], -self.direction[c]
            if merges and c + 1 < clusters:
                room, speed = room - self.level[c + 1], speed + self.direction[c + 1]
            if speed > 0 and 0 <= room <= step[0] * speed:
                step[0], kink = room / speed, c
        return kink

    cdef double reordering_cost(self, Py_ssize_t clusters, double step) noexcept nogil:
        """The penalty after ``step``, less what it would be if no ranks had changed."""
        cdef Py_ssize_t c, k, former
        cdef double excess = 0
        cdef bint in_order = True
        for c in range(clusters):
            for k in range(self.starts[c], self.starts[c + 1]):
                self.spare[k] = Entry(self.level[c] + step * self.direction[c], k)
                in_order &= k == 0 or self.spare[k].size <= self.spare[k - 1].size
        if in_order:
            return 0
        qsort(&self.spare[0], self.count, sizeof(Entry), _larger_first)
        for k in range(self.count):
            former = self.spare[k].index
            excess += self.spare[k].size * (self.weights[k] - self.weights[former])
        return excess

    cdef void advance(self, Py_ssize_t clusters, double step, double bend) noexcept nogil:
        cdef Py_ssize_t c
        cdef double correlation
        self.apply_image(step)
        self.loss += step * step * bend / 2
        for c in range(clusters):
            correlation = self.slope[c] + self.pull(
                self.starts[c], self.starts[c + 1] - self.starts[c]
            )
            self.loss -= step * self.direction[c] * correlation
            self.level[c] = max(self.level[c] + step * self.direction[c], 0.0)
            self.slope[c] -= step * self.product[c]

"""Which blocks a solver works on, and which wait to be admitted."""

from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc, qsort

from sksurvpen._kernels.sparse_group.group_penalty cimport block_weights, zero_violation

import numpy as np

# Growing the Hessian costs a pass over it, so blocks that are nearly due come along.
# Within 3% is less than one level of a usual path, so few come in vain.
cdef double LOOKAHEAD = 0.97


cdef int worst_first(const void* left, const void* right) noexcept nogil:
    cdef const Ranked* a = <const Ranked*>left
    cdef const Ranked* b = <const Ranked*>right
    if a.violation != b.violation:
        return -1 if a.violation > b.violation else 1
    return -1 if a.block < b.block else 1


cdef class WorkingSet:
    """Two lists of blocks, each with its columns in order. Blocks only move one way."""

    def __init__(self, Py_ssize_t n_columns):
        cdef Py_ssize_t[:, ::1] starts = np.zeros((2, n_columns + 1), dtype=np.intp)
        cdef double[:, ::1] levels = np.zeros((4, n_columns + 1))
        self.arrays = starts, levels
        self.active_weight, self.waiting_weight = np.ones((2, n_columns + 1))
        self.active = Blocks(0, &starts[0, 0], &levels[0, 0], &levels[1, 0], NULL)
        self.waiting = Blocks(0, &starts[1, 0], &levels[2, 0], &levels[3, 0], NULL)
        self.active_columns, self.waiting_columns = np.zeros((2, n_columns + 1), np.intp)
        self.waiting_slope = np.zeros(n_columns + 1)
        self.ranking = <Ranked*>malloc((n_columns + 1) * sizeof(Ranked))
        if self.ranking == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.ranking)

    def offer(self, const Py_ssize_t[::1] sizes, const double[::1] l1,
              const double[::1] l2, const double[::1] weight=None):
        """Add waiting blocks, which take the next unused columns, with a weight each."""
        cdef Blocks* waiting = &self.waiting
        cdef Py_ssize_t g, j, end = waiting.start[waiting.count]
        cdef Py_ssize_t offset = self.size(), first = end
        if weight is not None:
            self.active.weight = &self.active_weight[0]
            waiting.weight = &self.waiting_weight[0]
        for g in range(sizes.shape[0]):
            for j in range(end, end + sizes[g]):
                self.waiting_columns[j], self.waiting_slope[j] = offset + j, 0
                self.waiting_weight[j] = 1 if weight is None else weight[j - first]
            end += sizes[g]
            waiting.l1[waiting.count], waiting.l2[waiting.count] = l1[g], l2[g]
            waiting.count += 1
            waiting.start[waiting.count] = end

    @property
    def columns(self):
        """The columns of the active blocks, in the order of the solver's coefficients."""
        return np.array(self.active_columns[:self.size()])

    cdef Py_ssize_t size(self) noexcept nogil:
        return self.active.start[self.active.count]

    cdef int measure(self, Columns columns, const double* residual) except -1 nogil:
        """Bring the slopes of the waiting blocks up to date."""
        return columns.correlate(
            &self.waiting_columns[0], self.waiting.start[self.waiting.count], residual,
            &self.waiting_slope[0])

    cdef Py_ssize_t rank(self, double alpha, double tol) noexcept nogil:
        """List the waiting blocks that violate optimality, the worst first."""
        cdef Blocks* waiting = &self.waiting
        cdef Py_ssize_t g, count = 0
        cdef double violation
        for g in range(waiting.count):
            violation = zero_violation(
                &self.waiting_slope[waiting.start[g]], block_weights(waiting, g),
                waiting.start[g + 1] - waiting.start[g],
                alpha * waiting.l1[g], alpha * waiting.l2[g])
            if violation > tol:
                self.ranking[count] = Ranked(violation, g)
                count += 1
        qsort(self.ranking, count, sizeof(Ranked), worst_first)
        return count

    cdef double admit(self, double alpha, double tol, double* slope) noexcept nogil:
        """Activate the worst violators, at most doubling the set; return their violation.

        Their slopes are appended to ``slope``. Returns 0 if no block is above ``tol``.
        """
        if self.rank(alpha, tol) == 0:
            return 0
        cdef Blocks* active = &self.active
        cdef Blocks* waiting = &self.waiting
        cdef double worst = self.ranking[0].violation
        # At most double the set, but let a small one grow by a useful number.
        cdef Py_ssize_t count = min(self.rank(LOOKAHEAD * alpha, tol),
                                    max(16, active.count))
        cdef Py_ssize_t k, g, j, end = self.size()
        for k in range(count):
            g = self.ranking[k].block
            for j in range(waiting.start[g], waiting.start[g + 1]):
                self.active_columns[end] = self.waiting_columns[j]
                self.active_weight[end] = self.waiting_weight[j]
                slope[end] = self.waiting_slope[j]
                end += 1
            active.l1[active.count], active.l2[active.count] = waiting.l1[g], waiting.l2[g]
            active.count += 1
            active.start[active.count] = end
            waiting.l2[g] = -INFINITY  # marks the block for removal

        cdef Py_ssize_t first, last = 0
        k = end = 0
        for g in range(waiting.count):
            first, last = last, waiting.start[g + 1]
            if waiting.l2[g] >= 0:
                for j in range(first, last):
                    self.waiting_columns[end] = self.waiting_columns[j]
                    self.waiting_weight[end] = self.waiting_weight[j]
                    self.waiting_slope[end] = self.waiting_slope[j]
                    end += 1
                waiting.l1[k], waiting.l2[k] = waiting.l1[g], waiting.l2[g]
                k += 1
                waiting.start[k] = end
        waiting.count = k
        return worst

"""Lasso regressions of columns on the others, a batch at a time, from a Gram matrix."""

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dpotrf

from sksurvpen._kernels.sparse_group.block_descent cimport Quadratic
from sksurvpen._kernels.sparse_group.group_penalty cimport Blocks
from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.vector cimport vector_axpy

import numpy as np

cdef enum:
    # The most columns to admit at once to a small set; a larger one may double. Many that
    # violate at first are only correlated with the few that belong.
    FIRST_ENTRIES = 64


cdef class Node:
    """One regression at a time, solved on a growing set of ``count`` columns.

    Their block of the Gram matrix stays in cache, which its full rows do not.
    """

    cdef const double[:, ::1] gram
    cdef double[::1] level, slope, excess
    cdef Py_ssize_t[::1] columns, start
    cdef double[:, ::1] packed
    cdef Py_ssize_t size, count
    cdef Quadratic problem

    def __init__(self, gram):
        self.gram, self.size, self.problem = gram, len(gram), Quadratic()
        self.level, self.slope, self.excess = np.empty((3, self.size))
        self.columns = np.empty(self.size, dtype=np.intp)
        self.start = np.arange(self.size + 1)
        self.packed = np.zeros((5, self.size))

    cdef double solve(self, Py_ssize_t node, double* gamma, double tol,
                      Py_ssize_t max_sweeps) except? -1 nogil:
        """Return the violation left, once no column outside the set wants to enter."""
        cdef Py_ssize_t j, attempt
        cdef double violation = 0
        self.count = 0
        for j in range(self.size):
            if gamma[j] != 0:
                self.enter(j)
        for attempt in range(self.size):
            self.update_slope(node, gamma)
            if not self.admit_violators(tol) and (attempt > 0 or self.count == 0):
                break
            violation = self.descend(gamma, tol, max_sweeps)
        return violation

    cdef void enter(self, Py_ssize_t j) noexcept nogil:
        self.columns[self.count] = j
        self.count += 1

    cdef int update_slope(self, Py_ssize_t node, const double* gamma) except -1 nogil:
        cdef Py_ssize_t a, j
        memcpy(&self.slope[0], &self.gram[node, 0], self.size * sizeof(double))
        for a in range(self.count):
            j = self.columns[a]
            if gamma[j] != 0:
                vector_axpy(self.size, -gamma[j], &self.gram[j, 0], &self.slope[0])
        return poll_interrupt(&self.problem.work, 2.0 * self.size * (self.count + 4))

    cdef bint admit_violators(self, double tol) noexcept nogil:
        """Add the columns furthest from optimality, about doubling the set at most."""
        cdef Py_ssize_t j, attempt, found
        cdef double worst = 0, bar = tol
        cdef double* excess = &self.excess[0]
        for j in range(self.size):
            excess[j] = fabs(self.slope[j]) - self.level[j]
        for j in range(self.count):
            excess[self.columns[j]] = 0
        for j in range(self.size):
            worst = max(worst, excess[j])
        if not worst > tol:
            return False
        for attempt in range(16):
            found = 0
            for j in range(self.size):
                found += excess[j] >= bar
            if found <= max(<Py_ssize_t>FIRST_ENTRIES, self.count):
                break
            bar = min(worst, max(1.5 * bar, worst / 64))
        for j in range(self.size):
            if excess[j] >= bar:
                self.enter(j)
        return True

    cdef double descend(self, double* gamma, double tol,
                        Py_ssize_t max_sweeps) except? -1 nogil:
        """Solve the lasso on the set alone."""
        cdef Py_ssize_t a, b, j, count = self.count
        cdef double* coef = &self.packed[0, 0]
        cdef Blocks blocks = Blocks(
            count, &self.start[0], &self.packed[1, 0], &self.packed[2, 0], NULL)
        cdef double violation
        cdef double scratch[3]
        cdef double* block = <double*>malloc(count * count * sizeof(double))
        if block == NULL:
            raise MemoryError()
        self.problem.size = self.problem.stride = count
        self.problem.gram, self.problem.slope = block, &self.packed[3, 0]
        self.problem.lipschitz = &self.packed[4, 0]
        for a in range(count):
            j = self.columns[a]
            coef[a], blocks.l1[a] = gamma[j], self.level[j]
            self.problem.slope[a] = self.slope[j]
            self.problem.lipschitz[a] = self.gram[j, j]
            for b in range(a + 1):
                block[a * count + b] = block[b * count + a] = self.gram[j, self.columns[b]]
        try:
            violation = self.problem.descend(&blocks, 1.0, coef, tol, max_sweeps, scratch)
        finally:
            free(block)
        for a in range(count):
            gamma[self.columns[a]] = coef[a]
        return violation


def solve_nodes(gram, const Py_ssize_t[::1] nodes, const double[::1] levels,
                const double[::1] penalized, double[:, ::1] gammas, double tol,
                Py_ssize_t max_sweeps):
    """Regress column ``nodes[k]`` on the rest, in place from ``gammas[k]``.

    Returns each regression's violation of optimality. One whose level is negative is
    left as it is.
    """
    cdef Py_ssize_t k, j
    cdef Node node = Node(gram)
    cdef double[::1] violations = np.zeros(nodes.shape[0])
    with nogil:
        for k in range(nodes.shape[0]):
            if levels[k] < 0:
                continue
            for j in range(node.size):
                node.level[j] = levels[k] * penalized[j]
            node.level[nodes[k]] = INFINITY
            violations[k] = node.solve(nodes[k], &gammas[k, 0], tol, max_sweeps)
    return np.asarray(violations)


def residual_moments(const double[:, ::1] gram, const Py_ssize_t[::1] nodes,
                     const double[:, ::1] gammas, Py_ssize_t max_refit):
    """Return three rows that describe the residuals r = z_j − Z·γ.

    They are mean[r·z_j], mean[r²], and what least squares on the support of γ would
    leave of mean[r²]. That refit is made for supports of at most ``max_refit`` columns.
    """
    cdef Py_ssize_t k, j, a, b, count, size = gram.shape[0]
    cdef Py_ssize_t widest = min(max_refit, np.count_nonzero(gammas, axis=1).max()) + 1
    cdef Py_ssize_t[::1] support = np.empty(size + 1, dtype=np.intp)
    cdef double[::1] block = np.empty(widest * widest)
    cdef double[:, ::1] moments = np.empty((3, nodes.shape[0]))
    cdef double fitted, cross, work = 0
    with nogil:
        for k in range(nodes.shape[0]):
            j, count, cross, fitted = nodes[k], 0, 0, 0
            for a in range(size):
                if gammas[k, a] != 0:
                    support[count] = a
                    count += 1
            for a in range(count):
                cross += gammas[k, support[a]] * gram[j, support[a]]
                for b in range(count):
                    fitted += (gammas[k, support[a]] * gammas[k, support[b]]
                               * gram[support[a], support[b]])
            moments[0, k] = gram[j, j] - cross
            moments[1, k] = moments[2, k] = max(gram[j, j] - 2 * cross + fitted, 0.0)
            if count < widest:
                support[count] = j
                moments[2, k] = last_pivot(gram, &support[0], count + 1, &block[0],
                                           moments[1, k])
            poll_interrupt(&work, size + <double>count * count * count)
    return np.asarray(moments)


cdef double last_pivot(const double[:, ::1] gram, const Py_ssize_t* columns, int count,
                       double* block, double otherwise) noexcept nogil:
    """Return the mean square left of the last column after least squares on the others."""
    cdef Py_ssize_t a, b, last = <Py_ssize_t>count * count - 1
    cdef int failed = 0
    for a in range(count):
        for b in range(a, count):
            block[a * count + b] = gram[columns[a], columns[b]]
        # Lets the factorisation pass over regressors that repeat one another.
        block[a * count + a] *= 1 + 1e-13
    dpotrf("L", &count, block, &count, &failed)
    if failed:
        return 0.0 if failed == count else otherwise
    return block[last] * block[last]

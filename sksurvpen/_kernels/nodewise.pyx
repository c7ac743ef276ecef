"""Lasso regressions of columns on the others, a batch at a time, from a Gram matrix."""

from libc.math cimport INFINITY
from scipy.linalg.cython_lapack cimport dpotrf

from sksurvpen._kernels.block_descent cimport Quadratic
from sksurvpen._kernels.group_penalty cimport Blocks
from sksurvpen._kernels.interrupt cimport poll_interrupt
from sksurvpen._kernels.vector cimport vector_axpy

import numpy as np


def solve_nodes(const double[:, ::1] gram, const Py_ssize_t[::1] nodes,
                const double[::1] levels, const double[::1] penalized,
                double[:, ::1] gammas, double tol, Py_ssize_t max_sweeps):
    """Regress column ``nodes[k]`` on the rest, in place from ``gammas[k]``.

    Returns each regression's violation of optimality. One whose level is negative is
    left as it is.
    """
    cdef Py_ssize_t k, j, size = gram.shape[0]
    cdef Py_ssize_t[::1] start = np.arange(size + 1)
    cdef double[::1] l1 = np.empty(size), l2 = np.zeros(size), slope = np.empty(size)
    cdef double[::1] diagonal = np.array(np.diagonal(gram))
    cdef double[::1] violations = np.zeros(nodes.shape[0])
    cdef Blocks blocks = Blocks(size, &start[0], &l1[0], &l2[0])
    cdef Quadratic problem = Quadratic()
    cdef double scratch[3]
    problem.size = problem.stride = size
    problem.gram, problem.slope, problem.lipschitz = &gram[0, 0], &slope[0], &diagonal[0]
    with nogil:
        for k in range(nodes.shape[0]):
            if levels[k] < 0:
                continue
            for j in range(size):
                slope[j], l1[j] = gram[nodes[k], j], levels[k] * penalized[j]
            l1[nodes[k]] = INFINITY
            for j in range(size):
                if gammas[k, j] != 0:
                    vector_axpy(size, -gammas[k, j], &gram[j, 0], &slope[0])
            violations[k] = problem.descend(
                &blocks, 1.0, &gammas[k, 0], tol, max_sweeps, scratch)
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

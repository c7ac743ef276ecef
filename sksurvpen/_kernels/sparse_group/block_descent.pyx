"""Block coordinate descent on a quadratic plus the sparse-group penalty.

The logit, the robust losses, the index hazard and the nodewise regressions all come
down to this problem.
"""

from libc.math cimport copysign, fabs
from libc.stdlib cimport calloc, free
from scipy.linalg.cython_lapack cimport dposv

from sksurvpen._kernels.sparse_group.group_penalty cimport (
    block_norm,
    block_weights,
    largest_violation,
    penalty_value,
    shrink_block,
    soft_threshold,
    weight_at,
)
from sksurvpen._kernels.shared.interrupt cimport poll_interrupt
from sksurvpen._kernels.shared.vector cimport vector_axpy, vector_dot

import numpy as np

cdef enum:
    # The other blocks will move this one's optimum, so a few steps are enough.
    STEPS_PER_BLOCK = 4


cdef class Quadratic:
    """A quadratic, held as its ``slope`` at the current point and its Hessian ``gram``.

    ``lipschitz`` bounds the top eigenvalue of each diagonal block. A subclass may leave
    ``gram`` NULL and override ``block_slope`` and ``move``.
    """

    cdef int block_slope(self, Py_ssize_t first, Py_ssize_t size,
                         double* out) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(size):
            out[j] = self.slope[first + j]
        return 0

    cdef int move(self, Py_ssize_t first, Py_ssize_t size,
                  const double* change) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(size):
            if change[j] != 0:
                vector_axpy(self.size, -change[j], self.gram + (first + j) * self.stride,
                            self.slope)
        return poll_interrupt(&self.work, 2.0 * size * self.size)

    cdef void settle(self) noexcept nogil:
        """Bring ``slope`` up to date after a sweep, if ``move`` has put that off."""

    cdef double descend(self, const Blocks* blocks, double alpha, double* coef,
                        double tol, Py_ssize_t max_sweeps, double* scratch) except? -1 nogil:
        """Sweep until no block violates optimality by ``tol``; return the violation.

        ``scratch`` holds three times the largest block.
        """
        cdef Py_ssize_t sweep, g, first
        # About as many sweeps as one Cholesky factorisation costs.
        cdef Py_ssize_t patience = 10 + self.size // 16
        cdef double worst = 0
        for sweep in range(1, max_sweeps + 1):
            worst = 0
            for g in range(blocks.count):
                first = blocks.start[g]
                worst = max(worst, self.update_block(
                    first, blocks.start[g + 1] - first, self.lipschitz[g],
                    alpha * blocks.l1[g], alpha * blocks.l2[g], block_weights(blocks, g),
                    coef + first, scratch))
            if self.gram != NULL:
                self.settle()
                worst = largest_violation(blocks, self.slope, coef, alpha)
            if not worst > tol:
                break
            if self.gram != NULL and sweep % patience == 0 and sweep < max_sweeps:
                self.newton_step(blocks, alpha, coef)
        return worst

    cdef double update_block(self, Py_ssize_t first, Py_ssize_t size, double lipschitz,
                             double l1, double l2, const double* weight, double* coef,
                             double* scratch) except? -1 nogil:
        """Take proximal gradient steps on one block; return the violation they met."""
        cdef double* slope = scratch
        cdef double* change = scratch + size
        cdef double* step = scratch + 2 * size
        cdef const double* column
        cdef Py_ssize_t j, k, repeat
        cdef double moved, first_move = 0, reach = 1 / lipschitz
        if not lipschitz > 0:
            return 0
        self.block_slope(first, size, slope)
        if size == 1:
            moved = soft_threshold(coef[0] * lipschitz + slope[0], l1 + l2) * reach
            change[0], coef[0] = moved - coef[0], moved
            if change[0] != 0:
                self.move(first, 1, change)
            return fabs(change[0]) * lipschitz

        for j in range(size):
            change[j] = 0
        # Steps within the block are cheap beside `move`, which is paid once.
        for repeat in range(STEPS_PER_BLOCK):
            for j in range(size):
                step[j] = coef[j] + slope[j] * reach
            shrink_block(step, weight, size, l1 * reach, l2 * reach)
            for j in range(size):
                step[j], coef[j] = step[j] - coef[j], step[j]
                change[j] += step[j]
            moved = block_norm(step, NULL, size)
            if repeat == 0:
                first_move = moved
            # Once the steps have shrunk this much, most of the gain is had.
            if self.gram == NULL or moved <= 0.3 * first_move:
                break
            for k in range(size):
                column = self.gram + (first + k) * self.stride + first
                for j in range(size):
                    slope[j] -= step[k] * column[j]
        if first_move > 0:
            self.move(first, size, change)
        return first_move * lipschitz

    cdef int newton_step(self, const Blocks* blocks, double alpha,
                         double* coef) except -1 nogil:
        """Jump towards the minimum over the support, where the penalty is smooth.

        Sweeps crawl when columns are nearly collinear; this does not.
        """
        cdef Py_ssize_t g, j, k, a, b, first, last
        cdef int count = 0, one = 1, failed = 0
        cdef double norm, bend, w, v
        for j in range(self.size):
            count += coef[j] != 0
        if count == 0:
            return 0
        cdef double* hessian = <double*>calloc(
            <size_t>count * count + count + 3 * self.size, sizeof(double))
        if hessian == NULL:
            raise MemoryError()
        cdef double* target = hessian + <size_t>count * count
        cdef double* direction = target + count

        a = 0
        for g in range(blocks.count):
            first, last = blocks.start[g], blocks.start[g + 1]
            norm = block_norm(coef + first, block_weights(blocks, g), last - first)
            bend = alpha * blocks.l2[g] / norm if norm > 0 else 0.0
            for j in range(first, last):
                if coef[j] == 0:
                    continue
                w = weight_at(blocks.weight, j)
                target[a] = (self.slope[j] - copysign(alpha * blocks.l1[g] * w, coef[j])
                             - bend * w * (w * coef[j]))
                b = a
                for k in range(j, self.size):
                    if coef[k] != 0:
                        hessian[a * count + b] = self.gram[j * self.stride + k]
                        if k < last and bend > 0:
                            v = weight_at(blocks.weight, k)
                            hessian[a * count + b] -= (
                                bend * (w * coef[j]) * (v * coef[k]) / norm**2 * w * v)
                        b += 1
                # The ridge lets the factorisation pass over repeated columns.
                hessian[a * count + a] += (bend * w * w
                                           + 1e-11 * self.gram[j * self.stride + j])
                a += 1

        dposv("L", &count, &one, hessian, &count, target, &count, &failed)
        if not failed:
            a = 0
            for j in range(self.size):
                if coef[j] != 0:
                    direction[j] = target[a]
                    a += 1
            self.try_direction(blocks, alpha, coef, direction, direction + self.size)
        free(hessian)
        return 0

    cdef void try_direction(self, const Blocks* blocks, double alpha, double* coef,
                            const double* direction, double* scratch) noexcept nogil:
        """Backtrack along a direction, stopping coefficients at zero, until it pays."""
        cdef double* trial = scratch
        cdef double* change = scratch + self.size
        cdef Py_ssize_t g, j, attempt
        cdef double gain, length = 1, first_zero = 1
        cdef double penalty = penalty_value(blocks, coef)
        # Under a hundredth of the step is no better than the sweeps that follow.
        for attempt in range(8):
            for g in range(blocks.count):
                for j in range(blocks.start[g], blocks.start[g + 1]):
                    trial[j] = coef[j] + length * direction[j]
                    if alpha * blocks.l1[g] > 0 and trial[j] * coef[j] < 0:
                        trial[j] = 0
                        first_zero = min(first_zero, -coef[j] / direction[j])
                    change[j] = trial[j] - coef[j]
            gain = alpha * (penalty - penalty_value(blocks, trial))
            for j in range(self.size):
                if change[j] != 0:
                    gain += change[j] * (self.slope[j] - 0.5 * vector_dot(
                        self.size, self.gram + j * self.stride, change))
            if gain > 0:
                for j in range(self.size):
                    coef[j] = trial[j]
                    vector_axpy(self.size, -change[j], self.gram + j * self.stride,
                                self.slope)
                return
            length = length / 2 if attempt != 2 else min(length / 2, first_zero)


def descend_gram(const double[:, ::1] gram, double[::1] slope, double[::1] l1,
                 double[::1] coef, double tol, Py_ssize_t max_sweeps):
    """Solve a lasso on a symmetric Gram matrix, updating ``coef`` and ``slope``."""
    cdef Py_ssize_t size = coef.shape[0]
    if size == 0:
        return 0.0
    cdef Py_ssize_t[::1] start = np.arange(size + 1)
    cdef double[::1] l2 = np.zeros(size), diagonal = np.array(np.diagonal(gram))
    cdef Blocks blocks = Blocks(size, &start[0], &l1[0], &l2[0], NULL)
    cdef Quadratic problem = Quadratic()
    cdef double violation
    cdef double scratch[3]
    problem.size = problem.stride = size
    problem.gram, problem.slope, problem.lipschitz = &gram[0, 0], &slope[0], &diagonal[0]
    with nogil:
        violation = problem.descend(&blocks, 1.0, &coef[0], tol, max_sweeps, scratch)
    return violation

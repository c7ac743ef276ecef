# The sparse-group penalty: the sum over blocks of l1·‖b‖₁ + l2·‖b‖₂.
# Throughout, a "slope" is minus the gradient of the smooth part of the objective.

from libc.math cimport copysign, fabs, sqrt


cdef struct Blocks:
    Py_ssize_t count
    Py_ssize_t* start  # block g holds positions start[g] to start[g + 1]
    double* l1
    double* l2


cdef inline double soft_threshold(double value, double level) noexcept nogil:
    return copysign(fabs(value) - level, value) if fabs(value) > level else 0.0


cdef inline double block_norm(const double* values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t j
    cdef double squares = 0
    for j in range(size):
        squares += values[j] * values[j]
    return sqrt(squares)


cdef inline void shrink_block(double* values, Py_ssize_t size, double l1,
                              double l2) noexcept nogil:
    """The proximal map: a soft threshold, then a shrinkage of the whole block."""
    cdef Py_ssize_t j
    for j in range(size):
        values[j] = soft_threshold(values[j], l1)
    cdef double norm = block_norm(values, size)
    cdef double keep = 1 - l2 / norm if norm > l2 else 0.0
    for j in range(size):
        values[j] = values[j] * keep if keep > 0 else 0.0


cdef inline double zero_violation(const double* slope, Py_ssize_t size, double l1,
                                  double l2) noexcept nogil:
    """Positive if a block at zero should leave it, and by how much."""
    cdef Py_ssize_t j
    cdef double squares = 0, excess
    for j in range(size):
        excess = soft_threshold(slope[j], l1)
        squares += excess * excess
    return sqrt(squares) - l2


cdef inline double block_violation(const double* slope, const double* coef,
                                   Py_ssize_t size, double l1, double l2) noexcept nogil:
    """The distance from the slope to the subdifferential of the penalty."""
    cdef Py_ssize_t j
    cdef double squares = 0, gap, norm = block_norm(coef, size)
    if norm == 0:
        return zero_violation(slope, size, l1, l2)
    for j in range(size):
        if coef[j] == 0:
            gap = soft_threshold(slope[j], l1)
        else:
            gap = slope[j] - copysign(l1, coef[j]) - l2 * coef[j] / norm
        squares += gap * gap
    return sqrt(squares)


cdef inline double largest_violation(const Blocks* blocks, const double* slope,
                                     const double* coef, double alpha) noexcept nogil:
    cdef Py_ssize_t g, first
    cdef double violation, worst = 0
    for g in range(blocks.count):
        first = blocks.start[g]
        violation = block_violation(slope + first, coef + first,
                                    blocks.start[g + 1] - first,
                                    alpha * blocks.l1[g], alpha * blocks.l2[g])
        if violation > worst or violation != violation:
            worst = violation
    return worst


cdef inline double penalty_value(const Blocks* blocks, const double* coef) noexcept nogil:
    cdef Py_ssize_t g, j, first
    cdef double total = 0
    for g in range(blocks.count):
        first = blocks.start[g]
        for j in range(first, blocks.start[g + 1]):
            if coef[j] != 0:  # an infinite level holds a coefficient at zero, for free
                total += blocks.l1[g] * fabs(coef[j])
        if blocks.l2[g] > 0:
            total += blocks.l2[g] * block_norm(coef + first, blocks.start[g + 1] - first)
    return total

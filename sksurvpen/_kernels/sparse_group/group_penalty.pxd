# The sparse-group penalty: the sum over blocks of l1·‖w∘b‖₁ + l2·‖w∘b‖₂.
# The weights w let every column have unit scale, however unlike those of a block are.
# NULL stands for weights of 1, which have a closed form and so a quicker path.
# Throughout, a "slope" is minus the gradient of the smooth part of the objective.

from libc.math cimport copysign, fabs, sqrt


cdef struct Blocks:
    Py_ssize_t count
    Py_ssize_t* start  # block g holds positions start[g] to start[g + 1]
    double* l1
    double* l2
    double* weight  # w, by position; it is 1 in a block of one


cdef inline const double* block_weights(const Blocks* blocks, Py_ssize_t g) noexcept nogil:
    if blocks.weight == NULL or blocks.start[g + 1] - blocks.start[g] == 1:
        return NULL
    return blocks.weight + blocks.start[g]


cdef inline double weight_at(const double* weight, Py_ssize_t j) noexcept nogil:
    return 1.0 if weight == NULL else weight[j]


cdef inline double soft_threshold(double value, double level) noexcept nogil:
    return copysign(fabs(value) - level, value) if fabs(value) > level else 0.0


cdef inline double block_norm(const double* values, const double* weight,
                              Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t j
    cdef double squares = 0, value
    for j in range(size):
        value = values[j] * weight_at(weight, j)
        squares += value * value
    return sqrt(squares)


cdef inline double shrunk_norm(const double* values, const double* weight, Py_ssize_t size,
                               double l1, double l2) noexcept nogil:
    """Return r = ‖w∘b‖ at the proximal point b, for weights that are not NULL.

    With e the soft-thresholded values and q = e / (r/w + l2·w), r solves ‖q‖ = 1, or is
    0. Since 1/‖q‖ is concave in r, Newton's method climbs to it without overshooting.
    """
    cdef Py_ssize_t j, _
    cdef double norm = 0, squares, fall, step, excess, divisor, term
    for j in range(size):
        norm = max(norm, weight[j] * (fabs(values[j]) - (l1 + l2) * weight[j]))
    for _ in range(100):
        squares = fall = 0
        for j in range(size):
            excess = soft_threshold(values[j], l1 * weight[j])
            if excess != 0:
                divisor = norm / weight[j] + l2 * weight[j]
                term = (excess / divisor) * (excess / divisor)
                squares += term
                fall += term / (divisor * weight[j])
        if not squares > 1:
            break
        step = (sqrt(squares) - 1) * squares / fall
        if not step > 1e-16 * norm:
            break
        norm += step
    return norm


cdef inline double shrunk_entry(double value, double weight, double l1, double l2,
                                double norm) noexcept nogil:
    """One entry of the proximal point, given its ``shrunk_norm``."""
    if norm == 0:
        return 0
    return soft_threshold(value, l1 * weight) / (1 + l2 * weight * (weight / norm))


cdef inline void shrink_block(double* values, const double* weight, Py_ssize_t size,
                              double l1, double l2) noexcept nogil:
    """The proximal map: a soft threshold, then a shrinkage of the whole block."""
    cdef Py_ssize_t j
    cdef double norm
    if weight != NULL:
        norm = shrunk_norm(values, weight, size, l1, l2)
        for j in range(size):
            values[j] = shrunk_entry(values[j], weight[j], l1, l2, norm)
        return
    for j in range(size):
        values[j] = soft_threshold(values[j], l1)
    norm = block_norm(values, NULL, size)
    cdef double keep = 1 - l2 / norm if norm > l2 else 0.0
    for j in range(size):
        values[j] = values[j] * keep if keep > 0 else 0.0


cdef inline double zero_violation(const double* slope, const double* weight,
                                  Py_ssize_t size, double l1, double l2) noexcept nogil:
    """Positive if a block at zero should leave it: the length of its proximal step."""
    cdef Py_ssize_t j
    cdef double squares = 0, excess, norm
    if weight != NULL:
        norm = shrunk_norm(slope, weight, size, l1, l2)
        for j in range(size):
            excess = shrunk_entry(slope[j], weight[j], l1, l2, norm)
            squares += excess * excess
        return sqrt(squares)
    for j in range(size):
        excess = soft_threshold(slope[j], l1)
        squares += excess * excess
    return sqrt(squares) - l2


cdef inline double block_violation(const double* slope, const double* coef,
                                   const double* weight, Py_ssize_t size, double l1,
                                   double l2) noexcept nogil:
    """The distance from the slope to the subdifferential of the penalty."""
    cdef Py_ssize_t j
    cdef double squares = 0, gap, w, norm = block_norm(coef, weight, size)
    if norm == 0:
        return zero_violation(slope, weight, size, l1, l2)
    for j in range(size):
        w = weight_at(weight, j)
        if coef[j] == 0:
            gap = soft_threshold(slope[j], l1 * w)
        else:
            gap = slope[j] - copysign(l1 * w, coef[j]) - l2 * w * (w * coef[j]) / norm
        squares += gap * gap
    return sqrt(squares)


cdef inline double largest_violation(const Blocks* blocks, const double* slope,
                                     const double* coef, double alpha) noexcept nogil:
    cdef Py_ssize_t g, first
    cdef double violation, worst = 0
    for g in range(blocks.count):
        first = blocks.start[g]
        violation = block_violation(slope + first, coef + first, block_weights(blocks, g),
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
                total += blocks.l1[g] * weight_at(blocks.weight, j) * fabs(coef[j])
        if blocks.l2[g] > 0:
            total += blocks.l2[g] * block_norm(coef + first, block_weights(blocks, g),
                                               blocks.start[g + 1] - first)
    return total

"""The dual norm of the sparse-group penalty. The rest is inline, in the .pxd file."""

from libc.math cimport INFINITY

import numpy as np


cdef double entry_level(const double* slope, Py_ssize_t size, double l1, double l2,
                        double floor) noexcept nogil:
    """Solve ‖soft_threshold(slope, a·l1)‖ = a·l2 for a, or bound it if under ``floor``.

    The difference of the two sides is convex and decreasing, so Newton's method climbs
    to the root without overshooting.
    """
    cdef Py_ssize_t j, _
    cdef double level = 0, total, squares, excess, step
    if l1 + l2 == 0:
        return INFINITY
    # A soft threshold shortens a vector by its level at least.
    cdef double bound = block_norm(slope, NULL, size) / (l1 + l2)
    if 0 < bound < floor:
        return bound
    for j in range(size):
        level = max(level, fabs(slope[j]))
    level /= l1 + l2
    for _ in range(100 if size > 1 else 0):
        total = squares = 0
        for j in range(size):
            excess = max(fabs(slope[j]) - level * l1, 0.0)
            total += excess
            squares += excess * excess
        if squares == 0:
            break
        step = (sqrt(squares) - level * l2) / (l1 * total / sqrt(squares) + l2)
        if not step > 1e-16 * level:
            break
        level += step
    return level


def entry_levels(const double[:, ::1] slopes, const Py_ssize_t[::1] start,
                 const double[::1] l1, const double[::1] l2, const double[::1] floors):
    """For each row of slopes, the alpha below which each block would leave zero."""
    cdef double[:, ::1] levels = np.empty((slopes.shape[0], l1.shape[0]))
    cdef Py_ssize_t row, g
    with nogil:
        for row in range(slopes.shape[0]):
            for g in range(l1.shape[0]):
                levels[row, g] = entry_level(&slopes[row, start[g]], start[g + 1] - start[g],
                                             l1[g], l2[g], floors[row])
    return levels.base

"""A step function at many points: binary searches run side by side, without branches."""

import numpy as np

cdef enum:
    # A search waits on each of its reads. This many at once keep the processor busy.
    LANES = 16


def step_values(const double[::1] knots, const double[::1] heights,
                const double[::1] points):
    """Return ``heights[2k + 1]`` at knot k, and ``heights[2k]`` in the gap below it.

    The knots increase. NaN counts as below them all.
    """
    cdef Py_ssize_t start, i, lanes, length, half, k, n = points.shape[0]
    cdef Py_ssize_t base[LANES]
    if knots.shape[0] == 0 or heights.shape[0] != 2 * knots.shape[0] + 1:
        raise ValueError("There must be a knot, and a height for each knot and gap.")
    cdef double[::1] out = np.empty(n)
    with nogil:
        for start from 0 <= start < n by LANES:
            lanes, length = min(<Py_ssize_t>LANES, n - start), knots.shape[0]
            for i in range(lanes):
                base[i] = 0
            # Find the last knot that is not above the point, or else the first.
            while length > 1:
                half = length // 2
                for i in range(lanes):
                    base[i] += half * (knots[base[i] + half] <= points[start + i])
                length -= half
            for i in range(lanes):
                k = base[i]
                out[start + i] = heights[2 * k + (knots[k] <= points[start + i])
                                         + (knots[k] < points[start + i])]
    return out.base

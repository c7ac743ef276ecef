"""Kaplan-Meier survival among the nearest neighbours in risk, by a sliding window.

A unit is *early* if it leaves before its survival to the horizon is known. Early units
are numbered latest first, and the window holds them as one bit each. So a unit enters or
leaves in constant time, and the bits list the members in time order without a sort.
"""

import numpy as np

from libc.stdint cimport uint64_t

from sksurvpen._kernels.shared.interrupt cimport poll_interrupt

cdef extern from *:
    """
    #if defined(_MSC_VER)
    #include <intrin.h>
    static int lowest_bit(unsigned __int64 word) {
        unsigned long place;
        _BitScanForward64(&place, word);
        return (int) place;
    }
    #else
    #define lowest_bit __builtin_ctzll
    #endif
    """
    int lowest_bit(uint64_t) noexcept nogil


cdef inline void toggle(uint64_t* members, const Py_ssize_t* number, Py_ssize_t old,
                        Py_ssize_t new) noexcept nogil:
    """Move one edge of the window: each unit that it passes enters or leaves."""
    cdef Py_ssize_t k
    cdef uint64_t is_early
    for k in range(min(old, new), max(old, new)):
        # A control flips no bit. A branch on it would be mispredicted half the time.
        is_early = number[k] >= 0
        members[max(number[k], 0) >> 6] ^= is_early << (number[k] & 63)


cdef inline double kaplan_meier(const uint64_t* members, Py_ssize_t n_words,
                                double outlasting, const double* early_weight,
                                const double* early_censored) noexcept nogil:
    """Walk back in time, so that the number at risk grows by additions alone."""
    cdef Py_ssize_t block, unit
    cdef uint64_t word
    cdef double at_risk, survival = 1
    for block in range(n_words):
        word = members[block]
        while word:
            unit = 64 * block + lowest_bit(word)
            word &= word - 1
            at_risk = outlasting + early_weight[unit]
            survival *= (outlasting + early_censored[unit]) / at_risk
            outlasting = at_risk
    return survival


def neighbour_survival(const double[:, ::1] risks, const Py_ssize_t[:, ::1] order,
                       const double[::1] weight, const Py_ssize_t[::1] early_number,
                       const double[::1] early_weight, const double[::1] early_censored,
                       double reach, bint by_value):
    """Return each unit's survival to the horizon, for each row of ``risks``.

    ``order`` sorts each row upwards. Weights are positive, and some unit is early.
    ``early_number`` is −1 for a
    control; ``early_censored`` is an early unit's weight if it is censored, else 0.

    By rank, neighbours differ by at most ``reach`` in the weight at or below their
    risks. By value, the window runs up to the first unit with more than ``reach`` of
    weight from the centre to itself, and equally far down in risk.
    """
    cdef Py_ssize_t model, k, i, start, stop, top, low, high, old_low, old_high
    cdef Py_ssize_t n = risks.shape[1]
    cdef double centre, radius, estimate, work = 0
    result = np.empty((risks.shape[0], n))
    cdef double[:, ::1] survival = result
    cdef double[::1] risk = np.empty(n), ranks = np.empty(n)
    cdef double[::1] below = np.zeros(n + 1), controls_below = np.zeros(n + 1)
    cdef Py_ssize_t[::1] number = np.empty(n, dtype=np.intp)
    cdef uint64_t[::1] members = np.empty(early_weight.shape[0] // 64 + 1, np.uint64)
    cdef double[::1] position = risk if by_value else ranks
    with nogil:
        for model in range(risks.shape[0]):
            for k in range(n):
                i = order[model, k]
                risk[k], number[k] = risks[model, i], early_number[i]
                below[k + 1] = below[k] + weight[i]
                controls_below[k + 1] = controls_below[k] + weight[i] * (number[k] < 0)
            if not by_value:
                for k in range(n - 1, -1, -1):
                    if k + 1 < n and risk[k] == risk[k + 1]:
                        ranks[k] = ranks[k + 1]
                    else:
                        ranks[k] = below[k + 1]

            members[:] = 0
            start = top = low = high = 0
            while start < n:
                stop = start + 1
                while stop < n and risk[stop] == risk[start]:
                    stop += 1
                centre, radius = position[start], reach
                if by_value:
                    top = max(top, start)
                    while top + 1 < n and below[top + 1] - below[start] <= reach:
                        top += 1
                    radius = risk[top] - centre

                old_low, old_high = low, high
                high = max(high, stop)
                while high < n and position[high] - centre <= radius:
                    high += 1
                while low > 0 and centre - position[low - 1] <= radius:
                    low -= 1
                while low < start and centre - position[low] > radius:
                    low += 1
                toggle(&members[0], &number[0], old_low, low)
                toggle(&members[0], &number[0], old_high, high)

                estimate = kaplan_meier(
                    &members[0], members.shape[0],
                    controls_below[high] - controls_below[low], &early_weight[0],
                    &early_censored[0],
                )
                for k in range(start, stop):
                    survival[model, order[model, k]] = estimate
                poll_interrupt(&work, 4.0 * (high - low + members.shape[0]))
                start = stop
    return result

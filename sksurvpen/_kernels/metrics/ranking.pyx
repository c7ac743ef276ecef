"""Weighted counts of correctly ordered pairs: the AUC and Harrell's concordance."""

import numpy as np

from libc.math cimport NAN, isnan


def pair_auc(const double[:, ::1] risks, const Py_ssize_t[:, ::1] order,
             const double[:, :] case, const double[:, :] control):
    """Return, for each row of ``risks``, P(a case outranks a control), ties counting ½.

    ``order`` sorts each row upwards, NaN last; a row with a NaN gets NaN. ``case`` and
    ``control`` are the masses that each unit brings to either side.
    """
    cdef Py_ssize_t model, k, i, n = risks.shape[1]
    cdef double value, cases, controls, tied_cases, tied_controls, wins
    result = np.full(risks.shape[0], NAN)
    cdef double[::1] auc = result
    with nogil:
        for model in range(risks.shape[0]):
            if n == 0 or isnan(risks[model, order[model, n - 1]]):
                continue
            cases = controls = tied_cases = tied_controls = wins = 0
            for k in range(n):
                i = order[model, k]
                value = risks[model, i]
                tied_cases += case[model, i]
                tied_controls += control[model, i]
                if k + 1 == n or risks[model, order[model, k + 1]] != value:
                    wins += tied_cases * (controls + 0.5 * tied_controls)
                    cases += tied_cases
                    controls += tied_controls
                    tied_cases = tied_controls = 0
            auc[model] = wins / (cases * controls)
    return result


cdef inline void tree_add(double[::1] tree, Py_ssize_t rank, double mass) noexcept nogil:
    rank += 1
    while rank < tree.shape[0]:
        tree[rank] += mass
        rank += rank & -rank


cdef inline double tree_below(const double[::1] tree, Py_ssize_t rank) noexcept nogil:
    cdef double mass = 0
    while rank > 0:
        mass += tree[rank]
        rank -= rank & -rank
    return mass


def concordant_pairs(const double[::1] time, const unsigned char[::1] event,
                     const double[::1] weight, const Py_ssize_t[::1] first_tied,
                     const Py_ssize_t[::1] past_tied, const Py_ssize_t[::1] rank):
    """Return the weights of the concordant pairs (ties ½) and of all comparable pairs.

    Rows come latest first, and censorings before the events of the same time. ``rank``
    is a row's place among the sorted risks, and it ties with the places from
    ``first_tied`` up to ``past_tied``. A Fenwick tree holds the rows that outlast the
    current one, by rank.
    """
    cdef Py_ssize_t i, held = 0, n = time.shape[0]
    cdef double outlasting = 0, concordant = 0, comparable = 0
    cdef double[::1] tree = np.zeros(n + 1)
    with nogil:
        for i in range(n):
            if not event[i]:
                continue
            # Two events at one time are not comparable, so they wait to enter the tree.
            while held < i and not (event[held] and time[held] == time[i]):
                tree_add(tree, rank[held], weight[held])
                outlasting += weight[held]
                held += 1
            concordant += 0.5 * weight[i] * (
                tree_below(tree, first_tied[i]) + tree_below(tree, past_tied[i])
            )
            comparable += weight[i] * outlasting
    return concordant, comparable

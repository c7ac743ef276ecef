"""The score of a fitted hazard, its information, and how the score varies between units.

With λ at its best, row i expects μ_ij = e_ij·λ_j·exp(η_i) failures in piece j. Measuring
z from z̄_j, its mean under those weights, makes the score insensitive to errors in λ::

    s_i = d_i·(z_i − z̄_last) − Σ_j μ_ij·(z_i − z̄_j)
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.forward._follow_up import FollowUp, within_range
from sksurvpen.solvers.shared import Design

# Cells of Z at a time: a few copies of them take under 100 MB.
_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over the rows, on standardised columns.

    ``observed`` is the sum of squares of the units' scores. ``expected`` is what the
    hazard implies for it, if a failure shows in ``shared`` of a unit's rows at once.
    Unlike ``observed``, it does not vanish for a column whose rows all survived.
    ``n_failures`` is the effective number of units that fail, and ``fitted`` holds each
    row's Σ_j μ_ij.
    """

    score: FloatArray
    information: FloatArray
    observed: FloatArray
    expected: FloatArray
    shared: float
    n_failures: float
    fitted: FloatArray


def score_moments(
    design: Design,
    rows: FollowUp,
    eta: FloatArray,
    unit: IntArray,
    copies: FloatArray,
    repeats: FloatArray,
    if_failed: FloatArray,
) -> Moments:
    """Sum over units, numbered without gaps; each stands for ``copies`` of itself.

    A row stands for ``repeats`` of itself within its unit. ``if_failed`` is the weight
    that it would have if it ended in a failure.
    """
    risk, failures = np.exp(within_range(eta)), rows.failures
    exposure = rows.by_piece(rows.weight * risk)
    rate = np.divide(failures, exposure, out=np.zeros_like(failures), where=failures > 0)
    batches = list(_whole_units(unit, design.X.shape[1]))
    # λ_j·Σ_i weight_i·e_ij·exp(η_i)·z_i, which is z̄_j times the failures in the piece.
    totals = rate[:, None] * sum(
        rows.take(at).by_piece((rows.weight * risk)[at, None] * _rows_of(design, at))
        for at in batches
    )
    means = totals / np.where(failures > 0, failures, 1.0)[:, None]
    mean = risk * rows.by_row(rate)
    shared, spans = _sharing(replace(rows, weight=if_failed), unit, repeats)

    p = means.shape[1]
    score, (information, observed, expected) = np.zeros(p), np.zeros((3, p, p))
    for at in batches:
        part, Z = rows.take(at), _rows_of(design, at)
        compensator = mean[at, None] * Z
        information += (part.weight[:, None] * compensator).T @ Z
        compensator -= risk[at, None] * part.by_row(rate[:, None] * means)
        jumps = part.failed[:, None] * (Z - means[part.last])
        units, place = np.unique(unit[at], return_inverse=True)
        add = sparse.csr_array((part.weight, (place, np.arange(len(at)))))
        scores, drift = add @ (jumps - compensator), add @ compensator
        score += scores.sum(axis=0)
        observed += (scores / copies[units, None]).T @ scores
        size = np.divide(spans[units], copies[units] * (add @ mean[at]) + 1e-300)
        expected += (drift * size[:, None]).T @ drift
    information -= totals.T @ means
    n_failures = float((copies[unit] * repeats) @ rows.failed) / shared
    return Moments(score, information, observed, expected, shared, n_failures, mean)


def _sharing(
    rows: FollowUp, unit: IntArray, repeats: FloatArray
) -> tuple[float, FloatArray]:
    """Return the rows in which a failure shows, and their weight in each unit."""
    failing, count = np.bincount(unit, repeats * rows.failed), np.bincount(unit, repeats)
    shared = float(failing @ failing / failing.sum())
    return shared, np.minimum(shared, count) * np.bincount(unit, rows.weight) / count


def _whole_units(unit: IntArray, n_columns: int) -> Iterator[IntArray]:
    """Yield batches of rows that split no unit."""
    order = np.argsort(unit, kind="stable")
    ends = np.cumsum(np.bincount(unit))
    wanted = np.arange(0, len(unit), max(_BATCH // n_columns, 1))[1:]
    cuts = np.unique(ends[np.searchsorted(ends, wanted)])
    return iter(np.split(order, cuts[cuts < len(unit)]))


def _rows_of(design: Design, rows: IntArray) -> FloatArray:
    return (design.X[rows] - design.centre) * design.factor

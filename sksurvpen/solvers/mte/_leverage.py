"""The rows whose features are not outlying, as shares that are 0 for the others."""

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.shared import column_moments

# Distances are taken 2 MB of X at a time, so that no second copy of it is made.
_BLOCK_ENTRIES = 2**18
# A column's bulk lies within so many deviations of its mean. A distant cluster lies
# beyond that while it holds under a fifth of the rows.
_BULK = 2.0
# The bulk of a rare dummy has no spread. It is given this share of the whole column's.
_LEAST_SPREAD = 0.25


def central_rows(problem: Problem, kept: float) -> FloatArray:
    """Keep the rows nearest the centre of X."""
    X, share = problem.design.X, problem.share
    height = max(_BLOCK_ENTRIES // X.shape[1], 1)
    # Outliers pull the first centre, so it is taken again from the rows that are kept.
    for _ in range(3):
        centre, std = column_moments(X, share)
        precision = np.divide(1.0, std, out=np.zeros_like(std), where=std > 0)
        blocks = (X[top : top + height] for top in range(0, len(X), height))
        distance = np.concatenate(
            [np.linalg.norm((block - centre) * precision, axis=1) for block in blocks]
        )
        share = _nearest(problem, distance, kept)
    return share


def ordinary_rows(problem: Problem, kept: float) -> FloatArray:
    """Keep the rows that have no value far from the bulk of its column.

    Among hundreds of columns, a few wild values hardly change a row's distance from the
    centre. They do dominate a sum of fourth powers.
    """
    columns, share = problem.Z.T, problem.share
    width = max(_BLOCK_ENTRIES // len(share), 1)
    distance = np.zeros(len(share))
    for first in range(0, len(columns), width):
        block = columns[first : first + width]
        block = block - (block @ share)[:, None]
        in_bulk = (np.abs(block) < _BULK) * share
        in_bulk /= in_bulk.sum(axis=1, keepdims=True)
        block -= np.einsum("ji,ji->j", in_bulk, block)[:, None]
        block *= block
        variance = np.maximum(np.einsum("ji,ji->j", in_bulk, block), _LEAST_SPREAD**2)
        distance += variance**-2 @ block**2
    return _nearest(problem, distance, kept)


def _nearest(problem: Problem, distance: FloatArray, kept: float) -> FloatArray:
    order = np.argsort(distance)
    # The margins keep rounding from deciding between tied rows.
    last = np.searchsorted(np.cumsum(problem.share[order]), kept * (1 + 1e-9))
    return problem.share * (distance <= distance[order[last]] * (1 + 1e-9))

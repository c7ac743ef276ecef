"""Harrell's concordance index."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._kernels.metrics import concordant_pairs
from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.metrics._horizon import read_scored_rows


def concordance_index(
    y: Any,
    risk: ArrayLike,
    *,
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return Harrell's concordance: how often the higher risk fails first.

    A pair is comparable if one row fails before the other's time, or at the time when
    the other is censored. Tied risks count a half. The cost is O(n log n).

    Parameters
    ----------
    y : structured array or frame of shape (n_samples,)
        The survival target. Times may have any sign. Its ``weight`` field multiplies
        the sample weights, ``unit`` changes nothing, and ``entry`` is refused.
    risk : array-like of shape (n_samples,)
        Larger means earlier. As in scikit-survival, risks within 1e-8 are tied; that
        tolerance shrinks with the largest absolute risk when this is below 1. If all are
        positive, as probabilities are, tied ones must also agree to five digits.
    cause : int, default=None
        With competing exits, the one that is a failure. By Wolbers' definition a row
        that left by another never fails, and so is comparable with every failure.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights. A pair counts for the product of its two weights.

    Returns
    -------
    concordance : float
        1 for a perfect ranking, and 0.5 for a random one.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import concordance_index
    >>> y = Surv.from_arrays([True, True, False, True], [1, 2, 3, 4])
    >>> concordance_index(y, [4, 2, 3, 1])
    0.8
    """
    target, weight = read_scored_rows(y, cause, sample_weight, risk=risk)
    risk, weight = check_vector(risk, "risk", len(weight)), target.weigh(weight)
    event = target.failure
    time = np.where(target.event & ~event, np.inf, target.time)
    rows = np.lexsort((event, -time))
    rows = rows[weight[rows] > 0]
    event, time = event[rows], time[rows]
    concordant, comparable = concordant_pairs(
        time, event.view(np.uint8), weight[rows] / weight.max(), *_tied_ranks(risk[rows])
    )
    if comparable == 0:
        target.take(rows).refuse_absent_cause()
        raise ValueError(
            f"The {len(rows)} sample(s), with {event.sum()} events, hold no comparable "
            "pair: some row must outlast an event. If these rows are one fold, use fewer "
            "folds or EventStratifiedKFold."
        )
    return min(concordant / comparable, 1.0)


def _tied_ranks(risk: FloatArray) -> tuple[IntArray, IntArray, IntArray]:
    """Return where each risk's ties start and stop in sorted order, and its own place."""
    order = np.argsort(risk)
    ascending = risk[order]
    tolerance = np.full(len(risk), 1e-8 * min(1.0, np.abs(risk).max()))
    if ascending[0] > 0:
        # Probabilities of 1e-9 and 1e-12 are not equal, however large the others are.
        tolerance = np.minimum(tolerance, 1e-5 * ascending)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(risk))
    first_tied = np.searchsorted(ascending, ascending - tolerance, side="left")
    past_tied = np.searchsorted(ascending, ascending + tolerance, side="right")
    return first_tied[rank], past_tied[rank], rank

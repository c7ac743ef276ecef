"""The checks of the parameters that describe an OWL penalty."""

from typing import Any

import numpy as np

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.parameters import check_auto_or_number, check_number, check_option
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._validation import check_penalty_factor
from sksurvpen.solvers.sorted_l1 import RankPenalty


def check_penalty(model: Any, grouping: Any, n: float) -> RankPenalty:
    """Check and read an estimator's settings, for a sample of total weight ``n``."""
    factor = check_penalty_factor(model)
    slope = check_auto_or_number(grouping, "grouping", 0.0, 1e100)
    fdr = check_number(model.fdr, "fdr", 0.0, 1.0, strict=True)
    kind = "given"
    if model.rank_weights is None or isinstance(model.rank_weights, str):
        check_option(model.rank_weights, "rank_weights", ("oscar", "bh"))
        kind = str(model.rank_weights)
    if kind == "oscar":
        return RankPenalty.oscar(factor, slope, n)
    if slope is not None:
        raise ValueError(
            'grouping shapes only rank_weights="oscar": leave it at "auto", or use '
            "those weights."
        )
    if kind == "bh":
        return RankPenalty.benjamini_hochberg(factor, fdr)
    weights = _check_given_weights(model.rank_weights, int(np.count_nonzero(factor)))
    return RankPenalty(factor, weights, kind)


def _check_given_weights(values: Any, p: int) -> FloatArray:
    weights = check_vector(values, "rank_weights", low=0.0)
    if len(weights) != p:
        raise ValueError(
            f"rank_weights needs one entry for each of the {p} penalised feature(s); got "
            f"{len(weights)}."
        )
    if (np.diff(weights) > 0).any():
        raise ValueError(
            "rank_weights must not increase: the first is for the largest coefficient. "
            "Sort them, or use penalty_factor to weight particular features."
        )
    # The limits keep a weight times a level within the range of a double.
    if p and not 1e-100 < weights[0] < 1e100:
        raise ValueError(
            f"The first of rank_weights must lie between 1e-100 and 1e100; got "
            f"{weights[0]:g}. For no penalty, use alpha=0."
        )
    return weights

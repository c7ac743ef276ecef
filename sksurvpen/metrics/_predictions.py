"""Checking predictions, and grouping them by size."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.typing import FloatArray, IntArray


def check_probability(probability: ArrayLike, n_rows: int) -> FloatArray:
    """Return one probability of failure per row."""
    if np.shape(probability) == (n_rows, 2):
        raise ValueError(
            "probability must be one-dimensional: pass predict_proba(X)[:, 1], the "
            "probability of failure."
        )
    values = check_vector(probability, "probability", n_rows)
    bad = np.flatnonzero((values < 0) | (values > 1))
    if bad.size:
        raise ValueError(
            f"probability must lie in [0, 1]; got {preview(values[bad])} at position "
            f"{preview(bad)}. Pass probabilities of failure, not risk scores or log odds."
        )
    return values


def check_mass_survives(survives: bool | np.bool_) -> None:
    """Refuse weights so unequal that one outcome's share of them rounded to zero."""
    if not survives:
        raise ValueError(
            "sample_weight spans so many orders of magnitude that the rows of one "
            "outcome are lost to rounding. Cap the largest weights."
        )


def finite_log_odds(probability: FloatArray) -> FloatArray:
    """Clip by the machine epsilon, as scikit-learn's log loss does; take the logit."""
    epsilon = np.finfo(np.float64).eps
    return logit(np.clip(probability, epsilon, 1 - epsilon))


def quantile_groups(values: FloatArray, weight: FloatArray, n_groups: int) -> IntArray:
    """Label up to ``n_groups`` groups of about equal weight, upwards from 0.

    Equal values stay together, and no group is empty. Weights are positive.
    """
    slot = np.unique(values, return_inverse=True)[1]
    mass = np.bincount(slot, weight)
    share_below = (np.cumsum(mass) - mass) / mass.sum()
    # The nudge keeps a value that sits exactly on a boundary from rounding down.
    group = np.minimum(np.floor(n_groups * share_below + 1e-9), n_groups - 1)
    return np.unique(group, return_inverse=True)[1][slot]

"""Checking predictions, and grouping them by size."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.typing import FloatArray, IntArray


def check_probability(
    probability: ArrayLike, n_rows: int, name: str = "probability"
) -> FloatArray:
    """Return one probability of failure per row."""
    if np.shape(probability) == (n_rows, 2):
        raise ValueError(
            f"{name} must be one-dimensional: pass predict_proba(X)[:, 1], the "
            "probability of failure."
        )
    values = check_vector(probability, name, n_rows)
    bad = np.flatnonzero((values < 0) | (values > 1))
    if bad.size:
        raise ValueError(
            f"{name} must lie in [0, 1]; got {preview(values[bad])} at position "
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


def check_two_draws(unit: IntArray | None, sample_weight: FloatArray) -> None:
    """Refuse to give an interval from less than two rows, or two units."""
    if unit is None and sample_weight.sum() < 2:
        raise ValueError(
            f"sample_weight adds up to {sample_weight.sum():g}, which an interval takes "
            "for the number of rows. Rescale it to add up to the real sample size."
        )
    if unit is not None and np.ptp(unit[sample_weight > 0]) == 0:
        raise ValueError(
            "The field 'unit' of y holds one unit only: an interval needs at least two."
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

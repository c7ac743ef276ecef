"""One Newton step from a penalised hazard, taken for each variable in turn.

The variable's own columns move freely. A panel has too many others for that, so they move
under a weak normal prior about the fit. With H the information and P the prior's
precision, the variable's rows of Θ are those of (H + P)⁻¹, rescaled so that Θ·H is the
identity on its own columns. The rest of Θ·H lets errors in the other coefficients
through, and the variance allows for them at the prior's size. As data grow P fades beside
H, and the step becomes the ordinary one.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.estimators.forward_hazard._start import Start
from sksurvpen.inference import RANK_TOLERANCE
from sksurvpen.solvers.forward import Moments

# An inverse that is cut at RANK_TOLERANCE leaves products less exact than that.
_ROUNDING = 1e-9


class Step(NamedTuple):
    """The change in each standardised coefficient, its covariance, and Θ."""

    change: FloatArray
    covariance: FloatArray
    identified: BoolArray
    theta: FloatArray


def prior(
    moments: Moments, groups: IntArray, free: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Return the prior's variances and P. Both are 0 for a column that is ``free``."""
    # Any one variable may be off by 1 in the log hazard: more than most whole effects.
    variance = ~free / np.bincount(groups)[groups]
    # Rows that share a failure count it that many times in H, so P is scaled alike.
    return variance, ~free * moments.shared / np.where(free, 1.0, variance)


def take_step(moments: Moments, start: Start, groups: IntArray, free: BoolArray) -> Step:
    """Step from the fit for every group, on the quadratic measured at ``start``.

    If all columns are ``free``, the sandwich is plain.
    """
    information = moments.information
    prior_variance, precision = prior(moments, groups, free)
    inverse = linalg.pinvh(information + np.diag(precision), rtol=RANK_TOLERANCE)
    blocks = [np.flatnonzero(groups == code) for code in np.unique(groups)]
    theta = np.zeros_like(information)
    for own in blocks:
        # Between 0 and 1: the share of each direction that the data settle.
        settled = inverse[own] @ information[:, own]
        theta[own] = linalg.pinv(settled, atol=_ROUNDING) @ inverse[own]
    leak = theta @ information - np.eye(len(groups))
    # No prior bounds the error of a free column, and only the prior tells twins apart.
    unbounded = np.eye(len(groups), dtype=bool) | free
    identified = np.abs(leak * unbounded).max(axis=1) < np.sqrt(_ROUNDING)
    identified &= ~_has_twin(information)

    covariance = theta @ moments.observed @ theta.T
    if not free.all():
        expected = theta @ moments.expected @ theta.T
        for own in blocks:
            block = np.ix_(*[own[identified[own]]] * 2)
            covariance[block] = _larger(covariance[block], expected[block])
        covariance /= 1 - start.absorbed
        covariance += (leak * prior_variance) @ leak.T
    score = moments.score + information @ start.shift
    return Step(theta @ score, covariance, identified, theta)


def _has_twin(information: FloatArray) -> BoolArray:
    """Mark the columns that are perfectly correlated with another."""
    squares = np.outer(information.diagonal(), information.diagonal())
    # A column that separates has an information of 0, which may be rounded to less.
    alike = (information**2 > (1 - _ROUNDING) * squares) & (squares > 0)
    return alike.sum(axis=1) > 1


def _larger(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the larger of two covariances along each axis that they share."""
    values, vectors = np.linalg.eigh(first + second)
    kept = values > RANK_TOLERANCE * values.max(initial=0.0)
    root, whiten = (vectors[:, kept] * values[kept] ** power for power in (0.5, -0.5))
    share, rotation = np.linalg.eigh(whiten.T @ first @ whiten)
    return root @ (rotation * np.maximum(share, 1 - share)) @ (root @ rotation).T

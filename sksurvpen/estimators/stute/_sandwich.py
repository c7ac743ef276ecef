"""The sandwich covariance of a Stute fit, and how much evidence it rests on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import SurvivalTarget, censoring_influence
from sksurvpen.inference import Directions, sandwich_covariance
from sksurvpen.solvers.stute import Equations

# A residual under this share of the noise scale is the solver's error, not noise: it is
# a hundred times the default tol.
_EXACT = 1e-6


class Evidence(NamedTuple):
    """What the variance of each term is estimated from.

    ``n_rows`` is how many equal rows the events are worth to it, and ``exact_share`` how
    much of it is due to events whose residual is zero, and so says nothing of the noise.
    """

    n_rows: FloatArray
    exact_share: FloatArray


def stute_covariance(
    equations: Equations, directions: Directions, y: SurvivalTarget
) -> FloatArray:
    """Return the sandwich, with the term for estimating the Kaplan-Meier curve."""
    influence = weighted_part = directions.influence(equations.gradient)
    if equations.clipped.any():
        # Such a term grows only as the root of its weight, since its limit shrinks.
        weighted_part = influence * np.where(equations.clipped, 0.5, 1.0)[:, None]
    # Only the order against the censorings matters. Tying each event to the next
    # censoring keeps that order, and leaves far fewer distinct times to sum over.
    sample_weight = equations.sample_weight
    rank = np.searchsorted(np.sort(y.time[~y.event]), y.time)
    coarse = replace(y, time=rank.astype(np.float64))
    influence += censoring_influence(weighted_part, coarse, sample_weight)
    return sandwich_covariance(influence, sample_weight)


def weigh_evidence(
    equations: Equations, directions: Directions, scale: float
) -> Evidence:
    """Weigh the rows by what each would add to a variance, were all noise alike."""
    sample_weight = equations.sample_weight
    exact = np.abs(equations.residual) <= _EXACT * scale
    share = directions.influence(equations.curvature)
    share *= share
    total = sample_weight @ share
    share /= np.where(total > 0, total, 1.0)
    concentration = np.einsum("i,ij,ij->j", sample_weight, share, share)
    with np.errstate(divide="ignore"):
        return Evidence(1 / concentration, sample_weight[exact] @ share[exact])

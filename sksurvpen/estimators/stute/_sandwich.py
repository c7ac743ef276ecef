"""The sandwich covariance of a Stute fit, and how much evidence it rests on."""

from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring import censoring_influence
from sksurvpen.estimators._units import count_units
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.estimators.stute._data import sampling_factor
from sksurvpen.inference import (
    Directions,
    Evidence,
    measure_evidence,
    sandwich_covariance,
)
from sksurvpen.solvers.stute import Equations

# A residual under this share of the noise scale is the solver's error, not noise: it is
# a hundred times the default tol.
_EXACT = 1e-6
_FITTED_EXACTLY = (
    "it rests on events that are fitted exactly, as a category with one event is, and "
    "their residuals say nothing of the noise"
)


class Estimate(NamedTuple):
    """The terms' values; the residuals are those of a free fit on ``fitted`` columns."""

    value: FloatArray
    equations: Equations
    directions: Directions
    fitted: BoolArray


def sandwich(
    estimate: Estimate, evidence: Evidence, data: TrainingData, cov_type: str, name: str
) -> dict[str, Any]:
    """Return the covariance and its description, as ``Terms.inference`` takes them."""
    equations, directions, unit = estimate.equations, estimate.directions, data.y.unit
    influence = directions.influence(equations.gradient)
    # In the other cases the residuals already leave their own row out, or are to be raw.
    if cov_type == "hc2" and directions.exact:
        influence *= evidence.inflation
    influence += _kaplan_meier_term(influence, equations, data)
    is_plain = cov_type == "hc" or not directions.exact
    kind = "sandwich" if is_plain else f"{cov_type.upper()} sandwich"
    summary: dict[str, Any] = {
        "covariance": sandwich_covariance(influence, data.sample_weight, clusters=unit),
        "method": f"{name}, {kind} with the Kaplan-Meier term",
        "n_samples": count_units(unit, data.sample_weight),
        "notes": [],
    }
    if unit is not None:
        summary["method"] += f", clustered on {summary['n_samples']:,.0f} units"
        summary["df_covariance"] = summary["n_samples"] - 1
    return summary


def weigh_evidence(estimate: Estimate, clusters: Any) -> Evidence:
    """Weigh the rows by what each would add to a variance, were all noise alike."""
    equations = estimate.equations
    return measure_evidence(
        equations.X if estimate.fitted.all() else equations.X[:, estimate.fitted],
        estimate.directions.values,
        equations.sample_weight,
        curvature=equations.curvature,
        variance=equations.curvature**2,
        fit_intercept=equations.fit_intercept,
        clusters=clusters,
    )


def fitted_exactly(estimate: Estimate, scale: float, names: list[str]) -> dict[str, str]:
    """Return the terms whose variance is due mostly to events without a residual."""
    equations = estimate.equations
    exact = np.abs(equations.residual) <= _EXACT * scale
    squares = estimate.directions.influence(equations.curvature) ** 2
    balance = np.where(exact, equations.sample_weight, -equations.sample_weight) @ squares
    return dict.fromkeys(compress(names, balance > 0), _FITTED_EXACTLY)


def _kaplan_meier_term(
    influence: FloatArray, equations: Equations, data: TrainingData
) -> FloatArray:
    """Return what each row adds to the estimate through the censoring weights."""
    y, sampling = data.y, sampling_factor(data)[:, None]
    # A clipped term grows only as the root of its weight, since its limit shrinks.
    weighted_part = influence * (np.where(equations.clipped[:, None], 0.5, 1) / sampling)
    # Only the order against the censorings matters. Tying each event to the next
    # censoring keeps that order, and leaves far fewer distinct times to sum over.
    rank = np.searchsorted(np.sort(y.time[~y.event]), y.time)
    coarse = replace(y, time=rank.astype(np.float64))
    return sampling * censoring_influence(weighted_part, coarse, data.sample_weight)

"""Intervals and tests for a forward hazard, clustered by unit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.lag_names import MISSING, part_of
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.estimators._groups import resolve_groups
from sksurvpen.estimators._units import count_units
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
)
from sksurvpen.estimators.forward_hazard._rows import HONOURED, Rows
from sksurvpen.estimators.forward_hazard._start import Start, find_start
from sksurvpen.estimators.forward_hazard._step import prior, take_step
from sksurvpen.inference import (
    COLLINEAR,
    CONSTANT,
    LARGEST_DRIFT,
    Evidence,
    Inference,
    Terms,
    measure_evidence,
)
from sksurvpen.solvers.forward import FollowUp, Moments, RiskSets, score_moments
from sksurvpen.solvers.shared import Design

# Ties pull a coefficient towards 0 by about this share of it.
_MANY_TIES = 0.05
# With this share of the best column's information, a column has none of its own.
_VANISHED = 1e-9
_SEPARATES = (
    "it has no finite value, as when no row of a category fails; penalise the model, or "
    "merge that category"
)
_SHARED_GAPS = (
    "several variables are missing in the same rows, as before a unit's first visit, so "
    "the effect of those gaps belongs to none of them; their other columns are tested"
)


def infer_forward(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
) -> Inference:
    """Answer :func:`~sksurvpen.inference.infer` for the model's ``cause``."""
    data = check_censored_data(model, X, y, sample_weight, honours=HONOURED, reset=False)
    model._warn_if_other_data(data)
    names, labels = feature_names(model), model.feature_groups_
    terms = Terms.select(features, names, groups=labels, fit_intercept=False)
    check_allocation(10.0 * len(names) ** 2, "The information", "Use fewer features.")
    free = (check_penalty_factor(model) == 0) | (model.alpha_ == 0)
    rows, cause = Rows(data, model.horizon, model.breaks), data.y.cause or 1
    follow_up = rows.follow_up(cause, rows.edges)
    groups = resolve_groups(model, groups_matter=False).codes
    with serial_blas():
        design, start, moments = _measure(data, follow_up, model.coef_, groups, free)
        step = take_step(moments, start, groups, free)

    unknown = terms.columns[~step.identified[terms.columns]]
    own = moments.information.diagonal()
    flat = free & (own < _VANISHED * own.max())
    causes = {
        names[j]: _why_unknown(names[j], design.usable[j], flat[j]) for j in unknown
    }
    evidence = _evidence(data, design, moments, step.theta[terms.columns], free)
    causes = evidence.unsupported(terms.names) | causes
    if free.all():
        drift = np.abs(step.change) * design.factor * np.ptp(data.X, axis=0)
        separating = terms.columns[drift[terms.columns] > LARGEST_DRIFT]
        causes |= {names[j]: _SEPARATES for j in separating}
    kind = "Unpenalised" if free.all() else "De-biased"
    scale = design.factor[terms.columns]
    clustered = "" if data.y.unit is None else ", clustered by unit"
    return terms.inference(
        terms.pick(model.coef_ + design.factor * step.change),
        step.covariance[np.ix_(terms.columns, terms.columns)] * scale * scale[:, None],
        method=f"{kind} forward hazard, sandwich{clustered}",
        level=level,
        penalized=terms.pick(model.coef_),
        unidentified=causes,
        n_samples=count_units(data.y.unit, data.sample_weight),
        df_covariance=moments.n_failures,
        df_terms=evidence.df,
        notes=_note_ties(follow_up) + evidence.notes(terms.names, causes),
    )


def _note_ties(rows: FollowUp) -> list[str]:
    """Say what the coefficients mean if many of the rows at risk fail at one time."""
    weight = rows.weight[rows.failed]
    times, slot = np.unique(rows.time[rows.failed], return_inverse=True)
    others = np.bincount(slot, weight)[slot] - weight
    at_risk = RiskSets(rows, times).sums(np.ones(len(rows.time)))
    share = np.average(others / at_risk[slot], weights=weight)
    if share < _MANY_TIES:
        return []
    return [
        f"About {share:.0%} of the rows at risk fail together at each time. The ratios "
        "compare chances of failing in one period, and are nearer 1 than hazard ratios "
        "from exact times."
    ]


def _why_unknown(name: str, varies: bool, flat: bool) -> str:
    if not varies:
        return CONSTANT
    if flat:
        return _SEPARATES
    return _SHARED_GAPS if part_of(name) == MISSING else COLLINEAR


def _measure(
    data: TrainingData,
    follow_up: FollowUp,
    coef: FloatArray,
    groups: IntArray,
    free: BoolArray,
) -> tuple[Design, Start, Moments]:
    """Sum the scores at the start, with weights that count the failures seen."""
    failed, weight = follow_up.failed, data.y.weigh(data.sample_weight)
    weight = weight * (data.sample_weight @ failed / (weight @ failed))
    sampling = weight / data.sample_weight
    # Thinning weighs up the survivors alone: one that failed would not be.
    if_failed = np.minimum(sampling, sampling[failed].max()) * data.sample_weight
    follow_up = replace(follow_up, weight=weight)
    unit = data.y.unit_numbers()
    if unit is None:
        unit, copies = np.arange(len(data.X)), data.sample_weight
    else:
        copies = np.ones(unit.max() + 1)
    design = Design.of(data.X, follow_up.weight)
    eta, start = data.X @ coef, Start(np.zeros(len(coef)), 0.0)
    moments_at = partial(
        score_moments,
        design,
        follow_up,
        unit=unit,
        copies=copies,
        repeats=data.sample_weight / copies[unit],
        if_failed=if_failed,
    )
    moments = moments_at(eta)
    if not free.all():
        precision = prior(moments, groups, free)[1]
        start = find_start(design, follow_up, eta, moments, precision)
    if start.shift.any():
        moments = moments_at(eta + data.X @ (start.shift * design.factor))
    return design, start, moments


def _evidence(
    data: TrainingData,
    design: Design,
    moments: Moments,
    theta: FloatArray,
    free: BoolArray,
) -> Evidence:
    """Find the terms that rest on few units, for which a plain sandwich is unsure."""
    sampling: FloatArray = data.y.weigh(data.sample_weight) / data.sample_weight
    curvature = sampling * moments.fitted
    directions = data.X @ (theta * design.factor).T
    directions -= np.average(directions, axis=0, weights=curvature * data.sample_weight)
    return measure_evidence(
        data.X[:, free],
        directions,
        data.sample_weight,
        curvature=curvature,
        variance=sampling * curvature,
        clusters=data.y.unit,
    )

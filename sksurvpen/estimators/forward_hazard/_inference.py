"""De-biased intervals and tests for a forward hazard, clustered by unit.

One Newton step is taken from the fit, for one variable at a time. Its own columns are
free. The others may move under a weak normal prior, which is all that tells the step
from the ordinary one; the error that they may leave is added to the variance.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.estimators._groups import resolve_groups
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
)
from sksurvpen.estimators.forward_hazard._rows import HONOURED, Rows
from sksurvpen.inference import Inference, Terms
from sksurvpen.solvers.forward import Moments, score_moments
from sksurvpen.solvers.shared import Design

TAU = 1.0
FLOOR = 1.0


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
    names = feature_names(model)
    terms = Terms.select(
        features, names, groups=model.feature_groups_, fit_intercept=False
    )
    check_allocation(
        8.0 * len(names) ** 2, "The information matrix", "Use fewer features."
    )
    groups = resolve_groups(model, groups_matter=False).codes
    free = (check_penalty_factor(model) == 0) | (model.alpha_ == 0)
    with serial_blas():
        design, moments, n_units, _ = _measure(model, data)
        precision = ~free * moments.shared * np.bincount(groups)[groups] / TAU**2
        step, covariance, known = _step(moments, groups, precision, free.all())
    scale, chosen = design.factor[terms.columns], np.ix_(terms.columns, terms.columns)
    kind = "Unpenalised" if free.all() else "De-biased"
    clustered = "" if data.y.unit is None else ", clustered by unit"
    return terms.inference(
        terms.pick(model.coef_ + design.factor * step),
        covariance[chosen] * scale * scale[:, None],
        method=f"{kind} forward hazard, sandwich{clustered}",
        level=level,
        penalized=terms.pick(model.coef_),
        unidentified={names[j]: "collinear" for j in terms.columns if not known[j]},
        n_samples=n_units,
    )


def _measure(model: Any, data: TrainingData) -> tuple[Design, Moments, float, float]:
    from dataclasses import replace

    rows, cause = Rows(data, model.horizon, model.breaks), data.y.cause or 1
    follow_up = rows.follow_up(cause, rows.edges)
    follow_up = replace(follow_up, weight=data.y.weigh(data.sample_weight))
    unit = data.y.unit_numbers()
    if unit is None:
        unit, copies = np.arange(len(data.X)), data.sample_weight
    else:
        copies = np.ones(unit.max() + 1)
    design = Design.of(data.X, follow_up.weight)
    moments = score_moments(design, follow_up, data.X @ model.coef_, unit, copies)
    return design, moments, float(copies.sum()), rows.count_failures(cause)


def _step(
    moments: Moments, groups: IntArray, precision: FloatArray, plain: bool
) -> tuple[FloatArray, FloatArray, BoolArray]:
    H = moments.information
    inverse = linalg.pinvh(H + np.diag(precision), rtol=1e-12)
    reach = inverse @ H
    theta, known = np.zeros_like(H), np.zeros(len(H), dtype=bool)
    blocks = []
    for g in np.unique(groups):
        own = np.flatnonzero(groups == g)
        J = reach[np.ix_(own, own)]
        theta[own] = np.linalg.pinv(J, 1e-9) @ inverse[own]
        known[own] = np.abs(theta[own] @ H[:, own] - np.eye(len(own))).max(axis=1) < 1e-5
        blocks.append(own[known[own]])
    covariance = theta @ moments.observed @ theta.T
    if not plain:
        expected = FLOOR * theta @ moments.expected @ theta.T
        left = theta @ H - np.eye(len(H))
        prior = np.divide(
            moments.shared, precision, out=np.zeros(len(H)), where=precision > 0
        )
        for own in filter(len, blocks):
            block = np.ix_(own, own)
            total = covariance[block] + expected[block]
            share, vectors = linalg.eigh(covariance[block], total)
            back = total @ vectors
            covariance[block] = (back * np.maximum(share, 1 - share)) @ back.T
        covariance += (left * prior) @ left.T
    return theta @ moments.score, covariance, known

"""The de-sparsified logit: one Newton step from the penalised fit, and its variance."""

from typing import Any

from numpy.typing import ArrayLike
from scipy.special import expit

from sksurvpen._utils.names import feature_names
from sksurvpen.censoring import censoring_influence
from sksurvpen.estimators._validation import check_censored_data, check_penalty_factor
from sksurvpen.estimators.logit._problem import LogitData
from sksurvpen.inference import (
    Inference,
    Terms,
    call_with_options,
    debiasing_directions,
    sandwich_covariance,
)
from sksurvpen.preprocessing._ipcw import has_plain_weights


def infer_logit(model: Any, X: Any, y: Any, **options: Any) -> Inference:
    """Answer :func:`~sksurvpen.inference.infer` for a fitted logit."""
    return call_with_options(_desparsify, type(model).__name__, model, X, y, **options)


def _desparsify(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    nodewise_alpha: float | str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Inference:
    """De-bias a fitted logit; at ``alpha_ = 0`` this is the ordinary sandwich."""
    rows = check_censored_data(model, X, y, sample_weight, reset=False)
    data = LogitData(model, rows.X, rows.y, rows.sample_weight)
    if not has_plain_weights(data.ipcw):
        raise ValueError("The variance formula needs uncapped Kaplan-Meier weights.")
    weighting = getattr(model, "weighting_", model.weighting)
    terms = Terms.select(
        features,
        feature_names(model),
        groups=model.feature_groups_,
        fit_intercept=model.fit_intercept,
    )
    mass, successes = data.mass_and_successes(weighting)
    log_odds = rows.X @ model.coef_ + model.intercept_
    gradient = mass * expit(log_odds) - successes
    directions = debiasing_directions(
        rows.X,
        terms,
        rows.sample_weight,
        curvature=mass * expit(log_odds) * expit(-log_odds),
        nodewise_alpha=nodewise_alpha if model.alpha_ else 0.0,
        unpenalized=check_penalty_factor(model.penalty_factor, rows.X.shape[1]) == 0,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    weighted_part = directions.influence(gradient if weighting == "full" else -successes)
    influence = directions.influence(gradient) + censoring_influence(
        weighted_part, rows.y, rows.sample_weight, model.horizon
    )
    penalized = terms.pick(model.coef_, model.intercept_)
    return terms.inference(
        directions.step(penalized, gradient),
        sandwich_covariance(influence, rows.sample_weight),
        method="De-sparsified logit",
        level=level,
        penalized=penalized,
        unidentified=directions.unidentified,
        n_samples=rows.sample_weight.sum(),
    )

"""Intervals for risk prices."""

import warnings
from typing import Any

from numpy.typing import ArrayLike

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.estimators.owl import debias_fit
from sksurvpen.estimators.risk_prices._moments import Moments
from sksurvpen.estimators.risk_prices._returns import check_returns, matched_by_index
from sksurvpen.inference import (
    Inference,
    Terms,
    check_sample_size,
    check_time_order,
    sandwich_covariance,
)

_NODEWISE = (
    "Intervals from nodewise regressions hold only if a few factors price the assets "
    "exactly."
)
_CROSS_SECTION = (
    "These intervals ignore that means and covariances are estimated, so they are too "
    'narrow; cov_type="time-series" allows for it.'
)


def infer_prices(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    debias: str,
    nodewise_alpha: float | str,
    cov_type: str,
    max_lag: int | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Inference:
    """De-bias across the assets, and take the variance over periods or over assets."""
    check_option(cov_type, "cov_type", ("time-series", "hac", "cross-section"))
    if cov_type == "hac":
        check_time_order(X=X, y=None if matched_by_index(X, y) else y)
    periods = check_returns(model, X, y, sample_weight, reset=False)
    check_sample_size(periods.sample_weight)
    model._warn_if_other_data(periods)
    moments = Moments(periods)
    undecided = nodewise_alpha == "auto"
    identified = _is_identified(periods, model.fit_intercept)
    if undecided and identified:
        nodewise_alpha = 0.0
    terms = Terms.select(
        features, feature_names(model), fit_intercept=model.fit_intercept
    )
    assets = moments.cross_section
    step = debias_fit(
        model,
        assets,
        terms,
        selected=model.coef_ != 0,
        debias=debias,
        nodewise_alpha=nodewise_alpha,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    if undecided and not identified:
        _warn_undetermined(periods, step.exact)
    notes = [] if step.exact else [_NODEWISE]
    if cov_type == "cross-section":
        influence, weight = step.influence, assets.sample_weight
        notes += [_CROSS_SECTION, *step.notes]
    else:
        influence = moments.influence(step.linear_map, step.start)
        if step.exact:
            influence += moments.mispricing_influence(
                step.linear_map, model.fit_intercept
            )
        weight = periods.sample_weight
    kind = "hac" if cov_type == "hac" else "hc"
    return terms.inference(
        step.estimate,
        sandwich_covariance(influence, weight, cov_type=kind, max_lag=max_lag),
        method=f"{step.method} across {len(assets.y)} assets, {cov_type} covariance",
        level=level,
        penalized=terms.pick(model.coef_, model.intercept_),
        unidentified=step.unidentified,
        n_samples=float(weight.sum()),
        notes=notes,
    )


def _is_identified(periods: TrainingData, fit_intercept: bool) -> bool:
    """Say whether the prices can be found without assuming sparsity."""
    k = periods.X.shape[1]
    return periods.y.shape[1] > k + fit_intercept and periods.sample_weight.sum() > k


def _warn_undetermined(periods: TrainingData, exact: bool) -> None:
    advice = (
        "Least squares was used, and gives no interval for a price that it cannot tell "
        "from the others. Add test assets or periods, drop factors, or set a positive "
        "nodewise_alpha to assume that few are priced."
        if exact
        else f"{_NODEWISE} Add test assets or periods, drop factors, or set "
        "nodewise_alpha to accept this."
    )
    warnings.warn(
        f"{periods.y.shape[1]} assets and {periods.sample_weight.sum():g} periods cannot "
        f"determine {periods.X.shape[1]} risk prices unless most are zero. {advice}",
        UserWarning,
        stacklevel=3,
    )

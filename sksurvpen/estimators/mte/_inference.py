"""Intervals for the coefficients that the tangent lasso has selected."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_sample_weight, preview
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import IntArray, RandomStateLike
from sksurvpen.estimators._base import warn_not_converged
from sksurvpen.estimators._validation import (
    TrainingData,
    check_penalty_factor,
    check_regression_data,
)
from sksurvpen.inference import (
    Inference,
    Terms,
    bootstrap,
    debiasing_directions,
    refitted_terms,
    sandwich_covariance,
)
from sksurvpen.solvers.mte import refit_support

_SELECTION_NOTE = (
    "These features were selected on the same data. For one whose effect is near the "
    "edge of being selected, the interval is unreliable and the p-value too small."
)


def infer_mte(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    method: str = "sandwich",
    n_draws: int | None = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Inference:
    """Take the sandwich on the selected support, or bootstrap the whole fit."""
    check_option(method, "method", ("sandwich", "bootstrap"))
    if method == "sandwich" and (n_draws is not None or clusters is not None):
        raise ValueError('n_draws and clusters apply only with method="bootstrap".')
    data = check_regression_data(model, X, y, sample_weight, reset=False)
    model._warn_if_other_data(data)
    penalised = check_penalty_factor(model) > 0
    penalised &= model.alpha_ > 0 or bool(model.adaptive_alpha_)
    support = np.flatnonzero((model.coef_ != 0) | ~penalised)
    terms = _selected_terms(model, features, support)
    fitted = terms.pick(model.coef_, model.intercept_)

    if method == "sandwich":
        details = _sandwich(model, data, terms, support)
    else:
        draws = bootstrap(
            partial(refitted_terms, model._resampled_estimator(), X, y, terms),
            check_sample_weight(sample_weight, data.n_input_rows),
            n_draws=n_draws,
            clusters=clusters,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        )
        details = {"estimate": fitted, **draws.summary("Tangent lasso")}
    if penalised.any():
        details["notes"] = [*details.get("notes", ()), _SELECTION_NOTE]
    return terms.inference(level=level, penalized=fitted, **details)


def _selected_terms(model: Any, features: Any, support: IntArray) -> Terms:
    """Read ``features``; None means the selected ones, and others are refused."""
    names = feature_names(model)
    terms = Terms.select(features, names, fit_intercept=model.fit_intercept)
    if features is None:
        if not (support.size or model.fit_intercept):
            raise ValueError(
                "The model is empty, so nothing has an interval: lower alpha."
            )
        wanted = terms.names[: terms.with_intercept] + support.tolist()
        return Terms.select(wanted, names, fit_intercept=model.fit_intercept)
    left_out = np.setdiff1d(terms.columns, support)
    if left_out.size:
        raise ValueError(
            f"The fit did not select {preview(names[j] for j in left_out)}, and only "
            "selected features have intervals. To test a feature whatever its effect, "
            "fit with a penalty_factor of 0 for it."
        )
    return terms


def _sandwich(
    model: Any, data: TrainingData, terms: Terms, support: IntArray
) -> dict[str, Any]:
    """Return the unpenalised fit on the support, with its covariance."""
    weight = data.sample_weight
    # The penalty would bias the centre of the intervals.
    fit = refit_support(
        model._problem(data.X, data.y, weight),
        support,
        data.y - data.X @ model.coef_ - model.intercept_,
        scale=model.scale_,
        tangent=model.tangent_,
        order=model.order,
        tol=model.tol,
        max_iter=model.max_iter,
    )
    if not fit.converged:
        warn_not_converged(model, fit.violation)
    n_samples, n_coefficients = float(weight.sum()), len(support) + terms.fit_intercept
    kept, slopes = fit.robust_weights, fit.curvature
    freedom = float(weight @ kept) - n_coefficients
    if freedom < 1:
        raise ValueError(
            f"The sandwich needs more rows than coefficients, but the robust weights sum "
            f"to {weight @ kept:.3g} sample(s) for {n_coefficients}. Raise alpha."
        )
    directions = debiasing_directions(
        data.X[:, support],
        replace(terms, columns=np.searchsorted(support, terms.columns)),
        weight,
        curvature=slopes,
        nodewise_alpha=0.0,
    )
    covariance = sandwich_covariance(directions.influence(fit.gradient), weight)
    # Huber's small-sample factors: fitted residuals are smaller than errors, and a
    # Hessian whose rows differ in curvature is noisy.
    mean_slope = np.average(slopes, weights=weight)
    unevenness = np.average((slopes / mean_slope - 1) ** 2, weights=weight)
    covariance *= 1 + n_coefficients / freedom
    covariance *= (1 + unevenness * n_coefficients / n_samples) ** 2
    return {
        "estimate": terms.pick(fit.coef, fit.intercept),
        "covariance": covariance,
        "method": "Tangent likelihood refitted on the selected support, sandwich",
        "unidentified": directions.unidentified,
        "n_samples": n_samples,
        "df_covariance": freedom,
    }

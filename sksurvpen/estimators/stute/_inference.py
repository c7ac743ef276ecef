"""Intervals for the robust Stute-lasso."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, RandomStateLike
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
)
from sksurvpen.estimators.stute._equations import Equations
from sksurvpen.inference import (
    Directions,
    Inference,
    Terms,
    bootstrap,
    debiasing_directions,
    refit,
)
from sksurvpen.preprocessing._ipcw import has_plain_weights

# With fewer effective events for each coefficient, the sandwich is too small.
_EVENTS_PER_COEFFICIENT = 20


@dataclass(frozen=True, eq=False)
class _Estimand:
    """The terms asked for, and how to de-bias them if any column is ``penalised``."""

    terms: Terms
    penalised: BoolArray
    nodewise_alpha: float | str
    n_jobs: int | None = None
    verbose: int = 0

    def directions(self, equations: Equations) -> Directions:
        return debiasing_directions(
            equations.data.X,
            self.terms,
            equations.data.sample_weight,
            curvature=equations.curvature,
            nodewise_alpha=self.nodewise_alpha,
            unpenalized=~self.penalised,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def of_draw(self, model: Any, X: Any, y: Any, weight: FloatArray) -> FloatArray:
        """Redo the weights, the flags, the fit and any de-biasing on one resample."""
        draw = refit(model, X, y, weight)
        estimate = self.terms.pick(draw.coef_, draw.intercept_)
        if not self.penalised.any():
            return estimate
        equations = Equations.of(draw, X, _training_data(draw, X, y, weight))
        return self.directions(equations).step(estimate, equations.gradient)


def infer_stute(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    method: str = "auto",
    nodewise_alpha: float | str | None = None,
    n_draws: int | None = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Inference:
    """De-bias a penalised fit; take the sandwich where it holds, or else bootstrap."""
    resample = _needs_bootstrap(model, method, n_draws, clusters)
    data = _training_data(model, X, y, sample_weight)
    terms = Terms.select(
        features, feature_names(model), fit_intercept=model.fit_intercept
    )
    estimand = _estimand(model, terms, nodewise_alpha)
    equations = Equations.of(model, X, data)
    directions = replace(estimand, n_jobs=n_jobs, verbose=verbose).directions(equations)

    estimate = fitted = terms.pick(model.coef_, model.intercept_)
    name, notes = _name(model), _cautions(model, equations, directions, resample)
    if estimand.penalised.any():
        estimate, name = directions.step(fitted, equations.gradient), f"{name}, de-biased"
    if resample:
        summary = bootstrap(
            partial(estimand.of_draw, model, X, y),
            data.per_input_row(data.sample_weight),
            n_draws=200 if n_draws is None else n_draws,
            clusters=clusters,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        ).summary(name)
        summary["notes"] = [*summary["notes"], *notes]
        if not equations.gradient.any():
            # The draws of an exact fit differ by rounding error alone.
            summary["covariance"] *= 0.0
    else:
        summary = {
            "covariance": equations.covariance(directions),
            "method": f"{name}, sandwich with the Kaplan-Meier term",
            "n_samples": data.sample_weight.sum(),
            "notes": notes,
        }
    return terms.inference(
        estimate,
        level=level,
        penalized=fitted,
        unidentified=directions.unidentified,
        **summary,
    )


def _needs_bootstrap(model: Any, method: str, n_draws: int | None, clusters: Any) -> bool:
    check_option(method, "method", ("auto", "sandwich", "bootstrap"))
    plain, asks_for_draws = has_plain_weights(model.ipcw_), n_draws is not None
    if method != "sandwich":
        return (
            method == "bootstrap" or not plain or asks_for_draws or clusters is not None
        )
    if not plain:
        raise ValueError(
            "The sandwich holds only for uncapped Kaplan-Meier weights. With a "
            'censoring_model or max_weight, use method="bootstrap".'
        )
    if asks_for_draws or clusters is not None:
        raise ValueError('n_draws and clusters apply only with method="bootstrap".')
    return False


def _training_data(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None
) -> TrainingData:
    """Validate the data, and refuse any that the stored flags do not belong to."""
    times = model._allowed_times()
    data = check_censored_data(model, X, y, sample_weight, times=times, reset=False)
    if data.n_input_rows != len(model.outlier_mask_) or not np.isclose(
        model._checksum_of(data), model._checksum, rtol=1e-9, atol=0
    ):
        raise ValueError(
            "infer needs the X, y and sample_weight that this model was fitted on, in "
            "the same order, because the flagged outliers are rows of those data."
        )
    return data


def _estimand(model: Any, terms: Terms, nodewise_alpha: float | str | None) -> _Estimand:
    factor = check_penalty_factor(model.penalty_factor, model.n_features_in_)
    penalised = (factor > 0) & (model.alpha_ > 0)
    if penalised.any():
        return _Estimand(
            terms, penalised, "auto" if nodewise_alpha is None else nodewise_alpha
        )
    if nodewise_alpha is not None:
        raise ValueError(
            "nodewise_alpha applies only to a penalised fit, and this one has no penalty "
            "to undo. Leave it out."
        )
    return _Estimand(terms, penalised, 0.0)


def _name(model: Any) -> str:
    if np.isinf(model.outlier_alpha_):
        return "Stute"
    return "Two-step robust Stute" if model.refit else "One-step robust Stute"


def _cautions(
    model: Any, equations: Equations, directions: Directions, resample: bool
) -> list[str]:
    """Say what these intervals leave out."""
    notes = []
    if not model.refit and np.isfinite(model.outlier_alpha_):
        notes.append(
            "The one-step estimator is biased, by outliers and by censoring, and these "
            "intervals do not allow for that: prefer refit=True."
        )
    if model._lacks_tail():
        notes.append(
            f"km_mass_ is {model.km_mass_:.2f}: the intervals describe those who fail "
            "within follow-up, not everyone."
        )
    n_events, n_terms = equations.n_effective, model.n_features_in_ + model.fit_intercept
    if directions.exact and not resample and n_events < _EVENTS_PER_COEFFICIENT * n_terms:
        notes.append(
            f"The weighted events are worth only {n_events:.0f} rows, for {n_terms} "
            "coefficient(s), so these intervals are likely too narrow: compare "
            'method="bootstrap".'
        )
    return notes

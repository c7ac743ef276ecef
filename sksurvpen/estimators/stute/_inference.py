"""Intervals for the robust Stute-lasso."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, RandomStateLike
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
    with_feature_names,
)
from sksurvpen.estimators.stute._sandwich import stute_covariance, weigh_evidence
from sksurvpen.inference import (
    Directions,
    Inference,
    Terms,
    bootstrap,
    debiasing_directions,
    refit,
)
from sksurvpen.preprocessing import has_plain_weights
from sksurvpen.solvers.stute import Equations

# A variance estimated from fewer rows is too rough for normal quantiles.
_FEW_ROWS = 10
# Dropping over this share of the events, among those within this many scales of the
# fit, makes the sandwich far too small.
_MOST_TRIMMED, _ORDINARY_RESIDUAL = 0.02, 2.0
_FITTED_EXACTLY = (
    "it rests on events that are fitted exactly, as a category with one event is, and "
    "their residuals say nothing of the noise"
)


class _Estimate(NamedTuple):
    value: FloatArray
    equations: Equations
    directions: Directions


@dataclass(frozen=True, eq=False)
class _Estimand:
    """The terms asked for, and how to de-bias them if any column is ``penalised``."""

    terms: Terms
    penalised: BoolArray
    nodewise_alpha: float | str

    @classmethod
    def of(
        cls, model: Any, features: Any, nodewise_alpha: float | str | None
    ) -> "_Estimand":
        names = feature_names(model)
        terms = Terms.select(features, names, fit_intercept=model.fit_intercept)
        factor = check_penalty_factor(model)
        penalised = (factor > 0) & (model.alpha_ > 0)
        if nodewise_alpha is None:
            nodewise_alpha = "auto" if penalised.any() else 0.0
        elif not penalised.any():
            raise ValueError(
                "nodewise_alpha applies only to a penalised fit, and this one has no "
                "penalty to undo. Leave it out."
            )
        return cls(terms, penalised, nodewise_alpha)

    def estimate(
        self, model: Any, data: TrainingData, hc3: bool = False, **workers: Any
    ) -> _Estimate:
        """Return the estimate, and the equations from which its variance follows."""
        equations = _equations(model, data)
        directions = debiasing_directions(
            data.X,
            self.terms,
            data.sample_weight,
            curvature=equations.curvature,
            nodewise_alpha=self.nodewise_alpha,
            unpenalized=~self.penalised,
            **workers,
        )
        value = self.terms.pick(model.coef_, model.intercept_)
        if not directions.exact:
            # The lasso draws itself towards each row, and most towards a heavy one. From
            # its own residuals the step would stop short, and the variance be too small.
            equations = equations.left_out((model.coef_ != 0) | ~self.penalised)
            return _Estimate(
                directions.step(value, equations.gradient), equations, directions
            )
        if self.penalised.any():
            value = directions.step(value, equations.gradient)
            equations = equations.after_newton_step()
        if hc3:
            equations = equations.left_out(np.ones_like(self.penalised))
        return _Estimate(value, equations, directions)

    def of_draw(self, model: Any, X: Any, y: Any, weight: FloatArray) -> FloatArray:
        """Redo the weights, the flags, the fit and any de-biasing on one resample."""
        draw = refit(model, X, y, weight)
        if not self.penalised.any():
            return self.terms.pick(draw.coef_, draw.intercept_)
        return self.estimate(draw, _training_data(draw, X, y, weight)).value


def infer_stute(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    method: str = "auto",
    cov_type: str = "hc",
    nodewise_alpha: float | str | None = None,
    n_draws: int | None = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Inference:
    """De-bias a penalised fit; take the sandwich where it holds, or else bootstrap."""
    data = _training_data(model, X, y, sample_weight)
    asks_for_draws = n_draws is not None or clusters is not None
    resample = _needs_bootstrap(model, data, method, cov_type, asks_for_draws)
    estimand = _Estimand.of(model, features, nodewise_alpha)
    value, equations, directions = estimand.estimate(
        model, data, cov_type == "hc3", n_jobs=n_jobs, verbose=verbose
    )
    name = _name(model) + (", de-biased" if estimand.penalised.any() else "")
    if resample:
        summary = bootstrap(
            partial(estimand.of_draw, model, X, y),
            data.per_input_row(data.sample_weight),
            n_draws=n_draws,
            clusters=clusters,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        ).summary(name)
    else:
        kind = "HC3 sandwich" if cov_type == "hc3" else "sandwich"
        summary = {
            "covariance": stute_covariance(equations, directions, data.y),
            "method": f"{name}, {kind} with the Kaplan-Meier term",
            "n_samples": data.sample_weight.sum(),
            "notes": [],
        }
    scale = model.scale_ or np.abs(model._response(data.y.time)).max()
    terms, evidence = estimand.terms, weigh_evidence(equations, directions, scale)
    names, exact = np.array(terms.names, dtype=object), evidence.exact_share > 0.5
    summary["notes"] += _cautions(model, names[(evidence.n_rows < _FEW_ROWS) & ~exact])
    return terms.inference(
        value,
        level=level,
        penalized=terms.pick(model.coef_, model.intercept_),
        unidentified=dict.fromkeys(names[exact], _FITTED_EXACTLY)
        | directions.unidentified,
        **summary,
    )


def _equations(model: Any, data: TrainingData) -> Equations:
    """Read a model's equations on its training data."""
    weight = model.ipcw_.transform(data.y, with_feature_names(model, data.X))
    if model.refit:
        weight *= ~model.outlier_mask_[data.rows]
    return Equations.of(
        data.X,
        data.sample_weight,
        model._residuals(data),
        weight,
        fit_intercept=model.fit_intercept,
        outlier_alpha=np.inf if model.refit else model.outlier_alpha_,
    )


def _needs_bootstrap(
    model: Any, data: TrainingData, method: str, cov_type: str, asks_for_draws: bool
) -> bool:
    check_option(method, "method", ("auto", "sandwich", "bootstrap"))
    check_option(cov_type, "cov_type", ("hc", "hc3"))
    if method == "bootstrap":
        if cov_type != "hc":
            raise ValueError('cov_type applies only with method="sandwich".')
        return True
    obstacle = (
        "it takes no n_draws or clusters" if asks_for_draws else _obstacle(model, data)
    )
    if obstacle and (method == "sandwich" or cov_type != "hc"):
        raise ValueError(
            f'The sandwich does not apply: {obstacle}. Use method="bootstrap", and no '
            "cov_type."
        )
    return obstacle is not None


def _obstacle(model: Any, data: TrainingData) -> str | None:
    """Say why the sandwich does not hold for this fit, if it does not."""
    if not has_plain_weights(model.ipcw_):
        return "it needs Kaplan-Meier weights, without a censoring_model or max_weight"
    ordinary = np.abs(model.outlier_shift_) < _ORDINARY_RESIDUAL * model.scale_
    trimmed = data.sample_weight @ (model.outlier_mask_ & ordinary)[data.rows]
    if model.refit and trimmed > _MOST_TRIMMED * (data.sample_weight @ data.y.event):
        return (
            "it takes the flags as given, but outlier_threshold is so low that chance "
            "decides which rows are dropped"
        )
    return None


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
    # The Kaplan-Meier sums run through time, and are far faster on rows in that order.
    order = np.argsort(data.y.time)
    return data._replace(
        X=data.X.take(order, axis=0),
        y=data.y.take(order),
        sample_weight=data.sample_weight[order],
        rows=data.rows[order],
    )


def _name(model: Any) -> str:
    if np.isinf(model.outlier_alpha_):
        return "Stute"
    return "Two-step robust Stute" if model.refit else "One-step robust Stute"


def _cautions(model: Any, on_few_rows: np.ndarray) -> list[str]:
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
    if on_few_rows.size:
        notes.append(
            f"The standard error of {preview(on_few_rows)} rests on the equivalent of "
            f"fewer than {_FEW_ROWS} events, because weights are uneven or a value is "
            "rare. It is rough, and more often too small than too large."
        )
    return notes

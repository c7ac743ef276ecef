"""Intervals for the robust Stute-lasso."""

from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, RandomStateLike
from sksurvpen.estimators._units import input_units, kept_clusters, per_unit_weight
from sksurvpen.estimators._validation import TrainingData, check_penalty_factor
from sksurvpen.estimators.stute._data import read_again, read_equations
from sksurvpen.estimators.stute._sandwich import (
    Estimate,
    fitted_exactly,
    sandwich,
    weigh_evidence,
)
from sksurvpen.inference import (
    Inference,
    Terms,
    bootstrap,
    choose_clusters,
    debiasing_directions,
    refit,
)
from sksurvpen.preprocessing import has_plain_weights

# With fewer rows behind a term, its interval leans on the errors being normal.
_FEW_ROWS = 10
# Dropping over this share of the events, among those within this many scales of the
# fit, makes the sandwich far too small.
_MOST_TRIMMED, _ORDINARY_RESIDUAL = 0.02, 2.0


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
    ) -> Estimate:
        """Return the estimate, and the equations from which its variance follows."""
        equations, unit = read_equations(model, data), data.y.unit
        # Whether there is room to invert depends on the units, not on their rows. The
        # clustering refuses a single unit, by name.
        several = self.nodewise_alpha != 0 and unit is not None and np.ptp(unit) > 0
        directions = debiasing_directions(
            data.X,
            self.terms,
            per_unit_weight(unit if several else None, data.sample_weight),
            curvature=equations.curvature,
            nodewise_alpha=self.nodewise_alpha,
            unpenalized=~self.penalised,
            **workers,
        )
        value = self.terms.pick(model.coef_, model.intercept_)
        fitted = directions.exact | (model.coef_ != 0) | ~self.penalised
        if not directions.exact:
            # The lasso draws itself towards each row, and most towards a heavy one. From
            # its own residuals the step would stop short, and the variance be too small.
            equations = equations.left_out(fitted, unit)
        if self.penalised.any():
            value = directions.step(value, equations.gradient)
        if directions.exact and self.penalised.any():
            equations = equations.after_newton_step()
        if directions.exact and hc3:
            equations = equations.left_out(fitted, unit)
        return Estimate(value, equations, directions, fitted)

    def of_draw(self, model: Any, X: Any, y: Any, weight: FloatArray) -> FloatArray:
        """Redo the weights, the flags, the fit and any de-biasing on one resample."""
        draw = refit(model, X, y, weight)
        if not self.penalised.any():
            return self.terms.pick(draw.coef_, draw.intercept_)
        return self.estimate(draw, read_again(draw, X, y, weight)).value


def infer_stute(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    method: str = "auto",
    cov_type: str | None = None,
    nodewise_alpha: float | str | None = None,
    n_draws: int | None = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Inference:
    """De-bias a penalised fit; take the sandwich where it holds, or else bootstrap."""
    data = read_again(model, X, y, sample_weight)
    asks_for_draws = n_draws is not None or clusters is not None
    resample = _needs_bootstrap(model, data, method, cov_type, asks_for_draws)
    clusters = choose_clusters(clusters, input_units(data))
    estimand = _Estimand.of(model, features, nodewise_alpha)
    estimate = estimand.estimate(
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
    evidence = weigh_evidence(estimate, kept_clusters(clusters, data))
    if not resample:
        summary = sandwich(estimate, evidence, data, cov_type or "hc2", name)
    terms = estimand.terms
    scale = model.scale_ or np.abs(model._response(data.y.time)).max()
    causes = evidence.unsupported(terms.names)
    causes |= fitted_exactly(estimate, scale, terms.names)
    causes |= estimate.directions.unidentified
    few = compress(terms.names, evidence.df < _FEW_ROWS - 1)
    summary["notes"] += _cautions(model, [name for name in few if name not in causes])
    return terms.inference(
        estimate.value,
        level=level,
        penalized=terms.pick(model.coef_, model.intercept_),
        unidentified=causes,
        df_terms=evidence.df,
        **summary,
    )


def _needs_bootstrap(
    model: Any,
    data: TrainingData,
    method: str,
    cov_type: str | None,
    asks_for_draws: bool,
) -> bool:
    check_option(method, "method", ("auto", "sandwich", "bootstrap"))
    if cov_type is not None:
        check_option(cov_type, "cov_type", ("hc", "hc2", "hc3"))
    # The bootstrap, like "hc", corrects for no leverage.
    asks_for_leverage = cov_type in ("hc2", "hc3")
    if method == "bootstrap":
        if asks_for_leverage:
            raise ValueError('cov_type applies only with method="sandwich".')
        return True
    obstacle = (
        "it takes no n_draws or clusters" if asks_for_draws else _obstacle(model, data)
    )
    if obstacle and (method == "sandwich" or asks_for_leverage):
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


def _name(model: Any) -> str:
    if np.isinf(model.outlier_alpha_):
        return "Stute"
    return "Two-step robust Stute" if model.refit else "One-step robust Stute"


def _cautions(model: Any, on_few_rows: list[str]) -> list[str]:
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
    if on_few_rows:
        notes.append(
            f"The standard error of {preview(on_few_rows)} rests on the equivalent of "
            f"fewer than {_FEW_ROWS} events, because weights are uneven or a value is "
            "rare. The interval is widened for that, and assumes roughly normal errors."
        )
    return notes

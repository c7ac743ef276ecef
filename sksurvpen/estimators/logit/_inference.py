"""The de-sparsified logit: one Newton step from a sparse fit, and its variance."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray, RandomStateLike
from sksurvpen.censoring import censoring_influence, check_horizon, horizon_status
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
)
from sksurvpen.estimators.logit._groups import resolve_groups
from sksurvpen.inference import (
    Directions,
    Inference,
    Terms,
    bootstrap,
    call_with_options,
    debiasing_directions,
    sandwich_covariance,
)
from sksurvpen.inference._logit_start import newton_drift, refit_logit
from sksurvpen.preprocessing._ipcw import fit_censoring_weights, has_plain_weights

# Residuals say nothing of the variance of a rare feature whose rows all fared alike, so
# after a refit no variance may fall under this share of what the logit itself implies.
VARIANCE_FLOOR = 0.5
_LARGEST_LEVERAGE = 0.9
# A Newton step moves the log odds of separated rows by 1, and at an optimum by nothing.
_LARGEST_DRIFT = 0.25

_CAPPED = (
    "max_weight caps some censoring weights, which biases the estimates; the intervals "
    "do not allow for that."
)
_CROWDED = (
    "More features have a clear effect than the cases and controls allow to be refitted, "
    "so estimates may be biased towards zero and intervals too narrow."
)


@dataclass(frozen=True, eq=False)
class _Outcomes:
    """The training rows with their labels and censoring weights."""

    rows: TrainingData
    horizon: float
    case: BoolArray
    ipcw: Any
    weight: FloatArray


@dataclass(frozen=True, eq=False)
class _Start:
    """The fit that the step is taken from. No error in ``free`` columns is let through."""

    name: str
    weighting: str
    coef: FloatArray
    intercept: float
    log_odds: FloatArray
    free: BoolArray
    leverage: FloatArray | float = 0.0
    notes: list[str] = field(default_factory=list)

    def mass(self, weight: FloatArray) -> FloatArray:
        return weight if self.weighting == "full" else np.ones(len(weight))

    def curvature(self, weight: FloatArray) -> FloatArray:
        return self.mass(weight) * expit(self.log_odds) * expit(-self.log_odds)

    def gradient(self, weight: FloatArray, case: BoolArray) -> FloatArray:
        return self.mass(weight) * expit(self.log_odds) - weight * case

    def corrected_gradient(self, weight: FloatArray, case: BoolArray) -> FloatArray:
        """Keep Firth's term, or the step would undo it."""
        firth = weight * self.leverage * (expit(self.log_odds) - 0.5)
        return self.gradient(weight, case) + firth

    def held_out_gradient(self, weight: FloatArray, case: BoolArray) -> FloatArray:
        """Restore what each row's own pull on the fit took from its residual (HC3)."""
        leverage = np.minimum(self.leverage, _LARGEST_LEVERAGE)
        return self.gradient(weight, case) / (1 - leverage)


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
    debias: str = "auto",
    nodewise_alpha: float | str = "auto",
    method: str = "auto",
    n_draws: int | None = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Inference:
    check_option(debias, "debias", ("auto", "refit", "plain"))
    outcomes = _read_outcomes(model, X, y, sample_weight)
    resample = _needs_bootstrap(method, outcomes, n_draws, clusters)
    rows, weight, case = outcomes.rows, outcomes.weight, outcomes.case
    terms = Terms.select(
        features,
        feature_names(model),
        groups=model.feature_groups_,
        fit_intercept=model.fit_intercept,
    )
    groups, free = _groups_and_free_columns(model)
    refitted = debias == "refit" or (debias == "auto" and not free.all())
    if refitted:
        start = _refitted_start(model, outcomes, groups, free & ~free.all(), verbose)
    else:
        start = _fitted_start(model, outcomes, free)

    invert = free.all() and isinstance(nodewise_alpha, str) and nodewise_alpha == "auto"
    directions = debiasing_directions(
        rows.X,
        terms,
        rows.sample_weight,
        curvature=start.curvature(weight),
        nodewise_alpha=0.0 if invert else nodewise_alpha,
        unpenalized=start.free,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    estimate = directions.step(
        terms.pick(start.coef, start.intercept), start.corrected_gradient(weight, case)
    )

    if resample:
        summary = bootstrap(
            partial(_resampled_step, outcomes, start, directions.values),
            rows.per_input_row(rows.sample_weight),
            n_draws=500 if n_draws is None else n_draws,
            clusters=clusters,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        ).summary(start.name)
    else:
        summary = _sandwich(outcomes, start, directions)
    if refitted:
        _raise_to_floor(summary["covariance"], outcomes, start, directions)
    summary["notes"] = _warn(start, outcomes) + summary["notes"]
    return terms.inference(
        estimate,
        level=level,
        penalized=terms.pick(model.coef_, model.intercept_),
        unidentified=directions.unidentified,
        **summary,
    )


def _read_outcomes(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None
) -> _Outcomes:
    rows = check_censored_data(model, X, y, sample_weight, reset=False)
    horizon = check_horizon(model.horizon, rows.y)
    ipcw, weight = fit_censoring_weights(
        model.ipcw, rows.y, rows.X, rows.sample_weight, horizon
    )
    found, fitted = ipcw.curve_.survival, model.ipcw_.curve_.survival
    if found.shape != fitted.shape or not np.allclose(found, fitted):
        raise ValueError(
            "infer needs the X, y and sample_weight that the model was fitted on, but "
            "these give another censoring curve."
        )
    return _Outcomes(rows, horizon, horizon_status(rows.y, horizon)[0], ipcw, weight)


def _needs_bootstrap(
    method: str, outcomes: _Outcomes, n_draws: int | None, clusters: Any
) -> bool:
    check_option(method, "method", ("auto", "sandwich", "bootstrap"))
    has_formula = has_plain_weights(outcomes.ipcw) and clusters is None
    if method == "sandwich" and not has_formula:
        raise ValueError(
            "The sandwich holds only for independent rows with uncapped Kaplan-Meier "
            'weights. With clusters, censoring_model or max_weight use method="bootstrap".'
        )
    resample = method == "bootstrap" or not has_formula
    if n_draws is not None and not resample:
        raise ValueError('n_draws applies only with method="bootstrap".')
    return resample


def _groups_and_free_columns(model: Any) -> tuple[IntArray, BoolArray]:
    groups = resolve_groups(model, groups_matter=False)
    free = check_penalty_factor(model.penalty_factor, model.n_features_in_) == 0
    if groups.weights is not None and getattr(model, "l1_ratio_", model.l1_ratio) == 0:
        free |= groups.weights[groups.codes] == 0
    return groups.codes, free | (model.alpha_ == 0)


def _fitted_start(model: Any, outcomes: _Outcomes, free: BoolArray) -> _Start:
    """Start from the model's own coefficients, under its own loss."""
    weighting = getattr(model, "weighting_", model.weighting)
    kind = "Unpenalised" if free.all() else "De-sparsified"
    start = _Start(
        f"{kind} logit ({weighting} weighting)",
        weighting,
        model.coef_,
        model.intercept_,
        outcomes.rows.X @ model.coef_ + model.intercept_,
        free,
    )
    if free.any():
        _check_optimum(outcomes, start, model.fit_intercept)
    return start


def _check_optimum(outcomes: _Outcomes, start: _Start, fit_intercept: bool) -> None:
    """Refuse a fit whose unpenalised coefficients would move on, given another step."""
    rows, weight = outcomes.rows, outcomes.weight
    drift = newton_drift(
        rows.X[:, start.free],
        rows.sample_weight * start.gradient(weight, outcomes.case),
        rows.sample_weight * start.curvature(weight),
        fit_intercept,
    )
    if not drift < _LARGEST_DRIFT:
        raise ValueError(
            "The unpenalised coefficients are not at a finite optimum of these data, so "
            "the sandwich does not hold. If fit warned of a column that separates the "
            'outcome, use debias="refit". Otherwise pass the X and y that the model was '
            "fitted on, or refit it with a smaller tol."
        )


def _refitted_start(
    model: Any, outcomes: _Outcomes, groups: IntArray, free: BoolArray, verbose: int
) -> _Start:
    """Start from a refit. Both weightings aim at the same coefficients; one is bounded."""
    rows = outcomes.rows
    fit = refit_logit(
        rows.X,
        outcomes.case,
        outcomes.weight,
        rows.sample_weight,
        groups=groups,
        unpenalized=free,
        fit_intercept=model.fit_intercept,
        verbose=verbose,
    )
    return _Start(
        f"De-sparsified logit ({fit.support.sum()} columns refitted, full weighting)",
        "full",
        fit.coef,
        fit.intercept,
        rows.X @ fit.coef + fit.intercept,
        fit.support,
        fit.leverage,
        [_CROWDED] * fit.crowded,
    )


def _sandwich(outcomes: _Outcomes, start: _Start, directions: Directions) -> dict:
    rows, weight, case = outcomes.rows, outcomes.weight, outcomes.case
    weighted = start.gradient(weight, case) - start.gradient(0 * weight, case)
    influence = directions.influence(start.held_out_gradient(weight, case))
    influence += censoring_influence(
        directions.influence(weighted), rows.y, rows.sample_weight, outcomes.horizon
    )
    return {
        "covariance": sandwich_covariance(influence, rows.sample_weight),
        "method": f"{start.name}, sandwich",
        "n_samples": float(rows.sample_weight.sum()),
        "notes": [],
    }


def _resampled_step(
    outcomes: _Outcomes, start: _Start, directions: FloatArray, draw: FloatArray
) -> FloatArray:
    """Take the step on one resample, with its own censoring weights.

    The start and the directions stay fixed: their errors matter only to second order,
    and a sparse fit to repeated rows overfits them.
    """
    rows = outcomes.rows
    draw = draw[rows.rows]
    _, weight = fit_censoring_weights(
        outcomes.ipcw, rows.y, rows.X, draw, outcomes.horizon
    )
    gradient = start.held_out_gradient(weight, outcomes.case)
    return (draw / draw.sum() * gradient) @ directions


def _raise_to_floor(
    covariance: FloatArray, outcomes: _Outcomes, start: _Start, directions: Directions
) -> None:
    copies, case = outcomes.rows.sample_weight, outcomes.case
    weight, failure = copies * outcomes.weight, expit(start.log_odds)
    of_case, of_control = (
        np.average(outcomes.weight[among], weights=weight[among])
        for among in (case, ~case)
    )
    # The mean square of w·(p − Y) given x, with w at its mean for cases and for controls.
    noise = start.curvature(weight) * ((1 - failure) * of_case + failure * of_control)
    implied = noise @ directions.values**2 / copies.sum() ** 2
    np.fill_diagonal(
        covariance, np.maximum(covariance.diagonal(), VARIANCE_FLOOR * implied)
    )


def _warn(start: _Start, outcomes: _Outcomes) -> list[str]:
    cap = outcomes.ipcw.max_weight or np.inf
    notes = start.notes + [_CAPPED] * bool(outcomes.weight.max() >= cap * (1 - 1e-12))
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=2)
    return notes

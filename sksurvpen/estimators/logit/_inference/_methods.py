"""The de-sparsified logit: one Newton step from a sparse fit, and its variance."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray, RandomStateLike
from sksurvpen.censoring import check_horizon, horizon_status
from sksurvpen.estimators._groups import resolve_groups
from sksurvpen.estimators._units import (
    count_units,
    input_units,
    kept_clusters,
    per_unit_weight,
)
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
    with_feature_names,
)
from sksurvpen.estimators.logit._inference._refit import count_rarer_outcome, refit_logit
from sksurvpen.estimators.logit._inference._step import LogitRows
from sksurvpen.estimators.logit._problem import HONOURED
from sksurvpen.inference import (
    LARGEST_DRIFT,
    Directions,
    Inference,
    Terms,
    bootstrap,
    call_with_options,
    choose_clusters,
    debiasing_directions,
    design_effect,
    measure_evidence,
    newton_drift,
)
from sksurvpen.preprocessing import fit_censoring_weights, has_plain_weights

# Residuals say nothing of the variance of a rare feature whose rows all fared alike, so
# after a refit no variance may fall under this share of what the logit itself implies.
# At 1 it would bind about half the time by chance, and widen intervals that were sound.
VARIANCE_FLOOR = 0.5

_CAPPED = (
    "max_weight caps some censoring weights, which biases the estimates; the intervals "
    "do not allow for that."
)
_OVERFITTED = (
    "The fit is close to its training rows, with fewer than two cases or controls per "
    "non-zero coefficient, so its residuals understate the noise and the intervals are "
    'too narrow. Use debias="refit".'
)
_CROWDED = (
    "More features have a clear effect than the cases and controls allow to be refitted, "
    "so estimates may be biased towards zero and intervals too narrow."
)


@dataclass(frozen=True, eq=False)
class _Outcomes:
    """The training rows with their labels and censoring weights.

    ``covariates`` is X as a censoring model sees it, with its names.
    """

    rows: TrainingData
    horizon: float
    case: BoolArray
    ipcw: Any
    covariates: Any
    weight: FloatArray

    @property
    def sampling(self) -> FloatArray:
        """The target's ``weight`` field, scaled to mean 1."""
        return self.rows.y.weigh(self.rows.sample_weight) / self.rows.sample_weight

    @property
    def evidence(self) -> FloatArray:
        """The frequency weights, scaled to add up to the number of units."""
        return per_unit_weight(self.rows.y.unit, self.rows.sample_weight)


@dataclass(frozen=True, eq=False)
class _Start:
    """The fit that the step is taken from; no error in ``free`` columns gets through."""

    name: str
    coef: FloatArray
    intercept: float
    loss: LogitRows
    free: BoolArray
    notes: list[str]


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
    rows, weight = outcomes.rows, outcomes.weight
    terms = Terms.select(
        features,
        feature_names(model),
        groups=model.feature_groups_,
        fit_intercept=model.fit_intercept,
    )
    groups, free = _groups_and_free_columns(model)
    refitted = debias == "refit" or (debias == "auto" and not free.all())
    if refitted:
        start = _refitted_start(model, outcomes, groups, free, verbose)
    else:
        start = _fitted_start(model, outcomes, free)

    # Without a penalty, "auto" means the ordinary sandwich however few the rows are.
    invert = free.all() and isinstance(nodewise_alpha, str) and nodewise_alpha == "auto"
    directions = debiasing_directions(
        rows.X,
        terms,
        outcomes.evidence,
        curvature=start.loss.curvature(weight),
        nodewise_alpha=0.0 if invert else nodewise_alpha,
        unpenalized=start.free,
        controls=refitted,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    estimate = directions.step(
        terms.pick(start.coef, start.intercept), start.loss.corrected_gradient(weight)
    )

    if resample:
        summary = bootstrap(
            partial(_resampled_step, outcomes, start.loss, directions.values),
            rows.per_input_row(rows.sample_weight),
            # A draw refits no logit, so many are cheap; 500 give a standard error to
            # about 3%.
            n_draws=500 if n_draws is None else n_draws,
            clusters=choose_clusters(clusters, input_units(rows)),
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        ).summary(start.name)
    else:
        summary = _sandwich(outcomes, start, directions)
    summary["notes"] = _warn(start, outcomes) + summary.get("notes", [])
    summary["unidentified"] = directions.unidentified
    if refitted:
        _allow_for_few_rows(summary, outcomes, start, directions, terms, clusters)
    return terms.inference(
        estimate,
        level=level,
        penalized=terms.pick(model.coef_, model.intercept_),
        **summary,
    )


def _sandwich(
    outcomes: _Outcomes, start: _Start, directions: Directions
) -> dict[str, Any]:
    rows = outcomes.rows
    summary: dict[str, Any] = {
        "covariance": start.loss.sandwich(
            outcomes.weight, directions, rows.y, rows.sample_weight, outcomes.horizon
        ),
        "method": f"{start.name}, sandwich",
        "n_samples": float(rows.sample_weight.sum()),
    }
    if rows.y.unit is not None:
        n_units = count_units(rows.y.unit, rows.sample_weight)
        summary["method"] += f" clustered on {n_units:,.0f} units"
        summary["df_covariance"] = n_units - 1
    return summary


def _allow_for_few_rows(
    summary: dict[str, Any],
    outcomes: _Outcomes,
    start: _Start,
    directions: Directions,
    terms: Terms,
    clusters: Any,
) -> None:
    """Put a floor under a refit's variances, and give each its degrees of freedom."""
    rows, weight, loss = outcomes.rows, outcomes.weight, start.loss
    floor = VARIANCE_FLOOR * loss.implied_variance(weight, directions, rows.sample_weight)
    labels = rows.y.unit if clusters is None else kept_clusters(clusters, rows)
    if labels is not None:
        # The logit takes rows to be independent, but those of a unit share its outcome.
        influence = directions.influence(loss.held_out_gradient(weight))
        floor *= design_effect(influence, rows.sample_weight, labels)
    covariance = summary["covariance"]
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), floor))
    evidence = measure_evidence(
        rows.X[:, start.free],
        directions.values,
        rows.sample_weight,
        curvature=loss.curvature(weight),
        variance=loss.curvature(weight) * weight * outcomes.sampling,
        fit_intercept=terms.fit_intercept,
        clusters=labels,
    )
    causes = evidence.unsupported(terms.names) | directions.unidentified
    summary.update(df_terms=evidence.df, unidentified=causes)
    summary["notes"] += evidence.notes(terms.names, causes)


def _read_outcomes(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None
) -> _Outcomes:
    rows = check_censored_data(model, X, y, sample_weight, honours=HONOURED, reset=False)
    horizon = check_horizon(model.horizon, rows.y)
    covariates = None if model.ipcw is None else with_feature_names(model, rows.X)
    ipcw, weight = fit_censoring_weights(
        model.ipcw, rows.y, covariates, rows.sample_weight, horizon
    )
    found, fitted = ipcw.curve_.survival, model.ipcw_.curve_.survival
    if found.shape != fitted.shape or not np.allclose(found, fitted):
        raise ValueError(
            "infer needs the X, y and sample_weight that the model was fitted on, but "
            "these give another censoring curve."
        )
    model._warn_if_other_data(rows)
    case = horizon_status(rows.y, horizon)[0]
    return _Outcomes(rows, horizon, case, ipcw, covariates, weight)


def _needs_bootstrap(
    method: str, outcomes: _Outcomes, n_draws: int | None, clusters: Any
) -> bool:
    check_option(method, "method", ("auto", "sandwich", "bootstrap"))
    has_formula = has_plain_weights(outcomes.ipcw) and clusters is None
    if method == "sandwich" and not has_formula:
        raise ValueError(
            "The sandwich holds only for independent rows or units, with uncapped "
            "Kaplan-Meier weights. With clusters, censoring_model or max_weight, use "
            'method="bootstrap".'
        )
    resample = method == "bootstrap" or not has_formula
    if n_draws is not None and not resample:
        raise ValueError('n_draws applies only with method="bootstrap".')
    return resample


def _groups_and_free_columns(model: Any) -> tuple[IntArray, BoolArray]:
    groups = resolve_groups(model, groups_matter=False)
    free = check_penalty_factor(model) == 0
    if groups.weights is not None and getattr(model, "l1_ratio_", model.l1_ratio) == 0:
        free |= groups.weights[groups.codes] == 0
    return groups.codes, free | (model.alpha_ == 0)


def _fitted_start(model: Any, outcomes: _Outcomes, free: BoolArray) -> _Start:
    """Start from the model's own coefficients, under its own loss."""
    rows, weighting = outcomes.rows, getattr(model, "weighting_", model.weighting)
    loss = LogitRows(
        weighting,
        rows.X @ model.coef_ + model.intercept_,
        outcomes.case,
        outcomes.sampling,
    )
    if free.any():
        X = rows.X if free.all() else rows.X[:, free]
        slopes = rows.sample_weight * loss.gradient(outcomes.weight)
        curvature = rows.sample_weight * loss.curvature(outcomes.weight)
        drift = newton_drift(X, slopes, curvature, model.fit_intercept)
        if not drift < LARGEST_DRIFT:
            raise ValueError(
                "The unpenalised coefficients are not at a finite optimum of these data, "
                "so the sandwich does not hold. If fit warned that a column separates "
                'the outcome, use debias="refit". Otherwise pass the X and y that the '
                "model was fitted on, or refit it with a smaller tol."
            )
    kind = "Unpenalised" if free.all() else "De-sparsified"
    name = f"{kind} logit ({weighting} weighting)"
    n_rarer = count_rarer_outcome(outcomes.case, outcomes.weight, outcomes.evidence)
    overfitted = bool(np.count_nonzero(model.coef_) > n_rarer / 2)
    notes = [_OVERFITTED] * overfitted
    return _Start(name, model.coef_, model.intercept_, loss, free, notes)


def _refitted_start(
    model: Any, outcomes: _Outcomes, groups: IntArray, free: BoolArray, verbose: int
) -> _Start:
    """Refit under full weighting, which has the same estimand and a bounded loss."""
    rows = outcomes.rows
    fit = refit_logit(
        rows.X,
        outcomes.case,
        outcomes.weight * outcomes.sampling,
        outcomes.evidence,
        groups=groups,
        unpenalized=free,
        fit_intercept=model.fit_intercept,
        verbose=verbose,
    )
    name = f"De-sparsified logit (full weighting, {fit.support.sum()} columns refitted)"
    loss = LogitRows(
        "full",
        rows.X @ fit.coef + fit.intercept,
        outcomes.case,
        outcomes.sampling,
        fit.leverage,
    )
    return _Start(
        name, fit.coef, fit.intercept, loss, fit.support, [_CROWDED] * fit.crowded
    )


def _resampled_step(
    outcomes: _Outcomes, loss: LogitRows, directions: FloatArray, draw: FloatArray
) -> FloatArray:
    """Take the step on one resample, with its own censoring weights.

    The start and the directions stay fixed: their errors matter only to second order,
    and a sparse fit to repeated rows overfits them.
    """
    rows = outcomes.rows
    draw = draw[rows.rows]
    _, weight = fit_censoring_weights(
        outcomes.ipcw, rows.y, outcomes.covariates, draw, outcomes.horizon
    )
    return (draw / draw.sum() * loss.held_out_gradient(weight)) @ directions


def _warn(start: _Start, outcomes: _Outcomes) -> list[str]:
    cap = outcomes.ipcw.max_weight or np.inf
    # A capped weight equals the cap, but for rounding.
    capped = bool(outcomes.weight.max() >= cap * (1 - 1e-12))
    notes = start.notes + [_CAPPED] * capped
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=2)
    return notes

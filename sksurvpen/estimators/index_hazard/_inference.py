"""Intervals for an index hazard's selected variables, clustered by unit."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from sksurvpen._utils.arrays import check_sample_weight
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.parameters import check_flag, check_option
from sksurvpen._utils.typing import FloatArray, IntArray, RandomStateLike
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.estimators.index_hazard._allowances import (
    Dropped,
    norm_allowance,
    null_variance,
    selection_allowance,
)
from sksurvpen.estimators.index_hazard._inputs import (
    Columns,
    check_hazard_data,
    make_problem,
)
from sksurvpen.estimators.index_hazard._sandwich import Sandwich, linearise, sandwich
from sksurvpen.inference import Inference, Terms, bootstrap, refit
from sksurvpen.solvers.index import SelectedModel
from sksurvpen.solvers.shared import Design

# A term with fewer degrees of freedom rests on so few rows that many resamples miss the
# ones that matter, and the draws understate its error.
_FEWEST_DF_TO_RESAMPLE = 10
# A variance larger by less than this moves a statistic by under 1%, and needs no note.
_NOTICEABLE = 1.02

_NOT_SELECTED = (
    "the fit leaves it out, and cannot tell how surely it is zero. For an interval, fit "
    "with alpha=0"
)
_SELECTED = (
    "The same rows chose these variables, and the standard errors allow for close calls. "
    "Even so, a variable that was chosen by mistake, or that stands in for a similar "
    "one, often looks significant: its interval misses zero far more often than the "
    'level says. group_tests("holm") is safer, since it counts the variables left out, '
    "but a stand-in can pass even that."
)
_STANDARDISED = (
    "A column in small units dominates its index, which makes its coefficient look more "
    "precise. So no statistic is larger than it would be with standardised columns."
)
_REFITTED = "The estimates are those of a refit to these variables without the penalty."
_ALONE = (
    "{} is alone in its index, where unit norm fixes its coefficient. Its row gives the "
    "mean slope of the log odds instead, which a U-shaped link can bring near zero."
)


def infer_hazard(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    method: str = "auto",
    n_draws: int | None = None,
    clusters: Any = None,
    retune: bool = False,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Inference:
    """Give the selected variables intervals, by the sandwich or the bootstrap."""
    resamples = _wants_bootstrap(method, n_draws, retune)
    data, _ = check_hazard_data(model, X, y, sample_weight, reset=False)
    model._warn_if_other_data(data)
    weight = check_sample_weight(sample_weight, data.n_input_rows)
    units, notes = _find_units(clusters, X, y)
    labels = None if units is None else _kept_labels(units, data)
    with serial_blas():
        fitted, columns, levels, dropped = _selected_model(model, data)
        # Draws that select again are penalised, and so must their centre be.
        shrunk = not retune and fitted.is_shrunk(levels)
        fit = _refitted(fitted) if shrunk else fitted
        local = linearise(fit)
        formula = sandwich(fit, local, data.sample_weight, labels)
        allowance = norm_allowance(fit, formula.covariance)
        if not retune:
            allowance += selection_allowance(fit, local, levels, dropped)
        if_zero = null_variance(fit, local, levels, dropped, data.sample_weight, labels)

    names = feature_names(model)
    terms, left_out = _choose_terms(features, names, columns, _has_coef(model))
    rows = _rows(terms, columns)
    alone = columns[np.array(fit.alone, dtype=np.intp) - 1]
    notes += [_SELECTED] * bool(np.any(np.isfinite(model.alpha_) & (model.alpha_ > 0)))
    notes += [_REFITTED] * shrunk + left_out
    notes += [_ALONE.format(names[j]) for j in alone if j in terms.columns]
    details = _by_formula(formula, rows, data, labels)
    if resamples:
        statistic = partial(_redraw, fit, data, rows)
        if retune:
            statistic = partial(_retune, model, data, terms, alone)
        draws = bootstrap(
            statistic,
            weight,
            clusters=units,
            n_draws=n_draws,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        )
        details = _by_draws(draws.summary("Index hazard"), details)
    details["covariance"] = details["covariance"] + allowance[np.ix_(rows, rows)]
    if_zero = _pick(if_zero, rows)
    notes += [_STANDARDISED] * bool(
        np.any(if_zero > _NOTICEABLE * details["covariance"].diagonal())
    )
    causes = formula.causes | {-1: _NOT_SELECTED}
    pairs = zip(terms.names, rows, strict=True)
    asked = len(names) if features is None else len(terms.columns)
    n_unselected = asked - int(np.count_nonzero(rows > 0))
    return terms.inference(
        _pick(fit.effects(), rows),
        level=level,
        penalized=_pick(fitted.effects(), rows),
        unidentified={name: causes[row] for name, row in pairs if row in causes},
        null_variance=if_zero,
        n_unselected=n_unselected if np.any(model.alpha_ > 0) else 0,
        **details | {"notes": notes + details["notes"]},
    )


def _wants_bootstrap(method: str, n_draws: int | None, retune: bool) -> bool:
    check_option(method, "method", ("auto", "sandwich", "bootstrap"))
    implied = check_flag(retune, "retune") or n_draws is not None
    if implied and method == "sandwich":
        raise ValueError('n_draws and retune apply only with method="bootstrap".')
    return implied or method == "bootstrap"


def _find_units(clusters: Any, X: Any, y: Any) -> tuple[Any, list[str]]:
    """Return each row's unit, or None for independent rows, and a note on any guess."""
    if not isinstance(clusters, str) and clusters is not None:
        return clusters, []
    indexes = [getattr(data, "index", None) for data in (X, y)]
    panel = next((i for i in indexes if isinstance(i, pd.MultiIndex)), None)
    if panel is not None and clusters is not None and clusters in panel.names:
        return panel.get_level_values(clusters), []
    if clusters is not None:
        levels = [] if panel is None else [n for n in panel.names if isinstance(n, str)]
        check_option(clusters, "clusters, if not a label per row,", ["rows", *levels])
        return None, []
    if panel is None:
        return None, [
            "Neither X nor y is indexed by (unit, period), so rows were taken to be "
            "independent. If units have several rows, pass their ids as clusters."
        ]
    name = "" if panel.names[0] is None else f", {panel.names[0]!r}"
    return panel.get_level_values(0), [f"Units are the first level of the index{name}."]


def _kept_labels(units: Any, data: TrainingData) -> np.ndarray:
    labels = np.asarray(units, dtype=object)
    if labels.shape != (data.n_input_rows,):
        raise ValueError(
            f"clusters must have one label for each of the {data.n_input_rows} rows; got "
            f"shape {labels.shape}."
        )
    return labels[data.rows]


def _has_coef(model: Any) -> bool:
    return hasattr(model, "coef_")


def _coefficients(model: Any) -> FloatArray:
    """Return each feature's logit coefficient, or its entry of an index."""
    if _has_coef(model):
        return model.coef_.copy()
    values = np.zeros(model.n_features_in_)
    values[model.linear_columns_] = model.linear_coef_
    values[np.concatenate(model.index_columns_)] = np.concatenate(model.index_coef_)
    return values


def _selected_model(
    model: Any, data: TrainingData
) -> tuple[SelectedModel, IntArray, list[float], list[Dropped]]:
    """Return the fit without its zeros, its columns, its levels, and those zeros."""
    design, coef = Design.of(data.X, data.sample_weight), _coefficients(model)
    parts = [c[(coef[c] != 0) & design.usable[c]] for c in model.index_columns_]
    kept = [k for k, part in enumerate(parts) if part.size]
    layout = Columns(model.linear_columns_, [parts[k] for k in kept], [])
    columns = np.concatenate(layout.varying(design))
    links = [model.links_[k] for k in kept]
    # The fit says what its links are, whatever has since been set on the estimator.
    problem = replace(
        make_problem(model, data, design, layout),
        n_knots=0 if _has_coef(model) else max((len(f.knots) for f in links), default=0),
        degree=max((link.degree for link in links), default=1),
        roughness=model.roughness_,
    )
    centre, factor = design.centre[columns], design.factor[columns]
    fit = SelectedModel.of(
        problem, centre, factor, model.intercept_, coef[columns], links
    )
    dropped = [
        Dropped(place, data.X[:, j])
        for place, k in enumerate(kept)
        for j in model.index_columns_[k]
        if coef[j] == 0 and design.usable[j]
    ]
    return fit, columns, model.alpha_[kept].tolist(), dropped


def _refitted(fit: SelectedModel, weight: FloatArray | None = None) -> SelectedModel:
    fit = fit.refit(weight)
    if not fit.converged:
        warnings.warn(
            "The refit of the selected variables did not converge. Increase max_iter or "
            "roughness, or loosen tol.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return fit


def _choose_terms(
    features: Any, names: list[str], columns: IntArray, fit_intercept: bool
) -> tuple[Terms, list[str]]:
    """By default, list what was estimated, and name the rest in a note."""
    terms, notes = Terms.select(features, names, fit_intercept=fit_intercept), []
    left_out = np.setdiff1d(np.arange(len(names)), columns)
    if features is None and left_out.size and (columns.size or fit_intercept):
        wanted = terms.names[: terms.with_intercept] + [names[j] for j in sorted(columns)]
        terms = Terms.select(wanted, names, fit_intercept=fit_intercept)
        notes = [f"No row for {', '.join(names[j] for j in left_out)}: {_NOT_SELECTED}."]
    return terms, notes


def _rows(terms: Terms, columns: IntArray) -> IntArray:
    """Return each term's place among the effects, or -1 if it was not selected."""
    place = {column: 1 + k for k, column in enumerate(columns.tolist())}
    rows = [0] * terms.with_intercept + [place.get(j, -1) for j in terms.columns.tolist()]
    return np.array(rows, dtype=np.intp)


def _pick(values: FloatArray, rows: IntArray) -> FloatArray:
    return np.where(rows < 0, 0.0, values[rows])


def _by_formula(
    formula: Sandwich, rows: IntArray, data: TrainingData, labels: Any
) -> dict[str, Any]:
    n_clusters = 0 if labels is None else len(pd.unique(labels))
    over = f"{n_clusters:,} clusters" if n_clusters else "rows"
    return {
        "covariance": formula.covariance[np.ix_(rows, rows)],
        "method": f"Index hazard, sandwich over {over}",
        "n_samples": float(data.sample_weight.sum()),
        "df_covariance": n_clusters - 1 if n_clusters else None,
        "df_terms": formula.df[rows],
        "notes": [],
    }


def _by_draws(draws: dict[str, Any], formula: dict[str, Any]) -> dict[str, Any]:
    """Take the bootstrap's results, but for a rare term no less than the sandwich's."""
    shortfall = formula["covariance"].diagonal() - draws["covariance"].diagonal()
    rare = formula["df_terms"] < _FEWEST_DF_TO_RESAMPLE
    covariance = draws["covariance"] + np.diag(rare * np.maximum(shortfall, 0.0))
    return formula | draws | {"covariance": covariance}


def _redraw(
    fit: SelectedModel, data: TrainingData, rows: IntArray, weight: FloatArray
) -> FloatArray:
    """Refit the selected variables, from the fit to all the rows and with its signs."""
    return _pick(_refitted(fit, weight[data.rows]).effects(), rows)


def _retune(
    model: Any, data: TrainingData, terms: Terms, alone: IntArray, weight: FloatArray
) -> FloatArray:
    """Repeat the whole search, and sign each index as ``model`` does."""
    weight = weight[data.rows]
    # Positions stand in for names, since the draws are fitted on the checked array.
    draw = refit(
        model,
        data.X,
        data.y,
        weight,
        indices=dict(zip(model.index_names_, model.index_columns_, strict=True)),
        linear=model.linear_columns_.tolist(),
        n_jobs=None,
        verbose=0,
    )
    values, indices = _coefficients(draw), draw.index_values(data.X)
    for k, columns in enumerate([] if _has_coef(model) else model.index_columns_):
        if np.isin(columns, alone).any():
            values[columns] *= np.average(
                draw.links_[k](indices[:, k], 1), weights=weight
            )
            continue
        # Importances put the columns on one scale, whatever their units.
        sizes = draw.feature_importances_[columns] * model.feature_importances_[columns]
        if np.sign(values[columns] * model.index_coef_[k]) @ sizes < 0:
            values[columns] *= -1
    return terms.pick(values, draw.intercept_)

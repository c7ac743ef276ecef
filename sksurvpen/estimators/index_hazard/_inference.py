"""The bootstrap of an index hazard, over whole units."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_sample_weight
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_flag, check_option
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators.index_hazard._inputs import check_hazard_data
from sksurvpen.inference import Inference, Terms, bootstrap, refit

_NOT_SELECTED = (
    "the fit leaves it out, and a bootstrap would overstate how surely it is zero. For "
    "an interval, fit with alpha=0"
)
_SELECTED = (
    "The same rows chose these variables. For one that was only just chosen, the "
    "estimate is too far from zero and the p-value too small."
)
_ALONE = "it is alone in its index, where unit norm fixes its coefficient"


def bootstrap_inference(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    clusters: Any,
    retune: bool,
    **options: Any,
) -> Inference:
    """Refit ``model`` on resamples; ``options`` go to :func:`bootstrap`."""
    data, _ = check_hazard_data(model, X, y, sample_weight, reset=False)
    model._warn_if_other_data(data)
    weight = check_sample_weight(sample_weight, data.n_input_rows)
    units, notes = _find_units(clusters, X, y)
    names, estimate = feature_names(model), _coefficients(model, model)
    causes = _causes(model, names, estimate[1:])
    if (model.alpha_[np.isfinite(model.alpha_)] > 0).any():
        notes.append(_SELECTED)
    if features is None:
        # A table of what was estimated; the rest is named beneath it.
        features = ["intercept"] * _has_coef(model) + [
            n for n in names if n not in causes
        ]
        features = features or None
        notes += _left_out_notes(causes) if features else []
    terms = Terms.select(features, names, fit_intercept=_has_coef(model))

    # Positions stand in for names, since the draws are fitted on the checked array.
    params = {
        "indices": [part.tolist() for part in model.index_columns_],
        "linear": model.linear_columns_.tolist(),
        "alpha": model.alpha if check_flag(retune, "retune") else model.alpha_.tolist(),
        "n_jobs": None,
        "verbose": 0,
    }
    statistic = partial(_draw, model, params, data, terms)
    summary = bootstrap(statistic, weight, clusters=units, **options).summary(
        "Penalised index hazard"
    )
    summary["notes"] = notes + summary["notes"]
    return terms.inference(
        terms.pick(estimate[1:], estimate[0]),
        level=level,
        unidentified={name: causes[name] for name in terms.names if name in causes},
        **summary,
    )


def _find_units(clusters: Any, X: Any, y: Any) -> tuple[Any, list[str]]:
    """Return each row's unit, or None to resample rows, and a note on any guess."""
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
            "Neither X nor y is indexed by (unit, period), so rows were resampled as if "
            "independent. If units have several rows, pass their ids as clusters."
        ]
    name = "" if panel.names[0] is None else f", {panel.names[0]!r}"
    return panel.get_level_values(0), [f"Units are the first level of the index{name}."]


def _has_coef(model: Any) -> bool:
    return hasattr(model, "coef_")


def _coefficients(model: Any, reference: Any) -> FloatArray:
    """Return the intercept and a value per feature, with signs as in ``reference``."""
    if _has_coef(model):
        return np.append(model.intercept_, model.coef_)
    values = np.zeros(model.n_features_in_)
    values[model.linear_columns_] = model.linear_coef_
    for columns, coef, target in zip(
        model.index_columns_, model.index_coef_, reference.index_coef_, strict=True
    ):
        # Importances put the columns on one scale, whatever their units.
        agreement = np.sign(coef * target) * model.feature_importances_[columns]
        inner = agreement @ reference.feature_importances_[columns]
        values[columns] = -coef if inner < 0 else coef
    return np.append(model.intercept_, values)


def _draw(
    model: Any, params: dict[str, Any], data: Any, terms: Terms, weight: FloatArray
) -> FloatArray:
    fitted = refit(model, data.X, data.y, weight[data.rows], **params)
    values = _coefficients(fitted, model)
    return terms.pick(values[1:], values[0])


def _causes(model: Any, names: list[str], values: FloatArray) -> dict[str, str]:
    causes = {names[j]: _NOT_SELECTED for j in np.flatnonzero(values == 0)}
    for columns, coef in zip(model.index_columns_, model.index_coef_, strict=True):
        if np.count_nonzero(coef) == 1 and not _has_coef(model):
            causes[names[columns[coef != 0][0]]] = _ALONE
    return causes


def _left_out_notes(causes: dict[str, str]) -> list[str]:
    return [
        f"No row for {', '.join(n for n in causes if causes[n] == cause)}: {cause}."
        for cause in dict.fromkeys(causes.values())
    ]

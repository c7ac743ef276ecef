"""How the weights reach a wrapped learner, and what it cannot be told or given."""

import inspect
import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from sksurvpen._utils.numeric import refuse_non_numeric_columns
from sksurvpen._utils.typing import IntArray
from sksurvpen.estimators._base import CensoredEstimator


def weight_keywords(learner: Any, wrapper: str) -> list[str]:
    """Return the keywords of ``learner.fit`` that must receive the weights.

    A learner that would ignore them is refused: without weights, dropping the censored
    rows biases the fit towards early failures.
    """
    final = learner
    while isinstance(final, Pipeline):
        final = final.steps[-1][1]
    name = type(final).__name__
    if isinstance(final, CensoredEstimator) or type(final).__module__.startswith(
        "sksurv."
    ):
        raise ValueError(f"{name} handles censoring itself: use it without {wrapper}.")
    if hasattr(final, "param_grid") or hasattr(final, "param_distributions"):
        raise ValueError(
            f"Put the search outside, as {name}({wrapper}(learner), ...) with parameters "
            "named estimator__<name>, so that each fold refits its censoring weights."
        )
    if not (has_fit_parameter(final, "sample_weight") or _forwards_keywords(final)):
        raise ValueError(
            f"{name}.fit takes no sample_weight, which {wrapper} needs to make up for "
            "the censored rows. Choose a learner that does, such as a linear model, a "
            "forest or gradient boosting."
        )
    if isinstance(learner, Pipeline) and not get_config()["enable_metadata_routing"]:
        return _step_keywords(learner, final)
    return ["sample_weight"]


def _forwards_keywords(learner: Any) -> bool:
    """Say whether this is a meta-estimator whose ``fit`` hands on any keyword."""
    parameters = inspect.signature(learner.fit).parameters.values()
    return any(p.kind is p.VAR_KEYWORD for p in parameters) and any(
        hasattr(value, "fit") for value in learner.get_params().values()
    )


def _step_keywords(pipeline: Pipeline, final: Any) -> list[str]:
    """Address the learner, and each earlier step that takes weights."""
    keywords = []
    for name, step in pipeline.steps:
        if isinstance(step, Pipeline):
            keywords += [f"{name}__{keyword}" for keyword in _step_keywords(step, final)]
        elif step is final or has_fit_parameter(step, "sample_weight"):
            keywords.append(f"{name}__sample_weight")
    return keywords


def refuse_times_read_as_numbers(learner: Any, X: Any) -> None:
    """Refuse dates and durations, unless some part of the learner may be meant for them.

    scikit-learn's numeric estimators cast them to counts of whatever unit they are in.
    """
    if isinstance(X, pd.DataFrame) and all(dtype.kind in "biuf" for dtype in X.dtypes):
        return
    parts = [
        part
        for part in (learner, *learner.get_params().values())
        if hasattr(part, "fit") and not isinstance(part, type)
    ]
    if any(map(_may_read_times, parts)):
        return
    takes_labels = any(hasattr(part, "categorical_features") for part in parts)
    if isinstance(X, pd.DataFrame):
        timed = [_holds_times(column, takes_labels) for _, column in X.items()]
        refuse_non_numeric_columns(X.loc[:, timed])
    elif not takes_labels:
        refuse_non_numeric_columns(X)


def _holds_times(column: pd.Series, takes_labels: bool) -> bool:
    if takes_labels and isinstance(column.dtype, pd.CategoricalDtype):
        return False
    kind = pd.api.types.infer_dtype(np.asarray(column))
    return kind.startswith(("date", "time", "period"))


def _may_read_times(part: Any) -> bool:
    """Say whether a step is the user's own, or picks, encodes or passes on columns."""
    if type(part).__module__.partition(".")[0] not in ("sklearn", "sksurvpen"):
        return True
    if isinstance(part, Pipeline):
        return False
    if isinstance(part, ColumnTransformer):
        return True
    tags = get_tags(part)
    takes = tags.input_tags
    encodes = takes.categorical and not hasattr(part, "categorical_features")
    return tags.no_validation or encodes or takes.string or takes.dict


def warn_if_units_are_split(learner: Any, unit: IntArray, wrapper: str) -> None:
    """Warn if a fitted learner held out rows of its own, when some rows share a unit."""
    if np.bincount(unit).max() < 2:
        return
    for part in (learner, *learner.get_params().values()):
        setting = _holdout_setting(part)
        if setting is not None:
            warnings.warn(
                f"{type(part).__name__} holds out rows of its own (see its {setting}), "
                "and cannot see the field 'unit' of y. A unit's rows fall on both sides, "
                "which favours overfitting. Switch that off or take a learner without "
                f"it, and tune {wrapper} by a search with cv=EventStratifiedKFold().",
                UserWarning,
                stacklevel=4,
            )
            return


def _holdout_setting(part: Any) -> str | None:
    """Name the parameter by which an estimator holds out rows, if it does."""
    if isinstance(part, type) or not hasattr(part, "get_params"):
        return None
    settings = part.get_params(deep=False)
    # Folds that the user listed row by row are the user's to keep whole.
    if "cv" in settings and not isinstance(part.cv, list | tuple | PredefinedSplit | str):
        return "cv"
    if "early_stopping" in settings:
        stops = getattr(part, "do_early_stopping_", settings["early_stopping"])
        return "early_stopping" if stops else None
    if "validation_fraction" in settings and settings.get("n_iter_no_change"):
        return "n_iter_no_change"
    return "oob_score" if settings.get("oob_score") else None

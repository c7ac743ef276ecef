"""From the user's rows to the events that a Stute fit sees, and to its equations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._units import count_units, per_unit_weight
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    with_feature_names,
)
from sksurvpen.solvers.stute import Equations, Events


def read_data(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None, *, reset: bool
) -> TrainingData:
    """Validate the data; a target with an ``entry`` or with causes is refused."""
    return check_censored_data(
        model,
        X,
        y,
        sample_weight,
        times=model._allowed_times(),
        honours=("unit", "weight"),
        reset=reset,
    )


def read_again(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None
) -> TrainingData:
    """Validate the data, and refuse any that the stored flags do not belong to."""
    data = read_data(model, X, y, sample_weight, reset=False)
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


def sampling_factor(data: TrainingData) -> FloatArray:
    """Return the target's ``weight`` field, scaled to mean 1."""
    return data.y.weigh(data.sample_weight) / data.sample_weight


def read_events(
    data: TrainingData, response: FloatArray, censoring_weight: FloatArray
) -> Events:
    """Keep the uncensored rows. More rows of the same units do not make n larger."""
    event, unit = data.y.event, data.y.unit
    n = count_units(unit, data.sample_weight)
    if unit is None:
        n_distinct = float(data.sample_weight[event].sum())
    else:
        n_distinct = len(np.unique((unit + 1j * response)[event]))
    return Events(
        data.X[event],
        response[event],
        censoring_weight[event] / n,
        per_unit_weight(unit, data.sample_weight)[event],
        sampling_factor(data)[event],
        n,
        n_distinct,
    )


def read_equations(model: Any, data: TrainingData) -> Equations:
    """Read a model's equations on its training data."""
    weight = model.ipcw_.transform(data.y, with_feature_names(model, data.X))
    if model.refit:
        weight *= ~model.outlier_mask_[data.rows]
    return Equations.of(
        data.X,
        data.sample_weight,
        model._residuals(data),
        weight * sampling_factor(data),
        jump=weight / count_units(data.y.unit, data.sample_weight),
        fit_intercept=model.fit_intercept,
        outlier_alpha=np.inf if model.refit else model.outlier_alpha_,
    )

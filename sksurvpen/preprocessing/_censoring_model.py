"""Fitting a user's model of the censoring time, and reading its curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import gen_batches
from sklearn.utils.validation import has_fit_parameter

from sksurvpen._utils.arrays import take_rows
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.pipelines import unwrap
from sksurvpen._utils.times import SINGLE, round_off
from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import SurvivalTarget, read_horizon


def fit_censoring_model(
    template: Any, target: SurvivalTarget, X: Any, sample_weight: FloatArray
) -> tuple[Any, float]:
    """Fit a clone to the censorings; return it, and the time that is 0 to it.

    That time is 0 unless some are negative, which survival models refuse.
    """
    model = clone(template)
    rows, fit_params = _rows_and_weights(model, target, sample_weight)
    event, time = target.take(rows)
    origin = min(float(time.min()), 0.0)
    flipped = SurvivalTarget(~event, _events_first(event, time - origin)).to_structured()
    try:
        return model.fit(take_rows(X, rows), flipped, **fit_params), origin
    except (ValueError, ArithmeticError) as error:
        raise ValueError(
            f"The censoring_model, {type(model).__name__}, could not be fitted. Its "
            f"events are the {np.sum(~event)} censored row(s) of {len(rows)}. If those "
            "are too few, penalise it, or leave it out for Kaplan-Meier weights. It "
            f"raised {type(error).__name__}: {error}"
        ) from error


def check_reach(model: Any, time: FloatArray, precision: float) -> None:
    """Refuse a model whose follow-up was cut before the weights are needed."""
    final, needed = unwrap(model)[1], time.max(initial=0.0)
    if hasattr(final, "horizon"):
        horizon = read_horizon(final.horizon)
        if needed > horizon + round_off(horizon, precision):
            raise ValueError(
                f"The censoring_model, {type(final).__name__}, says nothing of censoring "
                f"after its horizon={horizon:g}, but weights are needed up to "
                f"{needed:g}. Give it a later horizon."
            )


def censoring_steps(model: Any, X: Any, n_rows: int) -> Iterator[tuple[Any, FloatArray]]:
    """Yield the times and the values of each row's curve."""
    n_times = len(getattr(unwrap(model)[1], "unique_times_", range(n_rows)))
    # In batches of 32 MB, because each row's curve has a step for every training time.
    for batch in gen_batches(n_rows, 1 + 2**22 // n_times):
        for curve in model.predict_survival_function(take_rows(X, batch)):
            yield curve.x, curve.a * curve.y + curve.b


def _events_first(event: np.ndarray, time: FloatArray) -> FloatArray:
    """Part the events from the censorings tied with them, as Kaplan-Meier's rule does.

    The events move a little earlier: by more than round-off, so that our own models keep
    them apart, but past no other time. At time 0 the censorings move later instead.
    """
    distinct, slot = np.unique(time, return_inverse=True)
    tied = np.isin(time, time[event]) & np.isin(time, time[~event])
    gap = np.diff(distinct, prepend=0.0)
    moved = time - (event & tied) * np.minimum(gap[slot] / 2, 2 * SINGLE * time)
    moved[tied & ~event & (time == 0)] = SINGLE * (gap[1] if len(gap) > 1 else 1.0)
    return moved


def _rows_and_weights(
    model: Any, target: SurvivalTarget, sample_weight: FloatArray
) -> tuple[np.ndarray, dict[str, FloatArray]]:
    """Express the weights as ``sample_weight``, or else as repeated rows."""
    rows = np.flatnonzero(sample_weight)
    weight = sample_weight if target.weight is None else sample_weight * target.weight
    if (weight[rows] == 1).all():
        return rows, {}
    if has_fit_parameter(model, "sample_weight"):
        return rows, {"sample_weight": target.weigh(sample_weight)[rows]}
    if (weight % 1).any():
        raise ValueError(
            f"{type(model).__name__} takes no sample_weight, so its rows must be "
            "repeated: use whole-number weights (in y's 'weight' field too), or another "
            "censoring_model."
        )
    check_allocation(weight.sum(), "Repeating the rows", "Use smaller sample weights.")
    return np.repeat(rows, weight[rows].astype(np.intp)), {}

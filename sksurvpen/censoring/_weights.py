"""Inverse-probability-of-censoring weights, with or without a horizon."""

from typing import Any

import numpy as np

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.times import as_meant, round_off
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring._kaplan_meier import censoring_curve
from sksurvpen.censoring._target import SurvivalTarget


def read_horizon(horizon: Any) -> float:
    """Return a horizon as a float; one in float32 as the decimal that it stands for."""
    return check_number(as_meant(horizon), "horizon")


def horizon_status(target: SurvivalTarget, horizon: float) -> tuple[BoolArray, BoolArray]:
    """Return the cases (failed by the horizon) and controls (known not to have).

    A row that left by another cause is a control.
    """
    slack = round_off(horizon, target.precision)
    case = target.failure & (target.time <= horizon + slack)
    return case, ~case & (target.event | (target.time >= horizon - slack))


def check_horizon(
    horizon: Any, target: SurvivalTarget, sample_weight: FloatArray | None = None
) -> float:
    """Return the horizon if the rows of positive weight hold a case and a control."""
    value = read_horizon(horizon)
    if sample_weight is not None:
        target = target.take(sample_weight > 0)
    case, control = horizon_status(target, value)
    if case.any() and control.any():
        return value
    target.refuse_absent_cause()
    others = "" if target.cause is None else ", or gone by another cause"
    counts = (
        f"At horizon {value:g} the {len(case)} sample(s) hold {case.sum()} cases "
        f"(failed by then) and {control.sum()} controls (followed that long{others}), "
        f"with {target.failure.sum()} {target.failures_named} in all; at least one case "
        "and one control are needed."
    )
    if not target.failure.any():
        raise ValueError(f"{counts} There are no events: check the event flags.")
    raise ValueError(
        f"{counts} The usable range of horizons runs from the first event, "
        f"{target.time[target.failure].min():g}, to the end of follow-up, "
        f"{target.time.max():g}. If these rows are one fold, use fewer folds or "
        "EventStratifiedKFold."
    )


def weighting_times(
    target: SurvivalTarget, horizon: float | None
) -> tuple[BoolArray, FloatArray]:
    """Return which rows have a known outcome, and when it became known."""
    if horizon is None:
        return target.event, target.time
    case, control = horizon_status(target, horizon)
    return case | control, np.minimum(target.time, horizon)


def inverse_weights(known: BoolArray, censoring_survival: FloatArray) -> FloatArray:
    """Return ``known / censoring_survival``, refusing a division by zero."""
    impossible = np.flatnonzero(known & ~(censoring_survival > 1e-300))
    if impossible.size:
        raise ValueError(
            f"The outcome of row {preview(impossible)} is known at a time when the "
            "fitted censoring curve is zero, so its weight would be infinite. Use a "
            "horizon within the training follow-up, or set max_weight."
        )
    return np.divide(1.0, censoring_survival, out=np.zeros(len(known)), where=known)


def kaplan_meier_weights(
    target: SurvivalTarget, sample_weight: FloatArray, horizon: float | None = None
) -> FloatArray:
    """Uncapped weights for one copy of each row, from these rows' own curve.

    Rows of zero sample weight get zero.
    """
    known, time = weighting_times(target, horizon)
    if horizon is not None:
        time = np.minimum(time, horizon - round_off(horizon, target.precision))
    # The rows' times are tied among themselves already, just as the curve counts them.
    survival = censoring_curve(target, sample_weight)._strictly_before(time)
    return inverse_weights(known & (sample_weight > 0), survival)

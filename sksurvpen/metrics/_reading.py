"""Reading a risk, or a probability of failure by a horizon, off any fitted model."""

import inspect
from typing import Any

import numpy as np

from sksurvpen._utils.pipelines import call_through, unwrap
from sksurvpen._utils.times import precision_in, round_off
from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import check_survival_target, read_horizon

_INCIDENCE = "predict_cumulative_incidence"


def predicted_risk(model: Any, X: Any, horizon: float, cause: int | None) -> FloatArray:
    """Return a risk that is larger for the rows likelier to fail from the cause."""
    final = unwrap(model)[1]
    _refuse_other_cause(final, cause)
    if _has_incidence(final):
        return _incidence(model, X, horizon, cause)
    # Some of scikit-survival's models predict a time, and say so only by this attribute.
    is_risk = getattr(final, "_predict_risk_score", True)
    return model.predict(X) if is_risk else -model.predict(X)


def predicted_probability(
    model: Any, X: Any, y: Any, horizon: float, cause: int | None, *, hold: bool = False
) -> FloatArray:
    """Return the probability of failure from the cause by the horizon.

    ``y`` tells only whether exits compete. With ``hold``, a curve that ends before the
    horizon keeps its last value.
    """
    final = unwrap(model)[1]
    name, horizon = type(final).__name__, read_horizon(horizon)
    _refuse_other_cause(final, cause)
    if _has_incidence(final):
        return _incidence(model, X, horizon, cause)
    if hasattr(final, "predict_survival_function"):
        if cause is not None and _exits_compete(y, cause):
            raise ValueError(
                f"{name} predicts only survival, and with competing exits 1 - survival "
                f"is not the probability of cause {cause}. Use a model that takes "
                'cause=, such as ForwardHazard or IPCWClassifier, or metric="auc".'
            )
        curves = call_through(model, "predict_survival_function", X)
        moment = _reading_time(curves[0], horizon, hold)
        return 1.0 - np.array([curve(moment) for curve in curves])
    if not hasattr(final, "predict_proba"):
        raise ValueError(
            f"{name} predicts no probability of failure (it has neither predict_proba "
            "nor predict_survival_function). Judge its ranking instead, with "
            'metric="auc" or plot_roc.'
        )
    own = read_horizon(getattr(final, "horizon", horizon))
    if abs(own - horizon) > round_off(horizon):
        raise ValueError(
            f"{name} predicts failure by {final.horizon}, and gives no probability of "
            f"failure by {horizon:g}. Make the horizons equal, or judge its ranking, "
            'with metric="auc" or plot_roc.'
        )
    return call_through(model, "predict_proba", X)[:, 1]


def _has_incidence(final: Any) -> bool:
    # Other libraries use the name for a method that returns all causes at once.
    method = getattr(final, _INCIDENCE, None)
    return method is not None and "cause" in inspect.signature(method).parameters


def _incidence(model: Any, X: Any, horizon: float, cause: int | None) -> FloatArray:
    return np.asarray(call_through(model, _INCIDENCE, X, [horizon], cause=cause))[:, 0]


def _refuse_other_cause(final: Any, cause: int | None) -> None:
    """Let pass a model that names no cause, or that has a curve for the one asked for."""
    if not hasattr(final, "cause") or (cause is not None and _has_incidence(final)):
        return
    if (final.cause or 1) != (cause or 1):
        raise ValueError(
            f"{type(final).__name__} was fitted with cause={final.cause}, but is being "
            f"scored with cause={cause}. Make them equal."
        )


def _exits_compete(y: Any, cause: int) -> bool:
    target = check_survival_target(
        y, times="any", cause=cause, honours=("unit", "weight")
    )
    return bool((target.event & ~target.failure).any())


def _reading_time(curve: Any, horizon: float, hold: bool) -> float:
    """Return when to read a step function, so that a step at the horizon counts."""
    if not hasattr(curve, "domain"):
        return horizon
    slack, end = float(round_off(horizon, precision_in(curve.x))), curve.domain[1]
    return min(horizon + slack, end) if hold or horizon - slack <= end else horizon

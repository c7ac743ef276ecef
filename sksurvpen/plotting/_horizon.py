"""Discrimination and calibration: at a horizon under censoring, or of a classifier."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier

from sksurvpen._utils.pipelines import call_through
from sksurvpen.censoring import read_horizon
from sksurvpen.metrics import (
    horizon_calibration_table,
    horizon_roc_curve,
    horizon_score_interval,
    is_outcome,
    predicted_probability,
    predicted_risk,
)
from sksurvpen.plotting._canvas import (
    GUIDE,
    Axes,
    add_legend,
    add_top_legend,
    get_axes,
    text,
)
from sksurvpen.plotting._reach import failures, reach

_WANTED = "a model of a survival target, or a classifier"


def plot_roc(
    model: Any,
    X: Any,
    y: Any,
    *,
    horizon: float | None = None,
    cause: int | None = None,
    level: float | None = None,
    label: str | None = None,
    sample_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the censoring-weighted ROC curve of failure by a horizon, or a classifier's.

    Parameters
    ----------
    model : fitted model
        Any whose ``predict`` is a risk, or a classifier such as an index hazard.
    X, y : array-like
        Held-out rows, and their survival target or a classifier's labels.
    horizon : float, default=None
        None takes the model's own. A classifier has none.
    cause : int, default=None
        With competing exits, the one that is a failure. None takes the model's own.
    level : float, default=None
        Add an interval of this level to the AUC in the legend, clustered by unit.
    label : str, default=None
        A name for the curve, when several share the axes.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sksurvpen import CoxModelAveraging
    >>> from sksurvpen.datasets import make_cox_averaging
    >>> from sksurvpen.plotting import plot_roc
    >>> data = make_cox_averaging(300, n_features=50, random_state=0)
    >>> model = CoxModelAveraging(ridge=1.0).fit(data.X[:100], data.y[:100])
    >>> ax = plot_roc(model, data.X[100:], data.y[100:], horizon=2)
    """
    y, horizon, cause = _resolve(model, y, horizon, cause)
    if horizon is None:
        risk = _classifier_risk(model, X)
    else:
        risk = predicted_risk(model, X, horizon, cause)
    shared: dict[str, Any] = {"cause": cause, "sample_weight": sample_weight, "X": X}
    false, true, _ = horizon_roc_curve(y, risk, horizon, **shared)
    area = f"AUC {np.trapezoid(true, false):.3f}"
    if level is not None:
        auc = horizon_score_interval(y, risk, horizon, level=level, **shared)
        area += f" ({100 * level:g}%: {auc.lower:.3f} to {auc.upper:.3f})"
    ax = get_axes(ax)
    ax.plot(false, true, label=area if label is None else f"{text(label)}: {area}")
    ax.axline((0, 0), slope=1, **GUIDE)
    is_plain = horizon is not None and cause is None
    spared = f"survive to {horizon:g}" if is_plain else "do not fail"
    ax.set_xlabel(f"Share flagged of those who {spared}")
    ax.set_ylabel(f"Share flagged of those who fail{_outcome(horizon, cause)}")
    add_legend(ax, loc="lower right")
    return ax


def plot_calibration(
    model: Any,
    X: Any,
    y: Any,
    *,
    horizon: float | None = None,
    cause: int | None = None,
    n_groups: int = 5,
    level: float | None = 0.95,
    label: str | None = None,
    sample_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each risk group's observed rate of failure against its prediction.

    Parameters
    ----------
    model : fitted model
        One that predicts failure by a horizon, or survival curves, or a classifier.
    X, y : array-like
        Held-out rows, and their survival target or a classifier's labels.
    horizon : float, default=None
        Needed for a model of survival curves. Other models have their own.
    cause : int, default=None
        With competing exits, the one that is a failure. None takes the model's own.
        The observed rates are then Aalen-Johansen's, and not Kaplan-Meier's.
    n_groups : int, default=5
        The number of points, each for an equal share of the rows.
    level : float or None, default=0.95
        The level of the intervals, which cluster by unit. None draws none.
    label : str, default=None
        A name for the curve, when several share the axes.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sksurvpen import CensoredSparseGroupLogit
    >>> from sksurvpen.datasets import make_midas_survival
    >>> from sksurvpen.plotting import plot_calibration
    >>> data = make_midas_survival(900, n_variables=2, random_state=0)
    >>> model = CensoredSparseGroupLogit(6.9, weighting="full")
    >>> model = model.fit(data.X[:450], data.y[:450])
    >>> ax = plot_calibration(model, data.X[450:], data.y[450:])
    """
    y, horizon, cause = _resolve(model, y, horizon, cause)
    if horizon is None:
        reach(model, None, "predict_proba", "a classifier with predict_proba")
        probability = call_through(model, "predict_proba", X)[:, 1]
    else:
        probability = predicted_probability(model, X, y, horizon, cause, hold=True)
    table = horizon_calibration_table(
        y,
        probability,
        horizon,
        n_groups=n_groups,
        level=0.95 if level is None else level,
        cause=cause,
        sample_weight=sample_weight,
        X=X,
    )
    ax, name = get_axes(ax), None if label is None else text(label)
    predicted, observed = table[["predicted", "observed"]].to_numpy().T
    (line,) = ax.plot(predicted, observed, "o-", label=name)
    if level is not None:
        ax.vlines(predicted, table["lower"], table["upper"], color=line.get_color())
    ax.axline((0, 0), slope=1, **GUIDE)
    ax.set_xlabel(f"Predicted probability of failure{_outcome(horizon, cause)}")
    method = " (Kaplan-Meier)" if cause is None else " (Aalen-Johansen)"
    bars = "" if level is None else f", with {100 * level:g}% interval"
    ax.set_ylabel(f"Observed rate{method * (horizon is not None)}{bars}")
    if label is not None:
        add_top_legend(ax, 2)
    return ax


def _resolve(
    model: Any, y: Any, horizon: float | None, cause: int | None
) -> tuple[Any, float | None, int | None]:
    """Fill in the model's own horizon and cause, or read a classifier's labels as 0/1."""
    estimator, _ = reach(model, None, "predict", _WANTED)
    if is_classifier(estimator) and is_outcome(y):
        if horizon is not None or cause is not None:
            raise ValueError(
                f"{type(estimator).__name__} is a classifier, whose labels have no "
                "horizon or cause: leave those out."
            )
        return failures(estimator, y), None, None
    if horizon is None and not hasattr(estimator, "horizon"):
        raise ValueError(f"{type(estimator).__name__} has no horizon: give horizon=.")
    return (
        y,
        read_horizon(estimator.horizon if horizon is None else horizon),
        getattr(estimator, "cause", None) if cause is None else cause,
    )


def _classifier_risk(model: Any, X: Any) -> np.ndarray:
    # Probabilities round to 0 and 1, and so tie, where a decision function does not.
    if hasattr(model, "decision_function"):
        return model.decision_function(X)
    return call_through(model, "predict_proba", X)[:, 1]


def _outcome(horizon: float | None, cause: int | None) -> str:
    if horizon is None:
        return ""
    return f" by {horizon:g}" if cause is None else f" from cause {cause} by {horizon:g}"

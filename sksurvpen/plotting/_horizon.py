"""Discrimination and calibration at a horizon, under censoring."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen.censoring import read_horizon
from sksurvpen.metrics import (
    horizon_calibration_table,
    horizon_roc_curve,
    predicted_probability,
    predicted_risk,
)
from sksurvpen.plotting._canvas import GUIDE, Axes, add_legend, get_axes, text
from sksurvpen.plotting._reach import reach

_WANTED = "a model of a survival target"


def plot_roc(
    model: Any,
    X: Any,
    y: Any,
    *,
    horizon: float | None = None,
    cause: int | None = None,
    label: str | None = None,
    sample_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the censoring-weighted ROC curve of failure by a horizon.

    Parameters
    ----------
    model : fitted model
        Any whose ``predict`` is a risk.
    X, y : array-like
        Held-out rows, and their survival target.
    horizon : float, default=None
        None takes the model's own.
    cause : int, default=None
        With competing exits, the one that is a failure. None takes the model's own.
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
    ax = get_axes(ax)
    horizon, cause = _resolve(model, horizon, cause)
    risk = predicted_risk(model, X, horizon, cause)
    false, true, _ = horizon_roc_curve(
        y, risk, horizon, cause=cause, sample_weight=sample_weight, X=X
    )
    area = f"AUC {np.trapezoid(true, false):.3f}"
    ax.plot(false, true, label=area if label is None else f"{text(label)}: {area}")
    ax.axline((0, 0), slope=1, **GUIDE)
    spared = f"survive to {horizon:g}" if cause is None else "do not"
    ax.set_xlabel(f"Share flagged of those who {spared}")
    ax.set_ylabel(f"Share flagged of those who fail {_outcome(horizon, cause)}")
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
    level: float | None = None,
    label: str | None = None,
    sample_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each risk group's Kaplan-Meier failure rate against its prediction.

    Parameters
    ----------
    model : fitted model
        One that predicts failure by a horizon, or survival curves.
    X, y : array-like
        Held-out rows, and their survival target.
    horizon : float, default=None
        Needed for a model of survival curves. Other models have their own.
    cause : int, default=None
        With competing exits, the one that is a failure. None takes the model's own.
        The observed rates are then Aalen-Johansen's.
    n_groups : int, default=5
        The number of points, each for an equal share of the rows.
    level : float, default=None
        Draw intervals of this level, clustered on the ``unit`` field of ``y``.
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
    ax = get_axes(ax)
    horizon, cause = _resolve(model, horizon, cause)
    table = horizon_calibration_table(
        y,
        predicted_probability(model, X, y, horizon, cause, hold=True),
        horizon,
        n_groups=n_groups,
        level=0.95 if level is None else level,
        cause=cause,
        sample_weight=sample_weight,
        X=X,
    )
    name = None if label is None else text(label)
    predicted, observed = table[["predicted", "observed"]].to_numpy().T
    (line,) = ax.plot(predicted, observed, "o-", label=name)
    if level is not None:
        ax.vlines(predicted, table["lower"], table["upper"], color=line.get_color())
    ax.axline((0, 0), slope=1, **GUIDE)
    ax.set_xlabel(f"Predicted probability of failure {_outcome(horizon, cause)}")
    method = "Kaplan-Meier" if cause is None else "Aalen-Johansen"
    ax.set_ylabel(f"Observed rate ({method})")
    if label is not None:
        add_legend(ax, loc="upper left")
    return ax


def _resolve(
    model: Any, horizon: float | None, cause: int | None
) -> tuple[float, int | None]:
    """Fill in the model's own horizon and cause."""
    estimator, _ = reach(model, None, "predict", _WANTED)
    if horizon is None and not hasattr(estimator, "horizon"):
        raise ValueError(f"{type(estimator).__name__} has no horizon: give horizon=.")
    return (
        read_horizon(estimator.horizon if horizon is None else horizon),
        getattr(estimator, "cause", None) if cause is None else cause,
    )


def _outcome(horizon: float, cause: int | None) -> str:
    return f"by {horizon:g}" if cause is None else f"from cause {cause} by {horizon:g}"

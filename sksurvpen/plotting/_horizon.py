"""Discrimination and calibration at a horizon, under censoring."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen.metrics import horizon_calibration_curve, horizon_roc_curve
from sksurvpen.plotting._canvas import GUIDE, Axes, add_legend, get_axes, text
from sksurvpen.plotting._reach import reach

_WANTED = "a model of a survival target"


def plot_roc(
    model: Any,
    X: Any,
    y: Any,
    *,
    horizon: float | None = None,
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
    estimator, X = reach(model, X, "predict", _WANTED)
    horizon = _resolve(horizon, estimator)
    false, true, _ = horizon_roc_curve(
        y, estimator.predict(X), horizon, sample_weight=sample_weight
    )
    area = f"AUC {np.trapezoid(true, false):.3f}"
    ax.plot(false, true, label=area if label is None else f"{text(label)}: {area}")
    ax.axline((0, 0), slope=1, **GUIDE)
    ax.set_xlabel(f"Share flagged of those who survive to {horizon:g}")
    ax.set_ylabel(f"Share flagged of those who fail by {horizon:g}")
    add_legend(ax, loc="lower right")
    return ax


def plot_calibration(
    model: Any,
    X: Any,
    y: Any,
    *,
    horizon: float | None = None,
    n_groups: int = 5,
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
    n_groups : int, default=5
        The number of points, each for an equal share of the rows.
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
    estimator, X = reach(model, X, "predict", _WANTED)
    horizon = _resolve(horizon, estimator)
    if hasattr(estimator, "predict_survival_function"):
        grid = estimator.predict_survival_function(X)
        probability = 1 - np.array([f(min(horizon, f.domain[1])) for f in grid])
    elif getattr(estimator, "horizon", None) == horizon:
        probability = estimator.predict_proba(X)[:, 1]
    else:
        raise ValueError(
            f"This {type(estimator).__name__} gives no probability of failure by "
            f"{horizon:g}. Fit a model with that horizon, or one of survival curves."
        )
    observed, predicted = horizon_calibration_curve(
        y, probability, horizon, n_groups=n_groups, sample_weight=sample_weight
    )
    ax.plot(predicted, observed, "o-", label=None if label is None else text(label))
    ax.axline((0, 0), slope=1, **GUIDE)
    ax.set_xlabel(f"Predicted probability of failure by {horizon:g}")
    ax.set_ylabel("Observed rate (Kaplan-Meier)")
    if label is not None:
        add_legend(ax, loc="upper left")
    return ax


def _resolve(horizon: float | None, estimator: Any) -> float:
    if horizon is None and not hasattr(estimator, "horizon"):
        raise ValueError(f"{type(estimator).__name__} has no horizon: give horizon=.")
    return estimator.horizon if horizon is None else horizon

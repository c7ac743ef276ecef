"""Residuals of the robust regressions, with the rows that they set aside."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import BoolArray
from sksurvpen.censoring import check_survival_target
from sksurvpen.plotting._canvas import ALERT, GUIDE, Axes, add_top_legend, get_axes, texts
from sksurvpen.plotting._reach import reach

# A row with less than this share of the usual weight counts as set aside. Weights
# fall smoothly, so any cut is a convention; this one is in the docstring.
_LOW_WEIGHT = 0.1
# A line of small text, as a share of the height of axes of the usual size.
_NAME_HEIGHT = 0.045
_WANTED = "a RobustStuteLasso, an MTELasso, or an IPCWRegressor around an MTELasso"


def plot_residuals(
    model: Any, X: Any, y: Any, *, max_labels: int = 5, ax: Axes | None = None
) -> Axes:
    """Draw residuals against fitted values, and mark the outliers.

    An outlier is a row that :class:`~sksurvpen.RobustStuteLasso` flagged, or that
    :class:`~sksurvpen.MTELasso` gave a weight under 0.1. A censored row's residual is a
    lower bound, and is drawn as an arrowhead.

    Parameters
    ----------
    model : fitted model
        One of those two, or an :class:`~sksurvpen.IPCWRegressor` around the second.
    X, y : array-like
        The training data.
    max_labels : int, default=5
        How many of the largest outliers to name, by the index of ``X``.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sksurvpen import RobustStuteLasso
    >>> from sksurvpen.datasets import make_stute_survival
    >>> from sksurvpen.plotting import plot_residuals
    >>> data = make_stute_survival(1000, censoring_mean=5.0, random_state=0)
    >>> ax = plot_residuals(RobustStuteLasso().fit(data.X, data.y), data.X, data.y)
    """
    ax, max_labels = get_axes(ax), check_integer(max_labels, "max_labels", 0)
    check_row_labels(X=X, y=y)
    names = X.index if isinstance(X, pd.DataFrame) else None
    estimator, X = reach(model, X, "predict", _WANTED)
    marks = _outlier_marks(estimator)
    fitted, unit = estimator.predict(X), "value"
    if hasattr(estimator, "predict_time"):
        target = check_survival_target(
            y, times=estimator._allowed_times(), honours=("unit", "weight")
        )
        event, observed = target.event, estimator._response(target.time)
        fitted, unit = -fitted, "log time" if estimator.log_time else "time"
    else:
        event, observed = np.ones(len(fitted), dtype=bool), y
    residual = check_vector(observed, "y", len(fitted)) - fitted
    # A wrapped learner saw only the events.
    flagged = _spread(marks, event | (not hasattr(estimator, "estimator_")))

    kinds: list[tuple[BoolArray, str, dict[str, Any]]] = [
        (~event, "censored (lower bound)", {"marker": "^", "color": "0.7", "s": 12}),
        (event & ~flagged, "fitted", {"color": "C0", "s": 12, "alpha": 0.7}),
        (flagged, "outliers", {"marker": "x", "color": ALERT, "s": 30}),
    ]
    for rows, label, style in kinds:
        if rows.any():
            ax.scatter(
                fitted[rows], residual[rows], label=f"{rows.sum()} {label}", **style
            )
    named = np.argsort(-np.abs(residual) * flagged)[: min(max_labels, flagged.sum())]
    ax.axhline(0, **GUIDE)
    labels = texts(named if names is None else names[named], 16)
    _name_points(ax, fitted[named], residual[named], labels)
    ax.set(xlabel=f"Fitted {unit}", ylabel=f"Observed minus fitted {unit}")
    add_top_legend(ax, 3)
    return ax


def _name_points(ax: Axes, x: np.ndarray, y: np.ndarray, labels: list[str]) -> None:
    """Write names in the right margin, where no point is, with a line to each point."""
    bottom, top = ax.get_ylim()
    order, gap = np.argsort(y), min(_NAME_HEIGHT, 1 / max(len(y), 1))
    stack = gap * np.arange(len(y))
    # Each name goes level with its point, or as much higher as clears the one below.
    floors = np.maximum.accumulate((y[order] - bottom) / (top - bottom) - stack)
    heights = np.minimum(floors, 1 - gap * (len(y) - 0.5)) + stack
    for k, height in zip(order, heights, strict=True):
        ax.annotate(
            labels[k],
            (x[k], y[k]),
            (1.02, height),
            textcoords="axes fraction",
            fontsize="x-small",
            verticalalignment="center",
            arrowprops={"arrowstyle": "-", "color": "0.7", "lw": 0.5, "relpos": (0, 0.5)},
        )


def _outlier_marks(estimator: Any) -> BoolArray:
    learner = getattr(estimator, "estimator_", estimator)
    if hasattr(learner, "outlier_mask_"):
        return learner.outlier_mask_
    if hasattr(learner, "robust_weights_"):
        return learner.robust_weights_ < _LOW_WEIGHT
    raise ValueError(f"This plot needs {_WANTED}; got {type(learner).__name__}.")


def _spread(marks: BoolArray, seen: BoolArray) -> BoolArray:
    if len(marks) != seen.sum():
        raise ValueError(
            f"The model judged {len(marks)} rows, and X and y offer it {seen.sum()}: "
            "give the training data, without rows of weight 0."
        )
    flagged = np.zeros_like(seen)
    flagged[seen] = marks
    return flagged

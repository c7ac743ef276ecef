"""Predicted curves of survival and of failure."""

from typing import Any

import numpy as np

from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import FloatArray
from sksurvpen.inspection import failure_curves
from sksurvpen.plotting._canvas import Axes, add_side_legend, get_axes, row_name
from sksurvpen.plotting._reach import reach

# Finer steps than this are under a pixel wide at the default size.
_MOST_STEPS = 1000


def plot_survival_curves(
    model: Any, X: Any, *, max_labels: int = 6, ax: Axes | None = None
) -> Axes:
    """Draw a predicted survival curve for each row.

    Parameters
    ----------
    model : fitted model
        One with ``predict_survival_function``.
    X : array-like of shape (n_samples, n_features)
        The rows to draw.
    max_labels : int, default=6
        How many curves to colour and name, by the index of ``X``. They are spread from
        the highest curve to the lowest, and the others are grey.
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
    >>> from sksurvpen.plotting import plot_survival_curves
    >>> data = make_cox_averaging(105, n_features=50, random_state=0)
    >>> model = CoxModelAveraging(ridge=1.0).fit(data.X[:100], data.y[:100])
    >>> ax = plot_survival_curves(model, data.X[100:])
    """
    max_labels = check_integer(max_labels, "max_labels", 0)
    estimator, seen = reach(model, X, "predict_survival_function", "survival curves")
    curves = estimator.predict_survival_function(seen, return_array=True)
    own_figure, ax = ax is None, get_axes(ax)
    _draw_curves(ax, X, estimator.unique_times_, curves, max_labels)
    ax.set(xlabel="Time", ylabel="Probability of survival", ylim=(0, None))
    add_side_legend(ax, own_figure=own_figure)
    return ax


def plot_failure_curves(
    model: Any,
    X: Any,
    *,
    cause: int | str | None = None,
    max_labels: int = 6,
    ax: Axes | None = None,
) -> Axes:
    """Draw each row's probability of having failed, against the time ahead.

    Parameters
    ----------
    model : fitted model
        One that :func:`~sksurvpen.inspection.failure_curves` takes.
    X : array-like of shape (n_samples, n_features)
        The rows to draw.
    cause : int or "all", default=None
        With competing exits, the cause to draw; None is the model's own. ``"all"`` stacks
        the causes of a :class:`~sksurvpen.ForwardHazard`, averaged over the rows.
    max_labels : int, default=6
        How many curves to colour and name, by the index of ``X``. They are spread from
        the highest curve to the lowest, and the others are grey.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sksurvpen import ForwardHazard
    >>> from sksurvpen.datasets import make_cox_averaging
    >>> from sksurvpen.plotting import plot_failure_curves
    >>> data = make_cox_averaging(205, n_features=20, random_state=0)
    >>> model = ForwardHazard(2, feature_groups=None).fit(data.X[:200], data.y[:200])
    >>> ax = plot_failure_curves(model, data.X[200:])
    """
    max_labels = check_integer(max_labels, "max_labels", 0)
    wanted = "a model with curves, such as ForwardHazard or CoxModelAveraging"
    estimator, _ = reach(model, None, "unique_times_", wanted)
    times = np.union1d(0.0, estimator.unique_times_)
    if len(times) > _MOST_STEPS:
        times = np.linspace(0.0, times[-1], _MOST_STEPS)
    causes = list(getattr(estimator, "causes_", [1]))
    is_stack = isinstance(cause, str) and cause == "all"
    drawn: list[Any] = causes if is_stack else [cause]
    curves = [failure_curves(model, X, times, k).to_numpy() for k in drawn]

    own_figure, ax = ax is None, get_axes(ax)
    outcome = "failure"
    if is_stack:
        means = [curve.mean(axis=0) for curve in curves]
        ax.stackplot(times, *means, labels=[f"cause {k}" for k in causes], step="post")
        n_rows, outcome = len(curves[0]), "exit, stacked by cause"
        title = row_name(X, 0) if n_rows == 1 else f"The mean of {n_rows:,} rows"
        ax.set_title(title, fontsize="medium")
    else:
        _draw_curves(ax, X, times, curves[0], max_labels)
        if len(causes) > 1:
            outcome += f" from cause {cause or estimator.cause}"
    ax.set(xlabel="Time ahead", ylabel=f"Probability of {outcome}")
    ax.set(xlim=(0, None), ylim=(0, None))
    add_side_legend(ax, own_figure=own_figure)
    return ax


def _draw_curves(
    ax: Axes, X: Any, times: FloatArray, curves: FloatArray, max_labels: int
) -> None:
    named = _spread_out(curves.sum(axis=1), max_labels)
    for row in named:
        ax.step(times, curves[row], where="post", label=row_name(X, row), zorder=3)
    others = np.delete(curves, named, axis=0)
    if others.size:
        lines = ax.step(times, others.T, where="post", color="0.85", lw=0.6)
        lines[0].set_label(f"{len(lines)} more")


def _spread_out(heights: FloatArray, count: int) -> list[int]:
    """Pick rows at even steps of height: by rank, rare failures would all lie at 0."""
    rows: list[int] = []
    for wanted in np.linspace(heights.max(), heights.min(), min(count, len(heights))):
        distance = np.abs(heights - wanted)
        distance[rows] = np.inf
        rows.append(int(distance.argmin()))
    return sorted(rows, key=lambda row: -heights[row])

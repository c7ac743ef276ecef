"""Pictures of Cox model averaging: its weights, and survival curves."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_integer
from sksurvpen.plotting._canvas import Axes, add_side_legend, get_axes, label_rows, text
from sksurvpen.plotting._reach import reach

# More would not fit in a row's label.
_NAMES_SHOWN = 2


def plot_averaging_weights(
    model: Any, *, max_candidates: int = 20, ax: Axes | None = None
) -> Axes:
    """Draw the weights of the heaviest candidates, named by their first features.

    Parameters
    ----------
    model : fitted model
        A :class:`~sksurvpen.CoxModelAveraging`.
    max_candidates : int, default=20
        The most rows: the heaviest candidates are kept, and the title says so.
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
    >>> from sksurvpen.plotting import plot_averaging_weights
    >>> data = make_cox_averaging(100, n_features=50, random_state=0)
    >>> ax = plot_averaging_weights(CoxModelAveraging(ridge=1.0).fit(data.X, data.y))
    """
    own_figure, ax = ax is None, get_axes(ax)
    limit = check_integer(max_candidates, "max_candidates")
    estimator, _ = reach(model, None, "candidates_", "a CoxModelAveraging")
    weights, candidates = estimator.weights_, estimator.candidates_
    n_used = int(np.count_nonzero(weights))
    shown = np.sort(np.argsort(-weights, kind="stable")[: min(limit, max(n_used, 5))])
    title = f"{n_used} of {len(weights)} candidates have weight"
    ax.set_title(title + f"; the {limit} heaviest" * (n_used > limit), fontsize="medium")
    names, common = feature_names(estimator), set.intersection(*map(set, candidates))
    labels = []
    for k in shown:
        # Features that every candidate has tell them apart least.
        members = sorted(candidates[k], key=common.__contains__)
        listed = ", ".join(text(names[j], 16) for j in members[:_NAMES_SHOWN])
        rest = len(members) - _NAMES_SHOWN
        labels.append(f"{k}: {listed}" + f" and {rest} more" * (rest > 0))
    ax.barh(range(len(shown)), weights[shown])
    label_rows(ax, labels, own_figure=own_figure)
    ax.set(xlabel="Weight", ylabel="Candidate", xlim=(0, None))
    return ax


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
    own_figure, ax = ax is None, get_axes(ax)
    max_labels = check_integer(max_labels, "max_labels", 0)
    names = X.index if isinstance(X, pd.DataFrame) else None
    estimator, X = reach(model, X, "predict_survival_function", "survival curves")
    times = estimator.unique_times_
    curves = estimator.predict_survival_function(X, return_array=True)
    order = np.argsort(-curves.sum(axis=1), kind="stable")
    ranks = np.linspace(0, len(order) - 1, min(max_labels, len(order))).round()
    named = order[ranks.astype(int)]
    for row in named:
        label = text(f"row {row}" if names is None else names[row], 24)
        ax.step(times, curves[row], where="post", label=label, zorder=3)
    others = np.delete(curves, named, axis=0)
    if others.size:
        lines = ax.step(times, others.T, where="post", color="0.85", lw=0.6)
        lines[0].set_label(f"{len(lines)} more")
    ax.set(xlabel="Time", ylabel="Probability of survival", ylim=(0, None))
    add_side_legend(ax, own_figure=own_figure)
    return ax

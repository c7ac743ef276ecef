"""The weights of a Cox model average."""

from typing import Any

import numpy as np

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_integer
from sksurvpen.plotting._canvas import Axes, get_axes, label_rows, text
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

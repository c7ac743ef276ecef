"""Pictures of a hazard of unit-periods: its links, and the decile chart."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_consistent_length

from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.names import feature_names
from sksurvpen.metrics import decile_table
from sksurvpen.plotting._canvas import (
    ALERT,
    GUIDE,
    Axes,
    add_legend,
    draw_rug,
    get_axes,
    text,
)
from sksurvpen.plotting._reach import failures, reach, standard_deviations

# More names would overrun the axis.
_NAMES_SHOWN = 3


def plot_link(
    model: Any,
    X: Any,
    y: ArrayLike | None = None,
    *,
    index: int | str = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw an index's link, over a rug that shows where the data lie.

    Parameters
    ----------
    model : fitted model
        A :class:`~sksurvpen.DoubleIndexHazard`.
    X : array-like of shape (n_samples, n_features)
        The rows for the rug. Many rows are shown by their quantiles.
    y : array-like of shape (n_samples,), default=None
        Their labels. The failures then get a rug of their own, along the top.
    index : int or str, default=0
        The position or name of the index.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sksurvpen import DoubleIndexHazard
    >>> from sksurvpen.datasets import make_double_index
    >>> from sksurvpen.plotting import plot_link
    >>> data = make_double_index(500, random_state=0)
    >>> model = DoubleIndexHazard(data.indices, alpha=0.05).fit(data.X, data.y)
    >>> ax = plot_link(model, data.X, data.y, index=1)
    """
    ax = get_axes(ax)
    estimator, X = reach(model, X, "link_function", "a DoubleIndexHazard")
    link = estimator.link_function(index)
    k = estimator.index_names_.index(index) if isinstance(index, str) else index
    values = estimator.index_values(X)[:, k]
    grid = np.linspace(values.min(), values.max(), 300)
    ax.plot(grid, link(grid), label="link")
    draw_rug(ax, values, 0.02, "0.3", "all rows")
    if y is not None:
        check_consistent_length(values, y)
        failed = np.asarray(y) == estimator.classes_[1]
        draw_rug(ax, values[failed], 0.98, ALERT, "failures")
    ax.margins(y=0.12)

    columns, coef = estimator.index_columns_[k], estimator.index_coef_[k]
    size = np.abs(coef) * standard_deviations(X)[columns]
    order = np.argsort(-size, kind="stable")[: np.count_nonzero(coef)]
    names = feature_names(estimator)
    terms = [
        f"{coef[j]:+.2g} {text(names[columns[j]], 18)}" for j in order[:_NAMES_SHOWN]
    ]
    if len(order) > _NAMES_SHOWN:
        terms.append(f"and {len(order) - _NAMES_SHOWN} more")
    formula = " ".join(terms) or "no variable was selected"
    ax.set_xlabel(f"{text(estimator.index_names_[k])}\n{formula}", fontsize="small")
    ax.set_ylabel("Contribution to the log odds")
    add_legend(ax)
    return ax


def plot_deciles(
    model: Any,
    X: Any,
    y: ArrayLike,
    *,
    n_groups: int = 10,
    sample_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of failures that falls in each tenth of predicted risk.

    Parameters
    ----------
    model : fitted model
        A classifier with ``predict_proba``.
    X, y : array-like
        Held-out rows, and their labels.
    n_groups : int, default=10
        The number of groups.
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
    >>> from sksurvpen import DoubleIndexHazard
    >>> from sksurvpen.datasets import make_double_index
    >>> from sksurvpen.plotting import plot_deciles
    >>> data = make_double_index(1000, random_state=0)
    >>> model = DoubleIndexHazard(data.indices, alpha=0.05)
    >>> model = model.fit(data.X[:500], data.y[:500])
    >>> ax = plot_deciles(model, data.X[500:], data.y[500:])
    """
    ax = get_axes(ax)
    check_row_labels(X=X, y=y, sample_weight=sample_weight)
    estimator, X = reach(model, X, "classes_", "a classifier, such as DoubleIndexHazard")
    table = decile_table(
        np.asarray(failures(estimator, y)),
        estimator.predict_proba(X)[:, 1],
        n_groups=n_groups,
        sample_weight=sample_weight,
    )
    ax.bar(table.index, 100 * table["share"], label="in the group")
    ax.plot(table.index, 100 * table["cumulative_share"], "k.-", label="cumulative")
    ax.axhline(100 / n_groups, label="by chance", **GUIDE)
    if n_groups <= 20:
        # Over the bars, the numbers would lie on the cumulative line.
        top = ax.secondary_xaxis("top")
        shares = [f"{share:.0%}" for share in table["share"]]
        top.set_ticks(table.index, shares, fontsize="small")
        top.tick_params(length=0)
        ax.set_xticks(table.index)
    ax.set(xlabel="Group of predicted risk (1 is the riskiest)", ylabel="Failures (%)")
    add_legend(ax)
    return ax

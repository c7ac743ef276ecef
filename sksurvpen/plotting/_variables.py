"""What the variables add to a score: for one unit, and along one variable."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.lag_names import lag_of
from sksurvpen._utils.lasting import as_table, pooled_values
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.tracing import Trace
from sksurvpen.inspection import AdditiveScore, contributions, lasting_effect, trace_of
from sksurvpen.plotting._canvas import (
    ALERT,
    GUIDE,
    Axes,
    add_legend,
    draw_rug,
    get_axes,
    label_rows,
    row_name,
    text,
    texts,
)

# More labels than this would not be read; those with the largest effects are kept.
_MOST_LABELS = 40
# Up to this many values are marked, as the line between them describes no row.
_FEW_VALUES = 12


def plot_explanation(
    model: Any,
    X: Any,
    *,
    max_terms: int = 12,
    background: Any = None,
    cause: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw what each variable adds to one unit's score, the largest first.

    Each is named with its value: the newest, if it has lags.

    Parameters
    ----------
    model : fitted model
        One that :func:`~sksurvpen.inspection.explain` takes.
    X : frame or array-like of shape (1, n_features)
        The unit's row, such as ``live.loc[[name]]``.
    max_terms : int, default=12
        The most variables to name. The others share one bar.
    background, cause
        As in :func:`~sksurvpen.inspection.explain`.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sksurvpen import OWLRegression
    >>> from sksurvpen.plotting import plot_explanation
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> ax = plot_explanation(OWLRegression().fit(X, y), X.loc[[7]])
    """
    max_terms = check_integer(max_terms, "max_terms")
    if np.ndim(X) != 2 or np.shape(X)[0] != 1:
        raise ValueError(
            f"X must be a table of one row; got shape {np.shape(X)}. Pick it with double "
            "brackets, as in X.loc[[name]] or X.iloc[[0]]."
        )
    score = AdditiveScore(model, background, cause)
    parts, trace = contributions(score, X).iloc[0, :-1], trace_of(score, X)
    parts = parts.iloc[np.argsort(-parts.abs().to_numpy(), kind="stable")]
    shown = parts.iloc[: min(max_terms, max(np.count_nonzero(parts), 1))]
    names = zip(shown.index, texts(shown.index, 30), strict=True)
    labels = [name + _value_text(as_table(X), trace, v) for v, name in names]
    sizes = shown.tolist()
    if rest := len(parts) - len(shown):
        labels.append(f"{rest} more")
        sizes.append(parts.iloc[len(shown) :].sum())

    own_figure, ax = ax is None, get_axes(ax)
    colours = [ALERT if size > 0 else "C0" for size in sizes]
    bars = ax.barh(range(len(sizes)), sizes, color=colours)
    ax.bar_label(bars, fmt="{:+.3g}", fontsize="small", padding=3)
    ax.axvline(0, **GUIDE)
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    label_rows(ax, labels, own_figure=own_figure)
    total, typical = score.base + parts.sum(), round(score.base, 12)
    ax.set_title(
        f"{row_name(X, 0)}: score {total:.3g} (typical: {typical:z.3g})",
        fontsize="medium",
    )
    ax.set(xlabel=f"Contribution to the {score.scale}", ylabel="Variable")
    return ax


def plot_shape(
    model: Any,
    X: Any,
    variable: str,
    *,
    background: Any = None,
    cause: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable's fitted effect against its own values, or a point for each label.

    The effect is that of a lasting value, held at every lag, on the score of a typical
    training row: for a forward hazard, a log hazard ratio. It is the penalised fit, and
    has no interval. If the variable has gaps in X, the effect of a gap is drawn too.

    Parameters
    ----------
    model : fitted model
        One that :func:`~sksurvpen.inspection.explain` takes.
    X : frame or array-like of shape (n_samples, n_features)
        Rows that give the labels, or the range (percentiles 1 to 99) and the rug.
    variable : str
        Its name, without ``__lag<j>``.
    background, cause
        As in :func:`~sksurvpen.inspection.explain`.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.pipeline import make_pipeline
    >>> from sksurvpen import OWLRegression, RankEncoder
    >>> from sksurvpen.plotting import plot_shape
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> ax = plot_shape(make_pipeline(RankEncoder(), OWLRegression()).fit(X, y), X, "bmi")
    """
    score = AdditiveScore(model, background, cause)
    effect, trace = lasting_effect(score, X, variable), trace_of(score, X)
    own_figure, ax = ax is None, get_axes(ax)
    name = text(variable) + ", at every lag" * (len(trace.inputs[variable]) > 1)
    measure = f"Contribution to the {score.scale}"
    if variable in trace.references:
        _draw_labels(ax, effect, own_figure=own_figure)
        ax.set(xlabel=measure, ylabel=text(variable, 20))
    else:
        _draw_curve(ax, effect, pooled_values(as_table(X), trace, variable))
        ax.set(xlabel=name, ylabel=measure)
    return ax


def _draw_curve(ax: Axes, effect: pd.Series, values: np.ndarray) -> None:
    curve, gap = effect[effect.index.notna()], effect[effect.index.isna()]
    style = "o-" if len(curve) <= _FEW_VALUES else "-"
    ax.plot(curve.index.to_numpy(), curve.to_numpy(), style)
    ax.axhline(0, label="typical row", **GUIDE)
    if len(gap):
        ax.axhline(gap.iloc[0], color=ALERT, linestyle=":", label="missing")
    inside = (values >= curve.index[0]) & (values <= curve.index[-1])
    draw_rug(ax, values[inside], 0.02, "0.3")
    ax.margins(y=0.12)
    add_legend(ax)


def _draw_labels(ax: Axes, effect: pd.Series, *, own_figure: bool) -> None:
    if len(effect) > _MOST_LABELS:
        title = f"The {_MOST_LABELS} largest effects of {len(effect)}"
        ax.set_title(title, fontsize="medium")
        effect = effect.iloc[np.sort(np.argsort(-effect.abs().to_numpy())[:_MOST_LABELS])]
    ax.plot(effect.to_numpy(), range(len(effect)), "o")
    ax.axvline(0, **GUIDE)
    ax.grid(axis="y", color="0.9")
    labels = texts("(missing)" if pd.isna(label) else label for label in effect.index)
    label_rows(ax, labels, own_figure=own_figure)


def _value_text(table: Any, trace: Trace, variable: str) -> str:
    """Show the variable's value, or nothing if it came already encoded in columns."""
    cells = pooled_values(table, trace, variable)[0]
    newest = 0
    if isinstance(table, pd.DataFrame) and len(cells) > 1:
        lags = [lag_of(str(name)) for name in table.columns[trace.inputs[variable]]]
        if lags.count(0) != 1:
            return ""
        newest = lags.index(0)
    value = cells[newest]
    if pd.isna(value):
        return " (missing)"
    return f" = {text(value, 20)}" if cells.dtype == object else f" = {value:.4g}"

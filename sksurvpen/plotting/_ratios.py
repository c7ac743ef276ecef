"""A forest plot of odds, hazard or time ratios."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import check_integer
from sksurvpen.inference import moves_of
from sksurvpen.plotting._canvas import Axes, draw_intervals, get_axes, label_rows, texts
from sksurvpen.plotting._reach import as_inference

# An interval that runs past this ratio, or its inverse, says only that little is known,
# and would squeeze the others into a dot.
_FARTHEST = 1000.0
# Inches for the column of numbers.
_NUMBERS_WIDTH = 1.2


def plot_ratios(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    variables: Any = None,
    max_terms: int = 25,
    standardize: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw a forest plot of odds, hazard or time ratios, by variable and label.

    The rows are those of :meth:`~sksurvpen.inference.Inference.ratios`. Each is named
    with its change, and has its numbers printed on the right.

    Parameters
    ----------
    model : Inference or fitted model
        The result of :func:`~sksurvpen.inference.infer`, or a model to give it.
    X, y : array-like, default=None
        A model's training data.
    variables : str or list of str, default=None
        The variables to show, in order. None takes all.
    max_terms : int, default=25
        Without ``variables``, the most rows: the variables with the smallest p-values are
        kept, and the title says so. Their intervals do not allow for that choice.
    standardize : bool, default=True
        Change each plain number by a standard deviation, so that rows can be compared.
        False changes it by 1.
    ax : Axes, default=None
        Where to draw; by default, a new figure.
    **options
        Passed to :func:`~sksurvpen.inference.infer`.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sksurvpen import CensoredSparseGroupLogit, MIDASTransformer
    >>> from sksurvpen.datasets import make_midas_survival
    >>> from sksurvpen.plotting import plot_ratios
    >>> data = make_midas_survival(600, n_variables=4, random_state=0)
    >>> model = make_pipeline(MIDASTransformer(), CensoredSparseGroupLogit(7.0))
    >>> ax = plot_ratios(model.fit(data.X, data.y), data.X, data.y)
    """
    max_terms = check_integer(max_terms, "max_terms")
    result = as_inference(model, X, y, None, options)
    table = result.ratios(standardize=standardize)
    owners = [move.variable for move in moves_of(result, standardize=standardize)]
    rows = _choose_rows(table, owners, variables, max_terms)

    own_figure, ax = ax is None, get_axes(ax)
    if variables is None and len(rows) < len(table):
        title = f"The {len(rows)} smallest p-values of {len(table)}"
        ax.set_title(title, fontsize="medium")
    ends = table[["lower", "ratio", "upper"]].to_numpy()[rows]
    bounded = (ends[:, 0] > 0) & np.isfinite(ends[:, 2])
    ax.set_xscale("log")
    draw_intervals(ax, ends, bounded, 1.0)
    _scale_ratios(ax, ends[bounded])
    labels = _labels([owners[k] for k in rows], table["change"].iloc[rows])
    label_rows(ax, labels, own_figure=own_figure, spare=_NUMBERS_WIDTH)
    numbers = [
        "{1} ({0} to {2})".format(*map(_digits, row)) if known else "no interval"
        for row, known in zip(ends, bounded, strict=True)
    ]
    side = ax.secondary_yaxis("right")
    side.set_ticks(range(len(rows)), numbers, fontsize="small")
    side.tick_params(length=0)
    measure = f"{table.columns.name.capitalize()}, with {100 * result.level:g}% interval"
    ax.set(xlabel=f"{measure}\n(grey if it covers 1)", ylabel="Variable: change")
    return ax


def _choose_rows(
    table: pd.DataFrame, owners: list[str], variables: Any, max_terms: int
) -> list[int]:
    if variables is None:
        order = np.lexsort((table["p_value"], table["variable_p_value"]))
        return sorted(order[:max_terms].tolist())
    wanted = [variables] if isinstance(variables, str) else list(variables)
    for variable in wanted or [None]:
        if variable not in owners:
            raise ValueError(
                f"variables must be among {preview(dict.fromkeys(owners))}; got "
                f"{variable!r}.{suggest(variable, owners)}"
            )
    return [k for name in wanted for k, owner in enumerate(owners) if owner == name]


def _labels(variables: list[str], changes: pd.Series) -> list[str]:
    """Cut each side of a comparison on its own, so that both can be read."""
    sides = [change.split(" vs ", 1) for change in changes]
    cut = iter(texts((side for pair in sides for side in pair), 28))
    return [
        f"{name}: {' vs '.join(next(cut) for _ in pair)}"
        for name, pair in zip(texts(variables, 30), sides, strict=True)
    ]


def _digits(ratio: float) -> str:
    return f"{ratio:#.3g}".rstrip(".")


def _scale_ratios(ax: Axes, ends: np.ndarray) -> None:
    """Set limits that hold 1, and tick plain numbers instead of powers of ten."""
    from matplotlib import ticker

    shown = np.log(np.r_[1.0, ends[:, 1], ends.clip(1 / _FARTHEST, _FARTHEST).ravel()])
    margin = 0.05 * np.ptp(shown) or 1.0
    ax.set_xlim(*np.exp([shown.min() - margin, shown.max() + margin]))
    decades = np.ptp(shown) / np.log(10)
    # Each rule gives a handful of ticks over its range of widths.
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        if decades < 0.8
        else ticker.LogLocator(subs=(1, 2, 5) if decades < 2.3 else (1,))
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())

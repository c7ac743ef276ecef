"""Axes, labels and legends, drawn the same way in every picture."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 0.9}
ALERT = "C3"
# More marks would merge at the default width.
_RUG_MARKS = 400
# A longer name would take half the width of a figure.
_WIDEST = 60


def get_axes(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'Plotting needs matplotlib. Run pip install matplotlib, or install ".[plot]" '
            "from the project's folder."
        ) from error
    return pyplot.subplots(layout="constrained")[1]


def text(name: Any, width: int = 36) -> str:
    """Show a name as plain text, cutting the middle of a long one to keep its suffix."""
    shown = " ".join(str(name).split())
    if len(shown) > width:
        shown = f"{shown[: width // 2]}…{shown[-((width - 1) // 2) :]}"
    # matplotlib reads $...$ as mathematics, and hides labels that start with "_".
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


def texts(names: Iterable[Any], width: int = 36) -> list[str]:
    """Cut names as ``text`` does, but less if that is what keeps them apart."""
    whole = [str(name) for name in names]
    for allowed in range(width, max(width, _WIDEST) + 1, 4):
        shown = [text(name, allowed) for name in whole]
        if len(set(shown)) == len(set(whole)):
            return shown
    return [text(name, width) for name in whole]


def row_name(X: Any, row: int) -> str:
    """Name a row by its label in X, or else by its position."""
    if not isinstance(X, pd.DataFrame):
        return f"row {row}"
    label = X.index[row]
    parts = label if isinstance(label, tuple) else (label,)
    return ", ".join(map(_name_part, X.index.names, parts))


def _name_part(level: Any, label: Any) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    if not isinstance(label, Real):
        return text(label, 24)
    # A bare number does not say what it counts.
    number = f"{label:.6g}" if isinstance(label, float) else label
    return f"{text(level or 'row', 12)} {number}"


def draw_rug(
    ax: Axes, values: np.ndarray, height: float, colour: str, name: str | None = None
) -> None:
    """Mark values along a line across the axes; many are shown by their quantiles."""
    if len(values) > _RUG_MARKS:
        values = np.quantile(values, np.linspace(0, 1, _RUG_MARKS), method="nearest")
    place = ax.get_xaxis_transform()
    heights = np.full(len(values), height)
    ax.plot(values, heights, "|", color=colour, alpha=0.5, transform=place, label=name)


def draw_intervals(ax: Axes, ends: np.ndarray, drawn: np.ndarray, null: float) -> None:
    """Draw rows of lower end, estimate and upper end; in grey if they cover ``null``."""
    rows, (lower, estimate, upper) = np.flatnonzero(drawn), ends[drawn].T
    colours = np.where((lower > null) | (upper < null), "C0", "0.55").tolist()
    ax.hlines(rows, lower, upper, colors=colours)
    ax.scatter(estimate, rows, c=colours, s=18, zorder=3)
    ax.axvline(null, **GUIDE)


def add_legend(ax: Axes, **options: Any) -> None:
    """Add a small legend."""
    ax.legend(fontsize="small", frameon=False, **options)


def add_top_legend(ax: Axes, n_columns: int) -> None:
    """Add a legend above the axes, for a picture that may have no empty corner."""
    add_legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=n_columns)


def add_side_legend(ax: Axes, *, own_figure: bool) -> None:
    """Add a legend to the right of the axes, widening a figure of our own for it."""
    add_legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    if own_figure:
        _figure(ax).set_figwidth(8.5)


def label_rows(
    ax: Axes, labels: Sequence[str], *, own_figure: bool, spare: float = 0.0
) -> None:
    """Name rows 0, 1, ... from the top; grow a figure of our own to fit, and to spare."""
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set_ylim(len(labels) - 0.4, -0.6)
    if own_figure:
        width = 5 + spare + 0.07 * max(map(len, labels))
        _figure(ax).set_size_inches(width, max(1.3 + 0.22 * len(labels), 2.2))


def _figure(ax: Axes) -> Any:
    return ax.figure

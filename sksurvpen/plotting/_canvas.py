"""Axes, labels and legends, drawn the same way in every picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 0.9}
ALERT = "C3"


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


def add_legend(ax: Axes, **options: Any) -> None:
    """Add a small legend."""
    ax.legend(fontsize="small", frameon=False, **options)


def add_side_legend(ax: Axes, *, own_figure: bool) -> None:
    """Add a legend to the right of the axes, widening a figure of our own for it."""
    add_legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    if own_figure:
        _figure(ax).set_figwidth(8.5)


def label_rows(ax: Axes, labels: Sequence[str], *, own_figure: bool) -> None:
    """Name rows 0, 1, ... from the top, growing a figure of our own to fit them."""
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set_ylim(len(labels) - 0.4, -0.6)
    if own_figure:
        width = 5 + 0.07 * max(map(len, labels))
        _figure(ax).set_size_inches(width, max(1.3 + 0.22 * len(labels), 2.2))


def _figure(ax: Axes) -> Any:
    return ax.figure

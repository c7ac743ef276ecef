"""Which change in each variable a ratio is given for."""

from typing import NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.inference._contrasts import Contrasts, Probe

# Far above the rounding of a chain of scalers, and far below any real bend.
_STRAIGHT = 1e-7
# A few hundred roundings of a column's own size, which a difference cannot shed.
_ROUNDING = 1e-13


class Move(NamedTuple):
    """A change in a variable, and how far it moves each of the variable's terms."""

    name: str
    variable: str
    change: str
    terms: list[str]
    weights: FloatArray


def list_moves(contrasts: Contrasts, *, standardize: bool) -> list[Move]:
    """Return a move for each number, and for each label but the reference."""
    moves = []
    for probe in contrasts["probes"]:
        variable, levels, rows = probe["variable"], probe["levels"], probe["rows"]
        if probe["kind"] == "labels":
            found = [
                (f"{variable}={label}", f"{label} vs {levels[0]}", row - rows[0])
                for label, row in zip(levels[1:], rows[1:], strict=True)
            ]
        elif probe["kind"] == "column":
            found = [(variable, "+1 in this column", rows[1])]
        else:
            found = [(variable, *_of_number(probe, standardize or probe["is_lagged"]))]
        ending = ", lasting" * probe["is_lagged"]
        ending += ", after the steps" * (not contrasts["is_traced"])
        moves += [
            Move(name, variable, change + ending, probe["terms"], weights)
            for name, change, weights in found
        ]
    return moves


def _of_number(probe: Probe, standardize: bool) -> tuple[str, FloatArray]:
    """Move by 1 or a standard deviation if the effect is straight; else low to high."""
    (low, high, *others), rows = probe["levels"], probe["rows"]
    if others:
        with np.errstate(all="ignore"):
            slope, spread = (rows[1] - rows[0]) / (high - low), others[2] - others[0]
            expected = np.outer(np.subtract(others, low), slope)
            slack = _STRAIGHT * np.abs(expected) + _ROUNDING * np.abs(rows[:2]).max(
                axis=0
            )
            fits = np.abs(rows[2:] - rows[0] - expected) <= slack
        at_median, by_one, by_spread, elsewhere = fits.all(axis=1)
        if at_median and elsewhere and by_one and not standardize:
            return "+1", slope
        if at_median and elsewhere and by_spread:
            return f"+1 SD ({spread:.4g})", slope * spread
    return f"{_number(high, low)} vs {_number(low, high)}", rows[1] - rows[0]


def _number(value: float, other: float) -> str:
    """Write four digits, or as many more as tell a value from the other."""
    digits = next((n for n in range(4, 17) if f"{value:.{n}g}" != f"{other:.{n}g}"), 17)
    return f"{value:.{digits}g}"

"""The names by which a column is traced to its variable.

A column is ``<series>``, ``<series>__lag<j>`` or ``<series>__basis<l>``. A series is a
variable, or one of the parts into which ``RankEncoder`` turns it:
``<variable>__rank_high``, ``__rank_low``, ``__rank_missing`` or ``__level=<label>``.
"""

import re

# The greedy first group takes the last suffix, so a variable's own name may hold "__".
_SUFFIXED = re.compile(r"(.+)__(lag|basis)([0-9]+)", re.DOTALL)
_PART = re.compile(r"(.+?)__(rank_high|rank_low|rank_missing|level=.*)", re.DOTALL)
HIGH, LOW, MISSING = "rank_high", "rank_low", "rank_missing"


def lag_name(series: str, j: int) -> str:
    """Name the column of lag j; lag 0 is the newest."""
    return f"{series}__lag{j}"


def basis_name(series: str, order: int) -> str:
    """Name the column of the lags weighted by one basis function."""
    return f"{series}__basis{order}"


def level_part(label: object) -> str:
    """Name the part that is 1 for one label."""
    return f"level={label}"


def part_name(variable: str, part: str | None) -> str:
    """Name one part of an encoded variable. Its rank, None, keeps the variable's name."""
    return variable if part is None else f"{variable}__{part}"


def series_of(name: str) -> str:
    """Return the series of a lag or basis column, and any other name unchanged."""
    match = _SUFFIXED.fullmatch(name)
    return match[1] if match else name


def variable_of(name: str) -> str:
    """Return the input variable from which a column was made."""
    match = _PART.fullmatch(series_of(name))
    return match[1] if match else series_of(name)


def part_of(name: str) -> str | None:
    """Return which part of an encoded variable a column holds; None for the variable."""
    match = _PART.fullmatch(series_of(name))
    return match[2] if match else None


def lag_of(name: str) -> int | None:
    """Return j for ``<series>__lag<j>``, and None for any other name."""
    match = _SUFFIXED.fullmatch(name)
    return int(match[3]) if match and match[2] == "lag" else None

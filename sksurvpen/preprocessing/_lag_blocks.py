"""Finding which columns are the lags of which variable."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import lag_name, lag_of, series_of
from sksurvpen._utils.limits import MAX_LAGS
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import IntArray
from sksurvpen.preprocessing._frames import IMPUTER


class LagBlock(NamedTuple):
    """A variable's column positions, newest lag first; or one static column."""

    variable: str
    columns: IntArray
    static: bool


def find_blocks(
    names: Sequence[str] | None, n_columns: int, n_lags: Any
) -> list[LagBlock]:
    """Divide the columns by their names if any is a lag's, and else by ``n_lags``."""
    if names is not None and any(_is_lag(name) for name in names):
        blocks = blocks_by_name(names)
        _check_agreement(blocks, n_lags)
        return blocks
    if n_lags is not None:
        return _blocks_by_position(names, n_columns, n_lags)
    if names is None:
        raise ValueError(
            "X has no column names, so its lags cannot be found. If an earlier step "
            f"dropped them, make it return a frame, as {IMPUTER} does. For a bare array, "
            "give n_lags."
        )
    raise ValueError(
        f"No column of X is named <variable>__lag<j>; got {preview(names)}. Build X with "
        "make_landmark_data, or give n_lags to read the columns as consecutive blocks."
    )


def _is_lag(name: str) -> bool:
    # An imputer's indicators exist only for the lags that had gaps: they are no series.
    return lag_of(name) is not None and "missingindicator_" not in name


def blocks_by_name(names: Sequence[str]) -> list[LagBlock]:
    """Gather the lags of each series; any other column is static."""
    found: dict[tuple[str, bool], list[tuple[int, int]]] = {}
    for position, name in enumerate(names):
        key = (series_of(name), False) if _is_lag(name) else (name, True)
        found.setdefault(key, []).append((lag_of(name) or 0, position))
    blocks = []
    for (variable, static), members in found.items():
        lags, columns = zip(*sorted(members), strict=True)
        if not static:
            _check_consecutive(variable, lags)
        blocks.append(LagBlock(variable, np.array(columns, dtype=np.intp), static))
    return blocks


def _check_consecutive(variable: str, lags: Sequence[int]) -> None:
    check_integer(len(lags), f"The number of lags of {variable!r}", 1, MAX_LAGS)
    for expected, lag in enumerate(lags):
        if lag != expected:
            fault = "is missing" if lag > expected else "comes twice"
            raise ValueError(
                f"The lags of {variable!r} must run 0, 1, 2, ..., but "
                f"{lag_name(variable, min(lag, expected))!r} {fault}. Rename the "
                f"columns; if an imputer dropped an empty one, use {IMPUTER}."
            )


def _block_lengths(n_lags: Any) -> list[int]:
    lengths = n_lags if np.ndim(n_lags) == 1 else [n_lags]
    return [check_integer(length, "n_lags", 1, MAX_LAGS) for length in lengths]


def _check_agreement(blocks: list[LagBlock], n_lags: Any) -> None:
    if n_lags is None:
        return
    given = _block_lengths(n_lags)
    lagged = [len(block.columns) for block in blocks if not block.static]
    if np.ndim(n_lags) == 0:
        given *= len(lagged)
    if given not in (lagged, [len(block.columns) for block in blocks]):
        raise ValueError(
            f"n_lags={n_lags!r} disagrees with the column names, which give "
            f"{preview(lagged)} lags. Leave n_lags out when the columns are named."
        )


def _blocks_by_position(
    names: Sequence[str] | None, n_columns: int, n_lags: Any
) -> list[LagBlock]:
    lengths = _block_lengths(n_lags)
    if np.ndim(n_lags) == 0:
        lengths *= n_columns // lengths[0]
    if sum(lengths) != n_columns:
        raise ValueError(
            f"n_lags={n_lags!r} does not divide X's {n_columns} feature(s) into blocks. "
            "Give a list with each block's length, and 1 for a static column."
        )
    parts = np.split(np.arange(n_columns), np.cumsum(lengths)[:-1])
    return [
        LagBlock(f"x{k}" if names is None else names[part[0]], part, len(part) == 1)
        for k, part in enumerate(parts)
    ]

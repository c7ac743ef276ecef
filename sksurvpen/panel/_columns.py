"""Find the columns that a builder asks for, or say what went wrong in reading them."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.names import suggest
from sksurvpen._utils.partitions import is_partitioned
from sksurvpen._utils.typing import IntArray
from sksurvpen.panel._cells import column_error, has_decimal_commas, tidy

_SEPARATORS = ("\t", ";", "|", ",", " ")
# How far down to look for a header under a title; titles take only a few lines.
_TITLE_ROWS = 20
_SUMMARIES = frozenset(["total", "totals", "grand total", "sum", "mean", "average"])


def as_frame(table: Any, name: str = "panel") -> pd.DataFrame:
    """Return a pandas frame; polars and Arrow tables are converted."""
    if is_partitioned(table):
        raise ValueError(
            f"{name} is a Dask frame, which only make_stacked_data and make_current_data "
            f"take. Pass {name}.compute()."
        )
    if hasattr(table, "to_pandas"):
        try:
            table = table.to_pandas()
        except ImportError:  # polars converts through pyarrow, which it does not require
            table = pd.DataFrame({c.name: _from_polars(c) for c in table.get_columns()})
    if not isinstance(table, pd.DataFrame):
        raise ValueError(
            f"{name} must be a data frame; got {type(table).__name__}. Build one with "
            "pandas.read_csv or pandas.DataFrame."
        )
    return table


def _from_polars(column: Any) -> Any:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), True)
    if kind == "Categorical":
        return pd.Categorical(
            column.to_list(), column.drop_nulls().unique(maintain_order=True).to_list()
        )
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_list() if column.dtype.is_nested() else column.to_numpy()


def column_list(names: Any, parameter: str) -> list[Hashable]:
    """Return distinct column names from a collection of them, or from one."""
    if isinstance(names, set | frozenset):
        names = sorted(names, key=str)
    listed = list(names) if pd.api.types.is_list_like(names) else [names]
    counts = Counter(map(str, listed))
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"{parameter} lists {preview(repeated)} twice: drop one.")
    return listed


def fitting_names(frame: pd.DataFrame, name: Hashable) -> list[Hashable]:
    """Return the header that is ``name``, or else those equal but for case and spaces."""
    if name in frame.columns or name in frame.index.names:
        return [name]
    headers = dict.fromkeys([*frame.columns, *frame.index.names])
    key = tidy(name).casefold().split()
    return [h for h in headers if h is not None and tidy(h).casefold().split() == key]


def find_column(frame: pd.DataFrame, name: Any, parameter: str) -> pd.Series:
    """Return the column, or the level of the index, that ``name`` fits, as ``name``."""
    if name is None or not isinstance(name, Hashable):
        raise ValueError(
            f"{parameter} must name a column of the panel; got {type(name).__name__}."
        )
    fits = fitting_names(frame, name)
    if len(fits) > 1:
        raise ValueError(
            f"{parameter} names {name!r}, which could be any of the columns "
            f"{preview(fits)}. Spell it as one of them."
        )
    if fits and fits[0] in frame.columns:
        column = frame[fits[0]]
        if column.ndim == 1:
            return pd.Series(column, name=name, copy=False)
        raise ValueError(
            f"The panel has {column.shape[1]} columns called {fits[0]!r}. Rename or drop "
            "all but one."
        )
    if fits:
        return pd.Series(frame.index.get_level_values(fits[0]), frame.index, name=name)
    advice = (
        _misread_advice(frame, tidy(name).casefold())
        or suggest(name, frame.columns)
        or f" Its columns are {preview(frame.columns, 10)}."
    )
    raise ValueError(f"{parameter} names {name!r}, which is not in the panel.{advice}")


def check_alignment(frame: pd.DataFrame) -> None:
    """Refuse a file whose rows end in a separator that its header lacks.

    read_csv then takes the ids for the index and moves every column one to the left.
    """
    index, last = frame.index, frame.iloc[:, -1:]
    if index.names != [None] or isinstance(index, pd.RangeIndex) or last.empty:
        return
    is_empty = not str(last.columns[0]).startswith("Unnamed") and last.isna().all(
        axis=None
    )
    if is_empty and (index[1:] == index[:-1]).any():
        raise ValueError(
            f"The last column, {last.columns[0]!r}, is empty and the index repeats "
            "itself, as happens when each row of a file ends in a separator: pass "
            "index_col=False to read_csv. If the columns are in their right places, "
            "pass panel.reset_index(drop=True)."
        )


def check_summary_row(ids: pd.Index, unit: IntArray) -> None:
    """Refuse a line of totals, which would pass for a unit with one row."""
    if ids.dtype.kind != "O":
        return
    lone = ids[np.bincount(unit, minlength=len(ids)) == 1]
    if names := [name for name in lone if name.casefold().rstrip(":") in _SUMMARIES]:
        raise ValueError(
            f"Column {ids.name!r} has a single row for {preview(names)}, which looks "
            "like a summary of the others. Drop that row, or rename the unit."
        )


def check_thousands_points(
    columns: dict[Hashable, pd.Series], values: dict[Hashable, Any]
) -> None:
    """Refuse 1.250 read as 1.25, in a table whose other columns have decimal commas."""
    numeric = [name for name in columns if isinstance(values[name], np.ndarray)]
    with_commas = [name for name in numeric if has_decimal_commas(columns[name])]
    for name in numeric if with_commas else ():
        known = values[name][~np.isnan(values[name])]
        if name in with_commas or (abs(known) >= 1000).any():
            continue
        broken = known[known % 1 != 0]
        if broken.size and ((abs(broken) > 1) & (broken == broken.round(3))).all():
            raise column_error(
                columns[name],
                f"is ambiguous, as {with_commas[0]!r} has decimal commas and its own "
                "points may mark thousands",
                broken,
                "Pass decimal=',' and thousands='.' to read_csv.",
            )


def _misread_advice(frame: pd.DataFrame, key: str) -> str:
    """Look for the name inside an unsplit header, and in the first rows."""
    if _holds(frame.columns, key):  # in quotation marks
        return ""
    if any("\0" in str(name) or "ÿþ" in str(name) for name in frame.columns):
        return " The file seems to be in UTF-16: pass encoding='utf-16' to read_csv."
    if separator := _separator_around(frame.columns, key):
        return (
            f" The file was read into one column, {preview(frame.columns, 1)}: pass "
            f"sep={separator!r} to read_csv."
        )
    # Under a short title, read_csv moves the leading fields into the index.
    for label, *cells in frame.head(_TITLE_ROWS).itertuples(name=None):
        row = [*(label if isinstance(label, tuple) else [label]), *cells]
        separator = _separator_around(row, key)
        if separator or _holds(row, key):
            return (
                f" It appears further down, so a title row, {preview(frame.columns, 1)}, "
                "was taken for the header: pass skiprows= with the number of lines above "
                f"the header{f' and sep={separator!r}' if separator else ''} to read_csv."
            )
    return ""


def _holds(cells: Iterable[Any], key: str) -> bool:
    return any(tidy(cell).strip('"').casefold() == key for cell in cells)


def _separator_around(cells: Iterable[Any], key: str) -> str | None:
    """Return the separator that would split ``key`` out of a line of three or more."""
    lines = [cell for cell in cells if isinstance(cell, str)]
    for separator in _SEPARATORS:
        for line in lines:
            fields = line.split(separator)
            is_prose = separator == " " and len(lines) > 1
            if len(fields) > 2 and not is_prose and _holds(fields, key):
                return separator
    return None

"""The one reader of long tables, which every builder uses."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.panel._cells import holds_text, is_blank, read_numbers, tidy
from sksurvpen.panel._columns import (
    as_frame,
    check_alignment,
    check_summary_row,
    check_thousands_points,
    find_column,
    fitting_names,
)
from sksurvpen.panel._exits import check_causes, read_exits
from sksurvpen.panel._labels import doubtful_names, read_covariate, read_ids
from sksurvpen.panel._table import Table, sort_order
from sksurvpen.panel._times import Times, check_same_clock, read_moments, read_times

Columns = dict[Any, pd.Series]


def column_roles(id: Hashable, time: Hashable, **optional: Any) -> dict[str, Any]:
    """Name a builder's columns by role, without the optional ones that it lacks."""
    given = {role: name for role, name in optional.items() if name is not None}
    if "duration" in given and "stop" in given:
        raise ValueError(
            "duration and stop both say when a unit ends. For rows that are intervals, "
            "give stop alone."
        )
    return {"id": id, "time": time, **given}


def read_panel(
    panel: Any,
    roles: Mapping[str, Hashable],
    covariates: Mapping[str, Sequence[Hashable]],
    *,
    numeric: Sequence[Hashable] = (),
    causes: Any = None,
    as_of: Any = None,
) -> Table:
    """Parse the named columns of a long table, leaving the table as it is.

    ``covariates`` maps a parameter's name to its columns, which may hold labels unless
    they are in ``numeric``. Rows after ``as_of`` are set aside before the other columns
    are parsed, so that they cannot sway a type, a spelling or a set of labels.
    """
    causes = check_causes(causes)
    keys, columns = _find_columns(as_frame(panel), roles, covariates)
    times = read_times(keys["time"])
    has_later = np.zeros(len(times.values), dtype=bool)
    if as_of is not None and not pd.isna(times.values).all():
        as_of = read_moments([as_of], "as_of", times)
        seen, has_later = _split_at(as_of, times, keys["id"])
        times = times.take(seen)
        keys = {role: _known(column, seen) for role, column in keys.items()}
        columns = {name: _known(column, seen) for name, column in columns.items()}
    ids, unit, rows = _place_rows(times, keys, columns)
    clocks = _read_clocks(keys, times)
    values = {
        name: read_numbers(column) if name in numeric else read_covariate(column)
        for name, column in columns.items()
    }
    check_thousands_points(columns, values)
    doubts = doubtful_names(ids.name, ids)
    for name, labels in values.items():
        if isinstance(labels, pd.Categorical) and columns[name].dtype != "category":
            doubts += doubtful_names(name, labels.categories)
    event = None
    if "event" in keys:
        exits = _known_exits(keys["event"], causes, clocks.get("duration"), as_of)
        event = pd.Series(exits, name=roles["event"])
    table = Table(
        ids,
        unit,
        times.take(rows),
        rows,
        values,
        event,
        clocks,
        causes,
        as_of,
        has_later,
        doubts,
    )
    table = replace(table, has_later=has_later[rows[table.first]])
    return table.without_repeats(table.time.values)


def _find_columns(
    frame: pd.DataFrame,
    roles: Mapping[str, Hashable],
    covariates: Mapping[str, Sequence[Hashable]],
) -> tuple[Columns, Columns]:
    keys = {role: find_column(frame, name, role) for role, name in roles.items()}
    columns = {
        name: find_column(frame, name, parameter)
        for parameter, names in covariates.items()
        for name in names
    }
    _check_roles(
        {role: fitting_names(frame, name)[0] for role, name in roles.items()},
        [fitting_names(frame, name)[0] for name in columns],
    )
    check_alignment(frame)
    return keys, columns


def _split_at(as_of: Times, times: Times, ids: pd.Series) -> tuple[BoolArray, BoolArray]:
    """Mark the rows up to ``as_of``, and among them those of units with later rows."""
    later = times.after(as_of)
    if later.any() and pd.isna(times.values[~later]).all():
        raise ValueError(
            f"No row is dated at or before as_of: column {times.name!r} starts at "
            f"{times.values[later].min()}. Give as_of on the clock of that column."
        )
    codes, names = pd.factorize(ids, use_na_sentinel=False)
    if holds_text(ids):
        codes = pd.factorize(np.array([tidy(name) for name in names], object))[0][codes]
    return ~later, np.bincount(codes[later], minlength=len(names))[codes[~later]] > 0


def _known(column: pd.Series, seen: BoolArray) -> pd.Series:
    column = column if seen.all() else column[seen]
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    return column.cat.remove_unused_categories()


def _known_exits(
    event: pd.Series, causes: Any, duration: Times | None, as_of: Times | None
) -> FloatArray:
    """Read the event column, but not where it tells of an end after ``as_of``."""
    if as_of is None or duration is None:
        return read_exits(event, causes)
    exits = np.zeros(len(event))
    known = ~duration.after(as_of)
    exits[known] = read_exits(event[known], causes)
    return exits


def _place_rows(
    times: Times, keys: Columns, columns: Columns
) -> tuple[pd.Index, IntArray, IntArray]:
    """Return the ids, and each sorted row's unit and position in the caller's table."""
    unit, ids = read_ids(keys["id"])
    filled = _filled_rows(unit, times, keys, columns)
    if filled.all():
        rows = sort_order(unit, times.values)
    else:
        used, unit[filled] = np.unique(unit[filled], return_inverse=True)
        ids = ids[used]
        rows = np.flatnonzero(filled)[sort_order(unit[filled], times.values[filled])]
    check_summary_row(ids, unit[rows])
    return ids, unit[rows], rows


def _read_clocks(keys: Columns, times: Times) -> dict[str, Times]:
    clocks = {}
    for role in ("duration", "stop", "origin"):
        if role in keys:
            clock = read_times(keys[role])
            if pd.isna(clock.values).all():  # an empty column is of neither kind
                blank = np.array("NaT" if times.are_dates else "nan", times.values.dtype)
                clock = Times(clock.name, np.full_like(times.values, blank))
            check_same_clock(times, clock)
            clocks[role] = clock
    return clocks


def _check_roles(roles: dict[str, Hashable], columns: list[Hashable]) -> None:
    if not columns:
        raise ValueError("features is empty: name at least one column.")
    role_of: dict[Hashable, str] = {}
    for role, name in roles.items():
        if role_of.setdefault(name, role) != role:
            raise ValueError(
                f"{role_of[name]} and {role} both name the column {name!r}. Give each "
                "its own."
            )
        if role in ("event", "duration", "stop") and name in columns:
            raise ValueError(
                f"Column {name!r} is the {role}, so as a feature it would give the "
                "outcome away. Leave it out of the features."
            )


def _filled_rows(
    unit: IntArray,
    times: Times,
    keys: Columns,
    columns: Columns,
) -> BoolArray:
    """Mark the rows that have a unit and a time; all others must be wholly empty."""
    lacking = {"id": unit < 0, "time": pd.isna(times.values)}
    unplaced = lacking["id"] | lacking["time"]
    if unplaced.any():
        filled = np.zeros(len(unit), dtype=bool)
        for column in (*keys.values(), *columns.values()):
            filled[unplaced] |= ~is_blank(column[unplaced])
        for role, missing in lacking.items():
            if (bad := missing & filled).any():
                raise ValueError(
                    f"Column {keys[role].name!r} is missing in row "
                    f"{preview(keys[role].index[bad])}, where other cells are filled. "
                    f"Give each row its {role}, or drop it if it is a note or a total."
                )
    if unplaced.all():
        raise ValueError("The panel has no rows with data.")
    return ~unplaced

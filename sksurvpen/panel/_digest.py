"""A few rows of each unit, from which its outcome and its landmarks follow as from all.

The digests of all partitions make one small table. The builders settle on it whatever
concerns the whole panel, with the code that they use in memory.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.typing import BoolArray, IntArray
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._labels import doubtful_names, read_ids
from sksurvpen.panel._landmark_view import LandmarkView
from sksurvpen.panel._table import Table
from sksurvpen.panel._times import Times

# Over 270 years of days. A partition's distinct times serve to tell whether they lie on
# a grid, and more than this add nothing to that.
_MAX_DISTINCT = 100_000


def digest(view: LandmarkView) -> Table:
    """Return the table with only its telling rows, and of its features the common."""
    table = view.table
    keep = _turning_points(table) | _witnesses(view)
    rows, time = table.rows[keep], table.time.take(keep)
    clocks = {role: times.take(rows) for role, times in table.clocks.items()}
    if table.stops is not None:
        # An interval that no gap follows now reaches to the next row that was kept.
        is_open = _ends_a_spell(table)[keep]
        stops = np.where(is_open, table.stops.values[keep], np.roll(time.values, -1))
        clocks["stop"] = clocks["stop"]._replace(values=stops)
    return replace(
        table,
        unit=table.unit[keep],
        time=time,
        rows=np.arange(len(rows)),
        covariates={name: table.covariates[name][rows] for name in view.common},
        event=None if table.event is None else table.event.iloc[rows],
        clocks=clocks,
    )


def _turning_points(table: Table) -> BoolArray:
    """Mark the rows at which observation starts or stops, or the outcome changes."""
    ends = _ends_a_spell(table)
    keep = ends | np.roll(ends, 1)
    columns = [times.values for role, times in table.clocks.items() if role != "stop"]
    if table.event is not None:
        columns.append(table.event.to_numpy())
    for column in columns:
        bits = column[table.rows].view(np.int64)  # so that NaN equals NaN
        keep[1:] |= bits[1:] != bits[:-1]
    return keep


def _ends_a_spell(table: Table) -> BoolArray:
    ends = np.append(table.unit[1:] != table.unit[:-1], True)
    if table.stops is not None:
        ends[:-1] |= table.stops.values[:-1] != table.time.values[1:]
    return ends


def _witnesses(view: LandmarkView) -> BoolArray:
    """Mark a row for each time, age and common value, and the two closest rows."""
    table, times = view.table, view.table.time.values
    keep = np.zeros(len(times), dtype=bool)
    keep[_first_of_each(times)[:_MAX_DISTINCT]] = True
    if view.origin is not None:
        keep[_first_of_each(Clock(table, view.origin).age)[:_MAX_DISTINCT]] = True
    for name in view.common:
        known = np.flatnonzero(~np.isnan(table.covariates[name][table.rows]))
        keep[known[_first_of_each(times[known])]] = True
    inner = np.flatnonzero(table.unit[1:] == table.unit[:-1])
    if inner.size:
        closest = inner[table.gaps(times).argmin()]
        keep[closest : closest + 2] = True
    return keep


def _first_of_each(values: np.ndarray) -> IntArray:
    return np.flatnonzero(~pd.Index(values).duplicated())


def merge(digests: list[Table]) -> tuple[Table, list[IntArray]]:
    """Join digests; also return the numbers that each one's units have in the whole."""
    first = digests[0]
    _check_one_clock([table.time for table in digests])
    listed = first.ids.append([table.ids for table in digests[1:]])
    codes, ids = read_ids(listed.to_series(name=first.ids.name))
    if len(ids) < len(listed):
        raise ValueError(
            f"Column {ids.name!r} has another type in some partitions than in others, so "
            "that units were split. Give it one with .astype."
        )
    numbers = np.split(codes, np.cumsum([len(table.ids) for table in digests])[:-1])
    unit = np.concatenate([own[t.unit] for own, t in zip(numbers, digests, strict=True)])
    order = np.argsort(unit, kind="stable")
    table = replace(
        first,
        ids=ids,
        unit=unit[order],
        time=_join([table.time for table in digests]).take(order),
        rows=order,
        covariates={
            name: np.concatenate([table.covariates[name] for table in digests])
            for name in first.covariates
        },
        event=None if first.event is None else pd.concat(t.event for t in digests),
        clocks={role: _join([t.clocks[role] for t in digests]) for role in first.clocks},
        has_later=np.concatenate([t.has_later for t in digests])[np.argsort(codes)],
        doubts=doubtful_names(ids.name, ids),
    )
    return table, numbers


def _check_one_clock(parts: list[Times]) -> None:
    if len({(times.are_dates, times.freq, times.zone) for times in parts}) > 1:
        raise ValueError(
            f"Column {parts[0].name!r} reads as one kind of time in some partitions and "
            "as another in the rest, as numbers such as 20191 can. Convert it to dates "
            "with dask.dataframe.to_datetime, or to a count of periods."
        )


def _join(parts: list[Times]) -> Times:
    offsets: list[Any] = [times.offsets for times in parts]
    return parts[0]._replace(
        values=np.concatenate([times.values for times in parts]),
        precision=max(times.precision for times in parts),
        offsets=None if any(o is None for o in offsets) else np.concatenate(offsets),
    )

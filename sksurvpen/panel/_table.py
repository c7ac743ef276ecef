"""The one reader of long tables: checked, parsed, sorted and free of duplicates."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import BoolArray, IntArray
from sksurvpen.panel._cells import is_blank, read_flags, read_numbers
from sksurvpen.panel._columns import (
    as_frame,
    check_alignment,
    check_summary_row,
    check_thousands_points,
    find_column,
)
from sksurvpen.panel._labels import read_covariate, read_ids
from sksurvpen.panel._times import Times, check_same_clock, read_times


@dataclass(frozen=True)
class Table:
    """A panel in order of unit, then time.

    ``unit`` and ``time`` have an entry per sorted row. The other columns stay in the
    caller's order, uncopied, and ``rows`` gives each sorted row's position in them.
    """

    ids: pd.Index
    unit: IntArray
    time: Times
    rows: IntArray
    covariates: dict[Hashable, Any]
    event: pd.Series | None
    clocks: dict[str, Times]

    @cached_property
    def first(self) -> IntArray:
        """Each unit's first sorted row."""
        return np.searchsorted(self.unit, np.arange(len(self.ids)))

    @property
    def last(self) -> IntArray:
        """Each unit's last sorted row."""
        return np.append(self.first[1:], len(self.unit)) - 1

    def gaps(self, times: np.ndarray) -> np.ndarray:
        """Return the differences between the times of a unit's neighbouring rows."""
        return np.diff(times)[np.diff(self.unit) == 0]

    def name_units(self, units: IntArray | BoolArray) -> str:
        """Name a few units for an error message."""
        return f"{self.ids.name} {preview(self.ids[units])}"

    def unit_times(self, role: str) -> Times:
        """Return each unit's one value of its ``duration`` or ``origin`` column."""
        times = self.clocks[role]
        values = times.values[self.rows]
        low = np.fmin.reduceat(values, self.first)
        high = np.fmax.reduceat(values, self.first)
        if (missing := pd.isna(low)).any():
            raise ValueError(
                f"Column {times.name!r} gives no {role} for {self.name_units(missing)}. "
                "Fill it in"
                + ": a survivor's is the end of its follow-up" * (role == "duration")
                + "."
            )
        slack = np.timedelta64(0, "us") if times.are_dates else times.precision * abs(low)
        if (changing := high - low > slack).any():
            unit = np.argmax(changing)
            raise ValueError(
                f"Column {times.name!r} changes within {self.name_units(changing)}, as "
                f"from {_show(low[unit])} to {_show(high[unit])}. A unit has one {role}, "
                f"on the clock of {self.time.name!r}: repeat it on the unit's rows."
            )
        return times._replace(values=low)

    def without_repeats(self, moments: np.ndarray) -> "Table":
        """Keep one of the rows that share a unit and a moment, if they all agree."""
        is_repeat = (self.unit[1:] == self.unit[:-1]) & (moments[1:] == moments[:-1])
        repeats = np.flatnonzero(is_repeat) + 1
        if repeats.size == 0:
            return self
        columns = self.covariates | {t.name: t.values for t in self.clocks.values()}
        if self.event is not None:
            columns[self.event.name] = self.event.to_numpy()
        for name, values in columns.items():
            self._refuse_conflicts(name, values, repeats)
        keep = np.append(True, ~is_repeat)
        return replace(
            self, unit=self.unit[keep], time=self.time.take(keep), rows=self.rows[keep]
        )

    def _refuse_conflicts(self, name: Hashable, values: Any, repeats: IntArray) -> None:
        one, other = values[self.rows[repeats - 1]], values[self.rows[repeats]]
        differ = (one != other) & ~(pd.isna(one) & pd.isna(other))
        if differ.any():
            k = np.argmax(differ)
            raise ValueError(
                f"Duplicate rows conflict in column {name!r} for "
                f"{self.name_units(np.unique(self.unit[repeats[differ]]))}: at "
                f"{self.time.name} {_show(self.time.values[repeats[k]])} it is both "
                f"{_show(one[k])} and {_show(other[k])}. Keep one row per period."
            )


def _show(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return np.datetime_as_string(value, unit="auto")
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def read_panel(
    panel: Any,
    *,
    id: Hashable,
    time: Hashable,
    numeric: Sequence[Hashable] = (),
    covariates: Mapping[str, Sequence[Hashable]],
    outcome: Mapping[str, Hashable],
    origin: Hashable = None,
) -> Table:
    """Parse the named columns of a long table, leaving the table as it is.

    ``covariates`` maps a parameter's name to its columns, which may hold labels unless
    they are in ``numeric``. ``outcome`` names the ``event`` and ``duration`` columns.
    """
    frame = as_frame(panel)
    roles = {"id": id, "time": time, **outcome}
    if origin is not None:
        roles["origin"] = origin
    keys = {role: find_column(frame, name, role) for role, name in roles.items()}
    columns = {
        name: find_column(frame, name, parameter)
        for parameter, names in covariates.items()
        for name in names
    }
    _check_roles(roles, columns)
    check_alignment(frame)

    unit, ids = read_ids(keys["id"])
    times = read_times(keys["time"])
    filled = _filled_rows(unit, times, keys, columns)
    if filled.all():
        rows = sort_order(unit, times.values)
    else:
        used, unit[filled] = np.unique(unit[filled], return_inverse=True)
        ids = ids[used]
        rows = np.flatnonzero(filled)[sort_order(unit[filled], times.values[filled])]
    check_summary_row(ids, unit[rows])
    clocks: dict[str, Times] = {
        r: read_times(keys[r]) for r in ("duration", "origin") if r in keys
    }
    for clock in clocks.values():
        if not pd.isna(clock.values).all():
            check_same_clock(times, clock)
    event = keys.get("event")
    table = Table(
        ids=ids,
        unit=unit[rows],
        time=times.take(rows),
        rows=rows,
        covariates={
            name: read_numbers(column) if name in numeric else read_covariate(column)
            for name, column in columns.items()
        },
        event=None if event is None else pd.Series(read_flags(event), name=event.name),
        clocks=clocks,
    )
    check_thousands_points(columns, table.covariates)
    return table.without_repeats(table.time.values)


def sort_order(unit: IntArray, times: np.ndarray) -> IntArray:
    """Return the positions that sort rows by unit, then by time."""
    same_unit = unit[1:] == unit[:-1]
    if np.where(same_unit, times[1:] >= times[:-1], unit[1:] > unit[:-1]).all():
        return np.arange(len(unit))
    key = unit.astype(np.int64)
    if not (times[1:] >= times[:-1]).all():
        rank, distinct = pd.factorize(times, sort=True)
        key = key * len(distinct) + rank
    bits = len(key).bit_length()
    if int(key.max()).bit_length() + bits > 63:
        return np.argsort(key, kind="stable")
    # Sorting integers that carry their own position is several times faster than argsort.
    key <<= bits
    key |= np.arange(len(key))
    key.sort()
    return key & (2**bits - 1)


def _check_roles(roles: dict[str, Hashable], columns: dict[Hashable, pd.Series]) -> None:
    if not columns:
        raise ValueError("features is empty: name at least one column.")
    role_of: dict[Hashable, str] = {}
    for role, name in roles.items():
        if role_of.setdefault(name, role) != role:
            raise ValueError(
                f"{role_of[name]} and {role} both name the column {name!r}. Give each "
                "its own."
            )
        if role in ("event", "duration") and name in columns:
            raise ValueError(
                f"Column {name!r} is the {role}, so as a feature it would give the "
                "outcome away. Leave it out of the features."
            )


def _filled_rows(
    unit: IntArray,
    times: Times,
    keys: dict[str, pd.Series],
    columns: dict[Hashable, pd.Series],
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

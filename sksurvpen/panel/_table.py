"""A long table once it has been read: parsed, sorted and free of duplicates."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.times import DOUBLE
from sksurvpen._utils.typing import BoolArray, IntArray
from sksurvpen.panel._calendar import DAY
from sksurvpen.panel._times import Times


@dataclass(frozen=True)
class Table:
    """A panel in order of unit, then time.

    ``unit`` and ``time`` have an entry per sorted row. The other columns stay in the
    caller's order, uncopied, and ``rows`` gives each sorted row's position in them.

    With ``as_of`` it holds only the rows up to then, and ``has_later`` marks the units
    that had more. ``doubts`` are for the builder's warning.
    """

    ids: pd.Index
    unit: IntArray
    time: Times
    rows: IntArray
    covariates: dict[Hashable, Any]
    event: pd.Series | None
    clocks: dict[str, Times]
    causes: list[Hashable] | None
    as_of: Times | None
    has_later: BoolArray
    doubts: list[str]

    @cached_property
    def first(self) -> IntArray:
        """Each unit's first sorted row."""
        return np.searchsorted(self.unit, np.arange(len(self.ids)))

    @property
    def last(self) -> IntArray:
        """Each unit's last sorted row."""
        return np.append(self.first[1:], len(self.unit)) - 1

    def gaps(self, times: np.ndarray, unit: IntArray | None = None) -> np.ndarray:
        """Return the differences between the times of a unit's neighbouring rows."""
        unit = self.unit if unit is None else unit
        return np.diff(times)[unit[1:] == unit[:-1]]

    def common_series(self, name: Hashable) -> tuple[np.ndarray, np.ndarray]:
        """Return the sorted times and the values of a column that all units share."""
        values = self.covariates[name][self.rows]
        known = ~np.isnan(values)
        by_time = pd.Series(values[known]).groupby(self.time.values[known])
        low, high = by_time.min(), by_time.max()
        times = low.index.to_numpy()
        if (differ := ~np.isclose(low, high, rtol=DOUBLE, atol=0)).any():
            k = np.argmax(differ)
            raise ValueError(
                f"common lists {name!r}, but at {self.time.name} {_show(times[k])} it is "
                f"both {_show(low.iloc[k])} and {_show(high.iloc[k])}. If the times are "
                "each unit's own ages, give calendar times and origin=, or leave it out "
                "of common."
            )
        return times, low.to_numpy()

    def name_units(self, units: IntArray | BoolArray) -> str:
        """Name a few units for an error message."""
        return f"{self.ids.name} {preview(self.ids[units])}"

    @cached_property
    def stops(self) -> Times | None:
        """Where each sorted row's interval ends, if the rows are intervals."""
        if "stop" not in self.clocks:
            return None
        stops = self.clocks["stop"].take(self.rows)
        following = self.time.take(
            np.minimum(np.arange(len(self.unit)) + 1, len(self.unit) - 1)
        )
        is_inner = np.append(self.unit[1:] == self.unit[:-1], False)
        problems = {
            "is missing": pd.isna(stops.values) & (is_inner | (self.as_of is None)),
            f"is before {self.time.name!r}": self.time.after(stops),
            "is past the start of the next row": is_inner & stops.after(following),
        }
        for problem, rows in problems.items():
            if rows.any():
                raise ValueError(
                    f"Column {stops.name!r} {problem} for "
                    f"{self.name_units(np.unique(self.unit[rows]))}, as in the row that "
                    f"starts at {_show(self.time.values[rows][0])}. Give each row the "
                    "end of its interval, with no overlap."
                )
        # An interval to 31 March leaves no gap before one from 1 April.
        reach = stops._replace(values=stops.values + DAY) if stops.are_dates else stops
        is_joined = is_inner & ~following.after(reach)
        return stops._replace(values=np.where(is_joined, following.values, stops.values))

    def require_times(
        self, times: Times, missing: BoolArray, role: str = "duration"
    ) -> None:
        """Refuse the units for which a column gives no time."""
        if missing.any():
            raise ValueError(
                f"Column {times.name!r} gives no {role} for {self.name_units(missing)}. "
                "Fill it in"
                + ": a survivor's is the end of its follow-up" * (role == "duration")
                + "."
            )

    def unit_times(self, role: str, may_lack: bool = False) -> Times:
        """Return each unit's one value of its ``duration`` or ``origin`` column."""
        times = self.clocks[role]._replace(offsets=None)
        values = times.values[self.rows]
        low = np.fmin.reduceat(values, self.first)
        high = np.fmax.reduceat(values, self.first)
        self.require_times(times, pd.isna(low) & (not may_lack), role)
        changing = times._replace(values=high).after(times._replace(values=low))
        if changing.any():
            unit = np.argmax(changing)
            raise ValueError(
                f"Column {times.name!r} changes within {self.name_units(changing)}, as "
                f"from {_show(low[unit])} to {_show(high[unit])}. A unit has one {role}, "
                f"on the clock of {self.time.name!r}: repeat it on the unit's rows."
            )
        return times._replace(values=low)

    def repeats(self, moments: np.ndarray) -> BoolArray:
        """Mark the rows that share their unit and moment with the row before."""
        same = (self.unit[1:] == self.unit[:-1]) & (moments[1:] == moments[:-1])
        return np.append(False, same)

    def without_repeats(self, moments: np.ndarray) -> "Table":
        """Keep one of the rows that share a unit and a moment, if they all agree."""
        is_repeat = self.repeats(moments)
        repeats = np.flatnonzero(is_repeat)
        if repeats.size == 0:
            return self
        columns = self.covariates | {t.name: t.values for t in self.clocks.values()}
        if self.event is not None:
            columns[self.event.name] = self.event.to_numpy()
        for name, values in columns.items():
            self._refuse_conflicts(name, values, repeats)
        keep = ~is_repeat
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


def runs(starts: IntArray, counts: IntArray) -> tuple[IntArray, IntArray]:
    """Count up from each start; return which run each number is of, and the numbers."""
    numbers = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    numbers += np.arange(len(numbers))
    return np.repeat(np.arange(len(counts)), counts), numbers

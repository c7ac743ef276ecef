"""Each unit's own clock, which counts from its origin."""

import re
from collections.abc import Callable
from datetime import date
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.times import DOUBLE, round_off
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._calendar import add_years, years_between
from sksurvpen.panel._columns import fitting_names
from sksurvpen.panel._table import Table
from sksurvpen.panel._times import Times


class Clock:
    """Turns the times of a table into ages, which are years if the times are dates.

    ``origin`` has one value for each unit, or one for all.
    """

    def __init__(self, table: Table, origin: Times) -> None:
        self.table = table
        self.origin = np.broadcast_to(origin.values, len(table.ids))
        self.precision = max(
            times.precision for times in (table.time, origin, *table.clocks.values())
        )
        self.age = self.ages(table.time.values, table.unit)

    def ages(self, times: np.ndarray, units: IntArray | None = None) -> FloatArray:
        """Put times of the given units, or one for each unit, on those units' clocks."""
        units = np.arange(len(self.origin)) if units is None else units
        if self.table.time.are_dates:
            return self._on_distinct_pairs(years_between, units, times)
        return times - self.origin[units] if self.origin.any() else times

    def times(self, ages: FloatArray, units: IntArray) -> np.ndarray:
        """Invert :meth:`ages`."""
        if self.table.time.are_dates:
            return self._on_distinct_pairs(add_years, units, ages)
        return ages + self.origin[units]

    @cached_property
    def ranked(self) -> tuple[IntArray, FloatArray]:
        """One rising integer for each row's unit and age, and the distinct ages."""
        keys, ages = pd.factorize(self.age, sort=True)
        keys += self.table.unit * len(ages)
        return keys, ages

    def count_rows(self, units: IntArray, ages: FloatArray, side: Any) -> IntArray:
        """Count the sorted rows before each unit's given age, or up to it."""
        keys, distinct = self.ranked
        wanted = np.searchsorted(distinct, ages, side)
        wanted += units * len(distinct)
        if wanted.size == 0:
            return wanted
        low, high = wanted.min(), wanted.max()
        before, end = np.searchsorted(keys, (low, high))
        if high - low > 2 * len(wanted):
            return before + np.searchsorted(keys[before:end], wanted)
        # Where units share their ages, counting once is faster than searching.
        counts = np.bincount(keys[before:end] - (low - 1), minlength=high - low + 1)
        return before + np.cumsum(counts, out=counts)[wanted - low]

    def size(self, reach: float) -> float:
        """Bound the numbers from which ages up to ``reach`` are computed."""
        size = max(abs(reach), abs(self.age.min()))
        return size if self.table.time.are_dates else size + abs(self.origin).max()

    def tolerance(self, reach: float) -> float:
        """Return how far apart two equal ages may be, up to the age ``reach``."""
        tolerance = float(round_off(self.size(reach), self.precision))
        if self.precision > DOUBLE:
            # Days as decimal years are closer than float32's round-off, yet distinct.
            tolerance = min(tolerance, self.table.gaps(self.age).min(initial=np.inf) / 4)
        return tolerance

    def _on_distinct_pairs(
        self, function: Callable[..., np.ndarray], units: IntArray, values: np.ndarray
    ) -> np.ndarray:
        # A panel repeats few pairs of origin and date, and calendar arithmetic is slow.
        origin_codes, origins = pd.factorize(np.array(self.origin))
        value_codes, distinct = pd.factorize(values)
        n = len(distinct)
        codes, pairs = pd.factorize(origin_codes[units] * n + value_codes)
        return function(origins[pairs // n], distinct[pairs % n])[codes]


def is_moment(origin: Any, frame: pd.DataFrame) -> bool:
    """Tell one start for all units from the name of a column."""
    if isinstance(origin, str):
        is_column = bool(fitting_names(frame, origin))
        return not is_column and re.search(r"\d{4}", origin) is not None
    if isinstance(origin, Real):
        return origin not in frame.columns
    return isinstance(origin, date | np.datetime64 | pd.Period)

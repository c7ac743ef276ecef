"""Number the periods of a panel, so that successive reports are one period apart."""

import re

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.times import round_off
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.panel._calendar import DAY
from sksurvpen.panel._outcomes import follow_up
from sksurvpen.panel._table import Table
from sksurvpen.panel._times import Times

# The gaps in days that pass for each period, with slack for dates that keep to a weekday:
# a fiscal quarter has 12 to 14 weeks, and a fiscal year 52 or 53.
_PERIOD_DAYS = {
    "D": (1, 1),
    "W": (7, 7),
    "2W": (14, 14),
    "M": (28, 35),
    "Q": (84, 98),
    "H": (175, 189),
    "Y": (358, 372),
}
# Periods that pandas lacks, as several of its own. Each is labelled by its last part.
_MULTIPLES = {"H": ("Q", 2), "2W": ("W", 2), "4W": ("W", 4)}
_FISCAL = re.compile(r"[YQ]-(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)")
_CHOICES = '"Y", "H", "Q", "M", "4W", "2W", "W", "B", "D" or a fiscal one such as "Y-JUN"'
_WEEK = 7 * DAY
_THURSDAY = np.datetime64("1970-01-01", "D")


class Periods:
    """The period of each row of ``table``, which keeps one row per unit and period.

    A date is in the calendar period that holds it. The exception is a unit whose reports
    fall now just before and now just after a period's end, as 52-week years and late
    filings do: each of those belongs to the end that it is nearest.
    """

    def __init__(self, table: Table, freq: str | None) -> None:
        self.table, self.freq = table, _choose_frequency(table, freq)
        self.base, self.parts = _MULTIPLES.get(self.freq or "", (self.freq or "", 1))
        self.is_snapped = np.zeros(len(table.ids), dtype=bool)
        self.marks_starts = False
        if self.freq in (None, "B", "D"):
            self.of_rows = self._calendar_period(table.time)
        else:
            self.of_rows = self._follow_reports()
        if table.stops is None:
            self.table = table.without_repeats(self.of_rows)
            self.of_rows = self.of_rows[~table.repeats(self.of_rows)]

    def holding(self, times: Times, units: IntArray) -> IntArray:
        """Return the period in which each of these units' times falls."""
        period = self._calendar_period(times)
        snapped = np.flatnonzero(self.is_snapped[units])
        if snapped.size == 0:
            return period
        table, dates, units = self.table, times.values[snapped], units[snapped]
        if not self.marks_starts:
            period[snapped] = np.floor(self._position(dates - self._drift()))
        # A report's date is in that report's period, and a later one in no earlier.
        rank = np.unique(np.append(table.time.values, dates), return_inverse=True)[1]
        keys = np.append(table.unit, units) * len(rank) + rank
        n_rows = len(table.unit)
        row = np.searchsorted(keys[:n_rows], keys[n_rows:], "right") - 1
        raised = np.maximum(period[snapped], self.of_rows[row])
        raised = np.where(table.time.values[row] == dates, self.of_rows[row], raised)
        period[snapped] = np.where(row >= table.first[units], raised, period[snapped])
        return period

    def labels(self, period: IntArray) -> IntArray | pd.PeriodIndex:
        """Return the periods as a user knows them."""
        if self.freq is None:
            return period
        if self.freq == "B":
            days = np.busday_offset(_THURSDAY, period).astype(np.int64)
            return pd.PeriodIndex.from_ordinals(days, freq="D")
        return pd.PeriodIndex.from_ordinals((period + 1) * self.parts - 1, freq=self.base)

    def _calendar_period(self, times: Times) -> IntArray:
        if self.freq is None:
            return _whole_periods(times, round_up=self.table.stops is not None)
        if self.freq == "B":
            return np.busday_count(_THURSDAY, times.values.astype("datetime64[D]"))
        return np.floor(self._position(times.values)).astype(np.intp)

    def _position(self, dates: np.ndarray) -> FloatArray:
        """Return each day's period, plus the share of it that has passed by noon."""
        codes, days = pd.factorize(dates.astype("datetime64[D]").astype(np.int64))
        part = pd.PeriodIndex.from_ordinals(days, freq="D").asfreq(self.base)
        first, last = part.asfreq("D", "start").asi8, part.asfreq("D", "end").asi8
        share = (days - first + 0.5) / (last - first + 1)
        return ((part.asi8 + share) / self.parts)[codes]

    def _drift(self) -> np.timedelta64:
        """How far past a period's end a calendar of whole weeks may put that end."""
        return (1 if self.base.startswith("W") else 6) * DAY

    def _follow_reports(self) -> IntArray:
        table, dates = self.table, self.table.time.values
        position = self._position(dates)
        period, nearest = np.floor(position), np.rint(position)
        gaps = table.gaps(position)
        # Visits at random times miss whole periods by a quarter, at the median.
        if gaps.size == 0 or np.median(abs(gaps - np.rint(gaps))) > 1 / 6:
            return period.astype(np.intp)
        self.marks_starts = (np.floor(self._position(dates - DAY)) < period).mean() > 0.5
        self.is_snapped = self._straddling(position - nearest, nearest)
        if self.is_snapped.any() and not self.marks_starts:
            # The same late year-end is the same period for a unit with no early one.
            is_late = np.floor(self._position(dates - self._drift())) < period
            self.is_snapped |= np.logical_and.reduceat(is_late, table.first)
        snapped = nearest - (not self.marks_starts)
        return np.where(self.is_snapped[table.unit], snapped, period).astype(np.intp)

    def _straddling(self, offset: FloatArray, nearest: FloatArray) -> BoolArray:
        """Mark the units whose dates lie on both sides of the ends, one near each."""
        table, dates = self.table, self.table.time.values
        early = np.minimum.reduceat(offset, table.first)
        late = np.maximum.reduceat(offset, table.first)
        # An end on the weekday of all of a unit's reports is a date of its calendar.
        end = follow_up(table).values
        on_weekday = (end[table.unit] - dates) % _WEEK == 0 * DAY
        is_report = np.logical_and.reduceat(on_weekday, table.first)
        is_report &= table.last > table.first
        at_end = self._position(end)
        is_report &= np.floor(self._position(end - self._drift())) < np.floor(at_end)
        late = np.where(is_report, np.maximum(late, at_end % 1), late)
        collides = table.repeats(nearest) & ~table.repeats(dates.astype("datetime64[D]"))
        is_spaced = ~np.logical_or.reduceat(collides, table.first)
        return (early < 0) & (late > 0) & (late - early < 0.5) & is_spaced


def _choose_frequency(table: Table, freq: str | None) -> str | None:
    time = table.time
    is_known = isinstance(freq, str) and (
        freq in (*_PERIOD_DAYS, *_MULTIPLES, "B") or _FISCAL.fullmatch(freq)
    )
    if freq is not None and not is_known:
        raise ValueError(f"freq must be one of {_CHOICES}; got {freq!r}.")
    if not time.are_dates:
        if freq is not None:
            raise ValueError(
                f"freq is for dates, but column {time.name!r} holds numbers: omit it."
            )
        return None
    freq = freq or time.freq or _usual_frequency(table)
    if freq is None:
        raise ValueError(
            f"Cannot tell the length of a period from the dates in column {time.name!r}. "
            f"Pass freq={_CHOICES}."
        )
    return freq


def _usual_frequency(table: Table) -> str | None:
    """Name the period that a unit's dates usually are apart, if there is one."""
    gaps = np.rint(table.gaps(table.time.values) / DAY)
    if gaps.size == 0:
        return None
    # Missing rows lengthen gaps, so a low quantile is tried first. Late filings both
    # lengthen and shorten them, and leave the median.
    for gap in np.quantile(gaps, [0.25, 0.5], method="lower"):
        for freq, (low, high) in _PERIOD_DAYS.items():
            if low <= gap <= high:
                return _refined(freq, table, gaps)
    return None


def _refined(freq: str, table: Table, gaps: FloatArray) -> str:
    """Tell weekdays from days, and thirteen periods a year from months."""
    days = table.time.values.astype("datetime64[D]")
    if freq == "D" and gaps.max() > 2 and np.is_busday(days).all():
        return "B"
    if freq == "M" and not (gaps % 28).any():
        months = table.gaps(days.astype("datetime64[M]").astype(np.int64))
        return "M" if (28 * months == gaps).all() else "4W"
    return freq


def _whole_periods(times: Times, round_up: bool) -> IntArray:
    numbers = times.values
    whole = np.rint(numbers)
    broken = abs(numbers - whole) > round_off(abs(numbers).max(), times.precision)
    bad = (broken & (not round_up)) | (abs(whole) > 2**53)
    if bad.any():
        raise ValueError(
            f"Column {times.name!r} must count whole periods, but holds "
            f"{preview(np.unique(numbers[bad]))}. Number the periods 1, 2, 3, ... (for "
            "quarters given in years, multiply by 4), give dates, or pass stop= if the "
            "rows are intervals."
        )
    return np.where(broken, np.ceil(numbers), whole).astype(np.intp)

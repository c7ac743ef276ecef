"""Read a column of times: numbers, dates or periods, however they are spelled."""

import re
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvpen._utils.times import DOUBLE, precision_of, round_off
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.panel._cells import column_error, distinct_cells, holds_text, read_numbers

_STAMP = "datetime64[us]"
_DAY = "datetime64[D]"
# Whole centuries inside pandas' nanosecond range, 1677 to 2262.
_YEARS = (1700, 2200)
_FIX = "Write dates as 2019-09-30, or convert the column with pandas.to_datetime."

_YEAR = r"(?P<year>\d{4})"
_PERIOD_SPELLINGS = {
    "Q": (rf"{_YEAR}[-/: ]?q(?P<part>[1-4])", rf"q(?P<part>[1-4])[-/ ]?{_YEAR}"),
    "M": (
        rf"{_YEAR}[-/m](?P<part>0?[1-9]|1[0-2])",
        rf"(?P<part>0?[1-9]|1[0-2])/{_YEAR}",
    ),
}
_TIME_OF_DAY = re.compile(
    r"[t ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?"
    r"(?:(?P<utc>z|utc)|(?P<hours>[+-]\d\d):?(?P<minutes>\d{0,2})\d*)?$"
)
# Runs of digits and of letters are joined by spaces before these are tried.
_CLEAR_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")
_LOOKS_LIKE_DATE = re.compile(
    r"\d[-/]\w|\d\. ?\d{1,2}\. ?(\d\d|\d{4})\b|\d ?[qm]\d|q\d|[^\W\d]{3}.*\d{4}|\d年"
)


class Times(NamedTuple):
    """A column of floats or of naive timestamps; a period stands as its last day."""

    name: Any
    values: np.ndarray
    freq: str | None = None
    zone: str | None = None
    precision: float = DOUBLE  # relative error that rounding may have left in a number
    offsets: FloatArray | None = None  # hours ahead of UTC, where the dates say

    @property
    def are_dates(self) -> bool:
        """Whether the values are timestamps."""
        return self.values.dtype.kind == "M"

    def take(self, rows: Any) -> "Times":
        """Select rows by position or mask."""
        offsets = None if self.offsets is None else self.offsets[rows]
        return self._replace(values=self.values[rows], offsets=offsets)

    def after(self, other: "Times") -> BoolArray:
        """Mark the times that are later than ``other`` by more than round-off."""
        if self.are_dates:
            return self.values > other.values
        slack = round_off(other.values, max(self.precision, other.precision))
        return self.values > other.values + slack


def read_times(column: pd.Series) -> Times:
    """Read a column as numbers or as dates, with NaN or NaT for missing cells."""
    if isinstance(column.dtype, pd.PeriodDtype) or column.dtype.kind == "M":
        codes, uniques = pd.factorize(column)
        return _from_index(column, pd.Index(uniques.tolist())).take(codes)
    if column.dtype.kind == "m":
        raise column_error(
            column,
            "holds time spans",
            map(str, column.iloc[:3]),
            "Divide it by your unit of time, such as pandas.Timedelta(days=365.25).",
        )
    if holds_text(column):
        codes, cells = distinct_cells(column)
        if cells and all(isinstance(cell, pd.Period) for cell in cells):
            return _from_index(column, pd.Index(cells)).take(codes)
        texts = [str(cell).casefold() for cell in cells]
        if any(_LOOKS_LIKE_DATE.search(text) for text in texts):
            times = _from_index(column, _parse_dates(column, texts))
            return _with_written_offsets(times, texts).take(codes)
    return _from_numbers(column)


def read_moments(values: list[Any], name: str, time: Times) -> Times:
    """Read an argument's dates or numbers, which must be on the clock of ``time``."""
    if not all(pd.api.types.is_scalar(v) and not isinstance(v, bool) for v in values):
        raise ValueError(f"{name} must be given as dates or numbers; got {values}.")
    column = pd.Series(values, name=name)
    moments = read_times(column)
    if pd.isna(moments.values).any():
        raise ValueError(f"{name} must be given as dates or numbers; got {values}.")
    if time.freq and not moments.are_dates:
        # 20194 alone does not show that it is a quarter, but the column has.
        quarters = _parse_periods([f"{v // 10:.0f}q{v % 10:g}" for v in moments.values])
        if quarters is not None:
            moments = _from_index(column, quarters).take(slice(-1))
    for k in range(len(values)) if moments.offsets is not None else [0]:
        check_same_clock(time, moments.take([k]))
    return moments


def check_same_clock(time: Times, other: Times) -> None:
    """Refuse to compare dates with numbers, or wall clocks in two time zones."""
    if time.are_dates != other.are_dates:
        dates, numbers = (time, other) if time.are_dates else (other, time)
        raise ValueError(
            f"{dates.name!r} holds dates but {numbers.name!r} holds numbers. Give both "
            "as dates, or both as numbers on one clock. A spreadsheet's day numbers need "
            "pandas.to_datetime(column, unit='D', origin='1899-12-30')."
        )
    if time.zone and other.zone and time.zone != other.zone:
        raise ValueError(
            f"{time.name!r} is in the time zone {time.zone} but {other.name!r} is in "
            f"{other.zone}. Bring them into one with .dt.tz_convert."
        )
    if time.offsets is not None and other.offsets is not None:
        one, two = np.broadcast_arrays(time.offsets, other.offsets)
        summer_time = 0 if "UTC" in (time.zone, other.zone) else 1
        if (apart := abs(one - two) > summer_time).any():
            raise ValueError(
                f"{time.name!r} is in the time zone UTC{one[apart][0]:+g} but "
                f"{other.name!r} is in UTC{two[apart][0]:+g}. Bring them into one with "
                "pandas.to_datetime(column, utc=True).dt.tz_convert."
            )


def _from_numbers(column: pd.Series) -> Times:
    numbers = read_numbers(column)
    low = np.fmin.reduce(numbers, initial=np.inf)
    high = np.fmax.reduce(numbers, initial=-np.inf)
    for scale in (10_000, 100, 10):
        if _YEARS[0] * scale <= low < _YEARS[1] * scale and high < 10_000 * scale:
            codes, uniques = pd.factorize(numbers)
            dates = _calendar_codes([f"{number:.12g}" for number in uniques], scale)
            if dates is not None:
                return _from_index(column, dates).take(codes)
    precision = precision_of(column)
    if precision > DOUBLE:
        # The shortest decimal that rounds to a float32 is the one that was meant.
        codes, uniques = pd.factorize(numbers)
        meant = uniques.astype(np.float32).astype(str).astype(np.float64)
        numbers = np.append(meant, np.nan)[codes]
    return Times(column.name, numbers, precision=precision)


def _calendar_codes(texts: list[str], scale: int) -> pd.Index | None:
    """Read 20190930, 201909 or 20193, which as numbers do not count time evenly."""
    if scale == 10:
        # Counts of days or hours can end in 1 to 4 by chance, so ask for all four.
        quarters = [f"{text[:4]}q{text[4:]}" for text in texts]
        return _parse_periods(quarters) if len({text[4] for text in texts}) == 4 else None
    spelling = "%Y%m" if scale == 100 else "%Y%m%d"
    dates = pd.to_datetime(texts, format=spelling, errors="coerce")
    if dates.hasnans:
        return None
    return dates.to_period("M") if scale == 100 else dates


def _from_index(column: pd.Series, dates: pd.Index) -> Times:
    """Convert distinct dates or periods, and append NaT for the code -1 to select."""
    freq = zone = offsets = None
    if not isinstance(dates, pd.PeriodIndex | pd.DatetimeIndex):
        dates = pd.DatetimeIndex(dates)
    placeholders = (dates.year < _YEARS[0]) | (dates.year > _YEARS[1])
    if placeholders.any():
        raise column_error(
            column,
            f"holds dates outside the years {_YEARS[0]} to {_YEARS[1]}",
            map(str, dates[placeholders]),
            "If they stand for 'still alive', put the end of follow-up in their place.",
        )
    if isinstance(dates, pd.PeriodIndex):
        freq, dates = dates.freqstr, dates.to_timestamp(how="end")
    elif dates.tz is not None:
        zone, in_utc, dates = (
            str(dates.tz),
            dates.tz_convert(None),
            dates.tz_localize(None),
        )
        offsets = np.append((dates - in_utc).total_seconds() / 3600, np.nan)
    stamps = dates.to_numpy().astype(_STAMP)
    days = stamps.astype(_DAY)
    # 23:59:59 is how the end of a period is stamped: it means that day.
    stamps = np.where(stamps - days >= np.timedelta64(86_399, "s"), days, stamps)
    stamps = np.append(stamps, np.datetime64("NaT", "us"))
    return Times(column.name, stamps, freq, zone, offsets=offsets)


def _with_written_offsets(times: Times, texts: list[str]) -> Times:
    """Note the offsets from UTC with which the distinct texts end."""
    matches = [_TIME_OF_DAY.search(text) for text in texts]
    offsets = np.full(len(times.values), np.nan)
    for k, match in enumerate(matches):
        if match and match["utc"]:
            offsets[k] = 0
        elif match and match["hours"]:
            hours = float(match["hours"])
            offsets[k] = hours + np.copysign(float(match["minutes"] or 0) / 60, hours)
    if np.isnan(offsets).all():
        return times
    is_utc = all(match and match["utc"] for match in matches)
    return times._replace(offsets=offsets, zone="UTC" if is_utc else None)


def _parse_periods(texts: list[str]) -> pd.PeriodIndex | None:
    for freq, spellings in _PERIOD_SPELLINGS.items():
        matches = [_first_match(spellings, text) for text in texts]
        if all(matches):
            months = 3 if freq == "Q" else 1
            return pd.PeriodIndex.from_fields(
                year=[int(match["year"]) for match in matches],
                month=[int(match["part"]) * months for match in matches],
                freq="M",
            ).asfreq(freq)
    return None


def _parse_dates(column: pd.Series, texts: list[str]) -> pd.Index:
    periods = _parse_periods(texts)
    if periods is not None:
        return periods
    days = _parse_days(column, texts)
    return days + pd.to_timedelta([_seconds_into_day(text) for text in texts], unit="s")


def _first_match(patterns: tuple[str, ...], text: str) -> Any:
    return next(filter(None, (re.fullmatch(pattern, text) for pattern in patterns)), None)


def _seconds_into_day(text: str) -> float:
    """Read the wall-clock time that ends a text, whatever its offset from UTC."""
    match = _TIME_OF_DAY.search(text)
    if match is None:
        return 0.0
    hour, minute, second, half = match.groups()[:4]
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return 3600 * hours + 60 * int(minute) + float(second or 0)


def _parse_days(column: pd.Series, texts: list[str]) -> pd.DatetimeIndex:
    written = np.array(texts)
    words = [
        " ".join(re.findall(r"\d+|[a-z]+", _TIME_OF_DAY.sub("", text))) for text in texts
    ]

    def fill(days: np.ndarray, spelling: str) -> np.ndarray:
        if not np.isnat(days).any():
            return days
        parsed = pd.to_datetime(words, format=spelling, errors="coerce")
        return np.where(np.isnat(days), parsed.to_numpy().astype(_STAMP), days)

    clear = reduce(fill, _CLEAR_FORMATS, np.full(len(words), "NaT", dtype=_STAMP))
    day_first, month_first = fill(clear, "%d %m %Y"), fill(clear, "%m %d %Y")
    unread = np.isnat(day_first) & np.isnat(month_first)
    if unread.any():
        problem = "holds values that are not dates with a four-digit year"
        raise column_error(column, problem, written[unread], _FIX)
    readings = [days for days in (day_first, month_first) if not np.isnat(days).any()]
    if not readings:
        examples = [written[np.isnat(days)][0] for days in (month_first, day_first)]
        raise column_error(
            column, "mixes day-first and month-first dates", examples, _FIX
        )
    if (readings[0] != readings[-1]).any():
        raise column_error(
            column,
            "is ambiguous, as its dates may put the day or the month first",
            written[day_first != month_first],
            "Convert it with pandas.to_datetime(..., format='%d/%m/%Y') or '%m/%d/%Y'.",
        )
    return pd.DatetimeIndex(readings[0])

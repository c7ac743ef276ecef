"""Calendar arithmetic, in years of twelve equal months."""

import numpy as np

from sksurvpen._utils.typing import FloatArray, IntArray

DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


def years_between(origin: np.ndarray, date: np.ndarray) -> FloatArray:
    """Count calendar years, so that every monthly anniversary is exactly a twelfth.

    The anniversaries of a month's last day are last days: from 30 June to 31 December
    is half a year. Between two anniversaries time runs evenly.
    """
    months = date.astype("datetime64[M]") - origin.astype("datetime64[M]")
    months = months.astype(np.intp)
    months -= _anniversary(origin, months) > date
    before, after = _anniversary(origin, months), _anniversary(origin, months + 1)
    return (months + (date - before) / (after - before)) / 12


def add_years(origin: np.ndarray, years: FloatArray) -> np.ndarray:
    """Invert :func:`years_between`, to the microsecond."""
    # No two dates that the reader accepts are this far apart, and more could overflow.
    months = 12 * np.clip(years, -1000, 1000)
    whole = np.floor(months).astype(np.intp)
    before, after = _anniversary(origin, whole), _anniversary(origin, whole + 1)
    tick = np.timedelta64(1, "us")
    ticks = np.rint((months - whole) * ((after - before) / tick))
    return before + ticks.astype(np.int64) * tick


def _anniversary(origin: np.ndarray, months: IntArray) -> np.ndarray:
    first_month = origin.astype("datetime64[M]")
    first_day = origin.astype("datetime64[D]")
    is_month_end = first_day + DAY == first_month + _MONTH
    days_in = np.where(is_month_end, 30 * DAY, first_day - first_month)
    month = first_month + months * _MONTH
    return np.minimum(month + days_in, month + _MONTH - DAY) + (origin - first_day)

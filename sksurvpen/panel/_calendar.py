"""Calendar arithmetic: years between dates, and the period that a date falls in."""

import numpy as np
import pandas as pd

from sksurvpen._utils.typing import FloatArray

_DAY = np.timedelta64(1, "D")
# The gaps in days that pass for each period, with slack for dates that keep to a weekday:
# a fiscal quarter has 12 to 14 weeks, and a fiscal year 52 or 53.
_PERIOD_DAYS = {"D": (1, 1), "W": (7, 7), "M": (28, 33), "Q": (84, 98), "Y": (358, 372)}


def years_between(origin: np.ndarray, date: np.ndarray) -> FloatArray:
    """Count calendar years, so that every monthly anniversary is exactly a twelfth.

    The anniversaries of a month's last day are last days: from 30 June to 31 December
    is half a year. Between two anniversaries time runs evenly.
    """
    first_month = origin.astype("datetime64[M]")
    first_day = origin.astype("datetime64[D]")
    is_month_end = first_day + _DAY == first_month + 1
    days_in = np.where(is_month_end, 30 * _DAY, first_day - first_month)

    def anniversary(months: np.ndarray) -> np.ndarray:
        month = first_month + months
        return np.minimum(month + days_in, month + 1 - _DAY) + (origin - first_day)

    months = (date.astype("datetime64[M]") - first_month).astype(np.int64)
    months -= anniversary(months) > date
    before, after = anniversary(months), anniversary(months + 1)
    return (months + (date - before) / (after - before)) / 12


def usual_frequency(gaps: np.ndarray) -> str | None:
    """Name the period that these time spans usually are, if there is one."""
    if gaps.size == 0:
        return None
    # A low quantile, since missing rows lengthen gaps and nothing shortens many.
    gap = round(np.quantile(gaps / _DAY, 0.25, method="lower"))
    return next(
        (f for f, (low, high) in _PERIOD_DAYS.items() if low <= gap <= high), None
    )


def period_numbers(dates: np.ndarray, freq: str) -> FloatArray:
    """Return pandas' ordinal of the period that holds each date; NaN for NaT."""
    codes, uniques = pd.factorize(dates)
    return np.append(pd.DatetimeIndex(uniques).to_period(freq).asi8, np.nan)[codes]

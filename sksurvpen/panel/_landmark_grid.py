"""The landmarks of stacked data, and the time that remains after each."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.times import as_meant, round_off, tie
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.panel._calendar import DAY, years_between
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._landmark_view import LandmarkView
from sksurvpen.panel._times import Times, read_moments


class Grid(NamedTuple):
    """Sorted landmarks, and each unit's end, as ages on one clock."""

    clock: Clock
    ages: FloatArray
    labels: pd.Index
    lifetime: FloatArray
    tolerance: float
    dates: np.ndarray | None = None  # the landmarks, if they were listed as dates

    def between(self, start: FloatArray, end: FloatArray) -> tuple[IntArray, IntArray]:
        """Return the first landmark from each start on, and how many precede its end."""
        first = np.searchsorted(self.ages, start - self.tolerance)
        past = np.searchsorted(self.ages, end - self.tolerance)
        return first, np.maximum(past - first, 0)

    def remaining(self, units: IntArray, ages: FloatArray, step: float) -> FloatArray:
        """Return how long the units last beyond the given ages."""
        size = self.clock.size(self.lifetime.max())
        return without_round_off(self.lifetime[units] - ages, step, size, self.tolerance)


def landmark_grid(view: LandmarkView, landmarks: Any, end: Times) -> Grid:
    """Read the landmarks that were given, or lay one at every step."""
    time, step = view.table.time, view.steps[0]
    is_calendar = time.are_dates and view.origin is None
    if landmarks is not None:
        is_several = pd.api.types.is_list_like(landmarks)
        given = as_meant(landmarks) if is_several else [landmarks]
        landmarks = list(map(as_meant, given))
        if not landmarks:
            raise ValueError(
                "landmarks is empty: list some, or pass None for every step."
            )
        if is_calendar:
            dates = np.unique(read_moments(landmarks, "landmarks", time).values)
            return _on_dates(view, dates, dates[:1], end)
        name = "landmarks, which are ages unless times are dates with no origin,"
        ages = np.unique(tie(check_vector(landmarks, name)))
        return _on_clock(view.own_clock(max(ages[-1], step)), ages, ages, end)
    if is_calendar:
        anchor = _calendar_anchor(time.values, step)
        clock = Clock(view.table, time._replace(values=anchor))
    else:
        clock = view.own_clock(step)
    lifetime = clock.ages(end.values)
    # Rows from before a unit's origin supply lags, but it is not yet at risk.
    first = clock.age.min() if view.origin is None else max(clock.age.min(), 0)
    ages = every_step(step, first, lifetime.max())
    labels = clock.times(ages, np.zeros(len(ages), np.intp)) if is_calendar else ages
    tolerance = clock.tolerance(lifetime.max())
    return Grid(clock, ages, pd.Index(labels, name="landmark"), lifetime, tolerance)


def split_by_day(
    view: LandmarkView, grid: Grid, end: Times
) -> Iterator[tuple[BoolArray, Grid]]:
    """Yield the landmarks that share a day of the month, with a clock that starts on it.

    A quarter before 30 June is 31 March only on a clock that counts from a month's end.
    """
    if grid.dates is None:
        yield np.ones(len(grid.ages), dtype=bool), grid
        return
    dates = pd.DatetimeIndex(grid.dates)
    day = np.where(dates.is_month_end, 31, dates.day) * DAY
    kinds = pd.factorize(day + (dates - dates.normalize()).to_numpy())[0]
    yield kinds == 0, grid
    for kind in range(1, kinds.max() + 1):
        served = kinds == kind
        yield served, _on_dates(view, grid.dates, grid.dates[served][:1], end)


def _on_dates(
    view: LandmarkView, dates: np.ndarray, anchor: np.ndarray, end: Times
) -> Grid:
    clock = Clock(view.table, view.table.time._replace(values=anchor))
    grid = _on_clock(clock, years_between(anchor, dates), dates, end)
    return grid._replace(dates=dates)


def _on_clock(clock: Clock, ages: FloatArray, labels: np.ndarray, end: Times) -> Grid:
    lifetime = clock.ages(end.values)
    tolerance = clock.tolerance(min(lifetime.max(), ages[-1]))
    return Grid(clock, ages, pd.Index(labels, name="landmark"), lifetime, tolerance)


def every_step(step: float, first: float, last: float) -> FloatArray:
    """Return the multiples of ``step`` that span two ages."""
    low, high = np.floor(first / step), np.ceil(last / step)
    what = f"A landmark at every step={step:g} from {first:g} to {last:g}"
    check_allocation(high - low, what, "Give step on the clock of the times.")
    return _multiples(np.arange(low, max(low, high) + 1), step)


def without_round_off(
    spans: FloatArray, step: float, size: float, tolerance: float
) -> FloatArray:
    """Mend differences of numbers up to ``size``, so that 5.3 - 5 is 0.3.

    A span that is a whole number of steps, or a short decimal, becomes exactly that.
    """
    codes, distinct = pd.factorize(spans)
    # Two digits short of a float's fifteen, so that rounding removes a few last bits.
    decimal = np.round(distinct, 13 - int(np.ceil(np.log10(max(size, step)))))
    mended = np.where(abs(decimal - distinct) <= 4 * np.spacing(size), decimal, distinct)
    whole = _multiples(np.rint(distinct / step), step)
    return tie(np.where(abs(whole - distinct) <= tolerance, whole, mended))[codes]


def _multiples(counts: FloatArray, step: float) -> FloatArray:
    """Multiply by a step as by the fraction that it stands for: 3 × 0.1 is 0.3."""
    ratio = Fraction(step).limit_denominator()
    if float(ratio) != step:
        return counts * step
    return counts * float(ratio.numerator) / ratio.denominator + 0.0


def _calendar_anchor(dates: np.ndarray, step: float) -> np.ndarray:
    """Return the first date if all are whole steps from it, and else a year's end."""
    distinct = pd.unique(dates)
    first = distinct.min(keepdims=True)
    steps = years_between(first, distinct) / step
    if (abs(steps - np.rint(steps)) <= round_off(steps)).all():
        return first
    return (first.astype("datetime64[Y]") - DAY).astype(dates.dtype)

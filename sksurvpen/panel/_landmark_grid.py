"""The landmarks of stacked data, and the time that remains after each."""

from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.times import round_off, tie
from sksurvpen._utils.typing import FloatArray
from sksurvpen.panel._calendar import DAY, years_between
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._landmark_view import LandmarkView
from sksurvpen.panel._times import read_moments


def landmark_clock(view: LandmarkView, landmarks: Any) -> tuple[Clock, FloatArray | None]:
    """Return the clock that landmarks are counted on, and those given, sorted."""
    time = view.table.time
    if landmarks is not None:
        is_several = pd.api.types.is_list_like(landmarks)
        landmarks = list(landmarks) if is_several else [landmarks]
        if not landmarks:
            raise ValueError(
                "landmarks is empty: list some, or pass None for every step."
            )
    if view.origin is not None or not time.are_dates:
        if landmarks is None:
            return view.own_clock(view.steps[0]), None
        name = "landmarks, which are ages unless times are dates with no origin,"
        ages = np.unique(tie(check_vector(landmarks, name)))
        return view.own_clock(max(ages[-1], view.steps[0])), ages
    if landmarks is None:
        anchor = _calendar_anchor(time.values, view.steps[0])
        return Clock(view.table, time._replace(values=anchor)), None
    dates = np.unique(read_moments(landmarks, "landmarks", time).values)
    clock = Clock(view.table, time._replace(values=dates[:1]))
    return clock, years_between(dates[:1], dates)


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

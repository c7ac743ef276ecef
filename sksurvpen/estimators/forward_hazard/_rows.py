"""From a target, a horizon and ``breaks`` to each row's follow-up."""

from dataclasses import replace
from typing import Any

import numpy as np

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.parameters import is_auto
from sksurvpen._utils.times import round_off
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring import (
    SurvivalTarget,
    check_horizon,
    horizon_status,
    read_horizon,
)
from sksurvpen.estimators._units import count_units
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.solvers.forward import FollowUp

HONOURED = ("unit", "entry", "weight")
# The pieces only absorb the passing of time while the coefficients are fitted. The
# curves have steps and slopes of their own, so a few are enough for them.
_PIECES = 6
# An interval has no such remedy if the hazard changes within a piece. With a hundredth
# of the failures in each, estimates are a Cox model's to a small part of their errors.
_FINE_PIECES = 100


class Rows:
    """The training rows, with their follow-up cut at the horizon.

    ``target`` is the cut target. ``causes`` lists the causes that ``y`` holds, also
    those that occur only later, and ``exit`` gives each row's cause by then, or 0.
    """

    def __init__(self, data: TrainingData, horizon: Any, breaks: Any) -> None:
        whole = data.y
        self.horizon = _check_reach(horizon, whole)
        left = horizon_status(replace(whole, cause=None), self.horizon)[0]
        codes = whole.event.astype(np.intp) if whole.exits is None else whole.exits
        self.causes: IntArray = np.unique(codes[whole.event])
        self.exit: IntArray = codes * left
        self.target = replace(
            whole,
            event=left,
            time=np.minimum(whole.time, self.horizon),
            exits=None if whole.exits is None else self.exit,
        )
        self.sample_weight = data.sample_weight
        self.coarse_edges = _automatic_edges(self.target, self.horizon)
        self.edges = self.coarse_edges if is_auto(breaks) else self._read_breaks(breaks)

    def follow_up(self, cause: int | None, edges: FloatArray) -> FollowUp:
        """Return the follow-up for one cause, or with None for any."""
        target = self.target
        entry = np.zeros(len(self.exit)) if target.entry is None else target.entry
        entry, time = (
            _snap(np.minimum(times, self.horizon), edges, target.precision)
            for times in (entry, target.time)
        )
        failed = target.event if cause is None else self.exit == cause
        weight = target.weigh(self.sample_weight)
        return FollowUp(entry, time, failed, weight / weight.max(), edges)

    def fine_edges(self, cause: int) -> FloatArray:
        """Cut at every time of exit, or else at evenly ranked ones of a cause."""
        times = np.unique(self.target.time[self.target.event])
        if len(times) > _FINE_PIECES:
            times = np.unique(self.target.time[self.exit == cause])
        stride = int(np.ceil(len(times) / _FINE_PIECES))
        return _edges_at(times[::-stride][::-1], self.horizon, self.target.precision)

    def count_failures(self, cause: int) -> float:
        """Count the units that fail; a unit's rows share one failure."""
        return count_units(self.target.unit, self.sample_weight, self.exit == cause)

    def _read_breaks(self, breaks: Any) -> FloatArray:
        if isinstance(breaks, str) or np.ndim(breaks) != 1:
            raise ValueError(
                'breaks must be "auto", or a list of the times at which the hazard may '
                f"change; got {breaks!r}."
            )
        cuts = check_vector(breaks, "breaks", low=0.0)
        slack = round_off(self.horizon, self.target.precision)
        if (np.diff(cuts) <= 0).any() or (cuts > self.horizon + slack).any():
            raise ValueError(
                f"breaks must increase, from 0 to the horizon, {self.horizon:g}, at "
                f"which follow-up is cut; got {preview(cuts, 12)}."
            )
        return np.r_[0.0, cuts[(cuts > 0) & (cuts < self.horizon - slack)], self.horizon]


def _check_reach(horizon: Any, target: SurvivalTarget) -> float:
    """Return a horizon with a failure by then, to which some row was followed."""
    value, end = read_horizon(horizon), target.time.max()
    if not value > 0 or value > end + round_off(end, target.precision):
        first = target.time[target.failure].min(initial=end)
        raise ValueError(
            f"horizon must be positive and within follow-up; got {value:g}. The usable "
            f"range runs from the first event, {first:g}, to the end of follow-up, "
            f"{end:g}, in these {len(target.time)} sample(s)."
        )
    # A hazard needs no control, so the shared check serves only for its message.
    return (
        value if horizon_status(target, value)[0].any() else check_horizon(value, target)
    )


def _automatic_edges(target: SurvivalTarget, horizon: float) -> FloatArray:
    """Cut at each time of exit if they are few, as whole years are; else evenly."""
    times = np.unique(target.time[target.event])
    if len(times) > 2 * _PIECES:
        return np.linspace(0.0, horizon, _PIECES + 1)
    return _edges_at(times, horizon, target.precision)


def _edges_at(times: FloatArray, horizon: float, precision: float) -> FloatArray:
    inner = (times > 0) & (times < horizon - round_off(horizon, precision))
    return np.r_[0.0, times[inner], horizon]


def _snap(times: FloatArray, edges: FloatArray, precision: float) -> FloatArray:
    """Move to an edge the times that equal it up to round-off."""
    slack = round_off(times, precision)
    nearest = edges[np.searchsorted(edges, times - slack)]
    return np.where(nearest <= times + slack, nearest, times)

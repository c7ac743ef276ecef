"""From a target, a horizon and ``breaks`` to each row's follow-up."""

from dataclasses import replace
from typing import Any

import numpy as np

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.parameters import is_auto
from sksurvpen._utils.times import as_meant, round_off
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
# Within a wide piece a feature stands in for the passing of time, as high risks leave
# first and late entrants come last. With a hundredth of the times of exit in each, the
# coefficients are a Cox model's to a small part of their errors.
_PIECES = 100
# The fading is a straight line, for which a few equal steps are enough.
_COARSE_PIECES = 6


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
        fine, self.coarse_edges = _automatic_edges(self.target, self.horizon)
        self.edges = fine if is_auto(breaks) else self._read_breaks(breaks)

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

    def count_failures(self, cause: int) -> float:
        """Count the units that fail; a unit's rows share one failure."""
        return count_units(self.target.unit, self.sample_weight, self.exit == cause)

    def _read_breaks(self, breaks: Any) -> FloatArray:
        if isinstance(breaks, str) or np.ndim(breaks) != 1:
            raise ValueError(
                'breaks must be "auto", or a list of the times at which the hazard may '
                f"change; got {breaks!r}."
            )
        cuts = check_vector(as_meant(breaks), "breaks", low=0.0)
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


def _automatic_edges(
    target: SurvivalTarget, horizon: float
) -> tuple[FloatArray, FloatArray]:
    """Return fine edges and coarse ones. Both are the times of exit, if those are few."""
    times = np.unique(target.time[target.event])
    stride = int(np.ceil(len(times) / _PIECES))
    fine = times[::-stride][::-1]
    inner = (fine > 0) & (fine < horizon - round_off(horizon, target.precision))
    edges = np.r_[0.0, fine[inner], horizon]
    if len(times) > 2 * _COARSE_PIECES:
        return edges, np.linspace(0.0, horizon, _COARSE_PIECES + 1)
    return edges, edges


def _snap(times: FloatArray, edges: FloatArray, precision: float) -> FloatArray:
    """Move to an edge the times that equal it up to round-off."""
    slack = round_off(times, precision)
    nearest = edges[np.searchsorted(edges, times - slack)]
    return np.where(nearest <= times + slack, nearest, times)

"""A validated survival target."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.times import DOUBLE
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray

OPTIONAL_FIELDS = ("unit", "entry", "weight")


@dataclass(frozen=True, eq=False)
class SurvivalTarget:
    """Each row's outcome. It unpacks as ``event, time``.

    ``event`` says that a row was seen to leave, by any cause, so the others are the
    censored. With competing exits ``exits`` holds 0 or the cause of each row, and
    ``cause`` is the one of interest. ``unit`` holds codes, which may have gaps.
    ``precision`` is the relative round-off of the times as they came.
    """

    event: BoolArray
    time: FloatArray
    exits: IntArray | None = None
    cause: int | None = None
    unit: IntArray | None = None
    entry: FloatArray | None = None
    weight: FloatArray | None = None
    precision: float = DOUBLE

    def __iter__(self) -> Iterator[Any]:
        return iter((self.event, self.time))

    @property
    def failure(self) -> BoolArray:
        """The rows that left by the cause of interest."""
        if self.exits is None or self.cause is None:
            return self.event
        return self.exits == self.cause

    def refuse_absent_cause(self) -> None:
        """Raise if rows left, but none of them by the cause of interest."""
        if self.exits is not None and self.event.any() and not self.failure.any():
            raise ValueError(
                f"Cause {self.cause} is absent: y has 0 events of that cause in "
                f"{len(self.time)} sample(s), whose exits have the cause(s) "
                f"{preview(np.unique(self.exits[self.event]))}. Check cause=; if these "
                "rows are one fold, use EventStratifiedKFold with that cause."
            )

    @property
    def failures_named(self) -> str:
        """What messages call the failures."""
        return "events" if self.cause is None else f"events of cause {self.cause}"

    def weigh(self, sample_weight: FloatArray) -> FloatArray:
        """Multiply frequency weights by the ``weight`` field, keeping their sum."""
        if self.weight is None:
            return sample_weight
        mass = sample_weight * (self.weight / self.weight.max())
        return mass * (sample_weight.sum() / mass.sum())

    def unit_numbers(self) -> IntArray | None:
        """Return each row's unit, counted from 0 without gaps in the labels' order."""
        if self.unit is None:
            return None
        return np.cumsum(np.bincount(self.unit) > 0)[self.unit] - 1

    def take(self, rows: Any) -> "SurvivalTarget":
        """Select rows by position or mask."""
        per_row = self._present("event", "time", "exits", *OPTIONAL_FIELDS)
        return replace(self, **{name: values[rows] for name, values in per_row.items()})

    def to_structured(self) -> np.ndarray:
        """Return the form that users give: scikit-survival's, if that can hold it."""
        fields = self._present("event", "time", *OPTIONAL_FIELDS)
        if self.exits is not None:
            fields["event"] = self.exits
        for name in {"time", "entry"} & set(fields) if self.precision > DOUBLE else ():
            # The type is what tells the next reader how much round-off to allow for.
            single = fields[name].astype(np.float32)
            if np.array_equal(single, fields[name]):
                fields[name] = single
        y = np.empty(len(self.time), [(name, v.dtype) for name, v in fields.items()])
        for name, values in fields.items():
            y[name] = values
        return y

    def _present(self, *names: str) -> dict[str, Any]:
        return {n: getattr(self, n) for n in names if getattr(self, n) is not None}

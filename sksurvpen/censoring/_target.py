"""The one validator of survival targets."""

from typing import Any, Literal, NamedTuple

import numpy as np

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.typing import BoolArray, FloatArray

_FORMS = (
    "y must be a survival target: sksurv.util.Surv.from_arrays(event, time), or a "
    "frame with the two columns 'event' and 'time'."
)


class SurvivalTarget(NamedTuple):
    """Validated event flags and observed times."""

    event: BoolArray
    time: FloatArray

    def take(self, rows: Any) -> "SurvivalTarget":
        """Select rows by position or mask."""
        return SurvivalTarget(self.event[rows], self.time[rows])

    def to_structured(self) -> np.ndarray:
        """Return scikit-survival's form, with fields ``event`` and ``time``."""
        y = np.empty(len(self.time), dtype=[("event", bool), ("time", np.float64)])
        y["event"], y["time"] = self.event, self.time
        return y


def check_survival_target(
    y: Any, *, times: Literal["any", "non-negative", "positive"] = "non-negative"
) -> SurvivalTarget:
    """Read a structured array or an ``event``/``time`` frame, never changing it.

    ``times`` says which times are allowed: ``"positive"`` suits log-time models, and
    ``"any"`` times that are already transformed.
    """
    fields = y._asdict() if isinstance(y, SurvivalTarget) else _two_fields(y)
    event_name = _event_field(fields)
    (time_name,) = set(fields) - {event_name}
    event = _check_event(fields[event_name], event_name)
    time = _check_time(fields[time_name], time_name, times)
    if time.size == 0:
        raise ValueError("y has no rows.")
    return SurvivalTarget(event, time)


def _two_fields(y: Any) -> dict[str, np.ndarray]:
    if y is None:
        raise ValueError(
            f"This method requires y to be passed, but the target y is None. {_FORMS}"
        )
    is_frame = hasattr(y, "columns")
    if not is_frame:
        y = np.asarray(y)
        if y.dtype.names is None or y.ndim != 1:
            raise ValueError(f"{_FORMS} {_describe_bare_array(y)}")
    names = list(y.columns if is_frame else y.dtype.names)
    if len(names) == 3:
        raise ValueError(
            f"y has three fields, {preview(names)}. Delayed entry (entry, exit, event) "
            "is not supported: start every unit at a common landmark with "
            f"make_landmark_data. {_FORMS}"
        )
    if len(names) != 2 or (is_frame and set(names) != {"event", "time"}):
        raise ValueError(f"{_FORMS} Got the fields {preview(names)}.")
    return {name: np.asarray(y[name]) for name in names}


def _describe_bare_array(y: np.ndarray) -> str:
    if y.ndim == 2 and y.shape[1] == 2:
        return (
            "A bare two-column array is refused, because cross_val_predict can replace "
            "its times by their ranks."
        )
    if y.ndim == 1 and y.dtype.kind in "iu":
        return (
            "Got plain integers, as cross_val_predict passes to fit under "
            'method="predict_proba": use method="predict".'
        )
    return f"Got an array of shape {y.shape} and dtype {y.dtype}."


def _event_field(fields: dict[str, np.ndarray]) -> str:
    """Tell the event from the time by name, then by type, then by values."""
    clues = (
        lambda name: name == "event",
        lambda name: fields[name].dtype == bool,
        lambda name: name != "time" and "time" in fields,
        lambda name: _holds_only(fields[name], (0, 1)),
        lambda name: _holds_only(fields[name], (0, 1, 2)),
    )
    for clue in clues:
        matches = [name for name in fields if clue(name)]
        if len(matches) == 1:
            return matches[0]
    raise ValueError(
        f"Cannot tell which of the fields {preview(fields)} of y is the event. Name "
        "them 'event' and 'time', or store the event as bool."
    )


def _holds_only(values: np.ndarray, allowed: tuple[int, ...]) -> bool:
    return values.dtype.kind in "biuf" and bool(np.isin(values, allowed).all())


def _check_event(values: np.ndarray, name: str) -> BoolArray:
    if values.dtype == bool and values.ndim == 1:
        return np.array(values)
    codes = check_vector(values, f"The event field {name!r} of y")
    seen = np.unique(codes)
    if _holds_only(seen, (0, 1)):
        return codes == 1
    if _holds_only(seen, (1, 2)):
        cause = "That looks like R's coding (1 censored, 2 event): pass status == 2."
    else:
        cause = (
            "Competing risks are not supported: pass status == k to treat cause k as "
            "the event and the others as censoring."
        )
    raise ValueError(
        f"The event field {name!r} of y must be bool or 0/1; it holds "
        f"{preview(seen)}. {cause}"
    )


def _check_time(values: np.ndarray, name: str, times: str) -> FloatArray:
    label = f"The time field {name!r} of y"
    if values.dtype.kind in "bmM":
        raise ValueError(
            f"{label} has dtype {values.dtype}. Give times as numbers, such as "
            "duration / np.timedelta64(1, 'D')."
        )
    time = check_vector(values, label)
    bad = np.flatnonzero(time <= 0 if times == "positive" else time < 0)
    if times != "any" and bad.size:
        fix = "Correct or drop those rows"
        if times == "positive":
            fix += ", or set log_time=False if the times are already transformed"
        raise ValueError(
            f"{label} must be {times}; got {preview(time[bad])} at row "
            f"{preview(bad)}. {fix}."
        )
    return time

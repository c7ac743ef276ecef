"""The one validator of survival targets."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.times import precision_in, tie
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring._target import OPTIONAL_FIELDS, SurvivalTarget

_FORMS = (
    "y must be a survival target: sksurv.util.Surv.from_arrays(event, time), or a "
    "frame with the two columns 'event' and 'time'."
)
_NOT_HONOURED = {
    "unit": "Rows of one unit are not independent. Use ForwardHazard, or keep one row "
    "per unit with make_landmark_data.",
    "entry": "Delayed entry needs ForwardHazard, and no score takes it: score the rows "
    "that enter at 0, without that field. Or start every unit at a common landmark, with "
    "make_landmark_data.",
    "weight": "Sampling weights need ForwardHazard. Or build the rows without max_rows.",
}
_TAKE_CAUSES = (
    "ForwardHazard, CensoredSparseGroupLogit, IPCWClassifier and the scores at a horizon"
)


def check_survival_target(
    y: Any,
    *,
    times: Literal["any", "non-negative", "positive"] = "non-negative",
    cause: Any = None,
    honours: Collection[str] = (),
) -> SurvivalTarget:
    """Read a structured array or a frame, never changing it.

    ``times`` says which times are allowed: ``"positive"`` suits log-time models, and
    ``"any"`` times that are already transformed. ``cause`` is the user's argument, and
    allows ``event`` to be 0 or a cause. ``honours`` lists the optional fields that the
    caller uses; any other is refused. With ``"causes"`` in it, the caller treats all
    exits alike, and takes their codes without a ``cause`` unless they could be R's 1/2.

    A :class:`SurvivalTarget` has been read before, and keeps its cause unless given one.
    """
    cause = None if cause is None else check_integer(cause, "cause")
    if isinstance(y, SurvivalTarget):
        return _check_again(y, times, cause, honours)
    fields, optional = _split_fields(y)
    _refuse_unhonoured(optional, honours)
    event_name = _event_field(fields)
    (time_name,) = set(fields) - {event_name}
    exits = _check_exits(fields[event_name], event_name, cause, "causes" in honours)
    time = _check_time(fields[time_name], time_name, times)
    if time.size == 0:
        raise ValueError("y has no rows.")
    precision = precision_in(fields[time_name])
    entry = unit = weight = None
    if "entry" in optional:
        precision = max(precision, precision_in(optional["entry"]))
        entry, time = _check_entry(optional["entry"], time, times, precision)
    else:
        time = tie(time, precision)
    if "unit" in optional:
        unit = _unit_codes(optional["unit"])
    if "weight" in optional:
        weight = _check_weight(optional["weight"])
    # With one kind of exit, a target is the same whether or not its cause was named.
    if max(exits.max(), cause or 1) == 1:
        return SurvivalTarget(exits > 0, time, None, None, unit, entry, weight, precision)
    return SurvivalTarget(exits > 0, time, exits, cause, unit, entry, weight, precision)


def _check_again(
    y: SurvivalTarget, times: str, cause: int | None, honours: Collection[str]
) -> SurvivalTarget:
    _refuse_unhonoured([n for n in OPTIONAL_FIELDS if getattr(y, n) is not None], honours)
    _check_time(y.time, "time", times)
    if cause is None or cause == y.cause or (cause == 1 and y.exits is None):
        return y
    exits = y.event.astype(np.intp) if y.exits is None else y.exits
    return replace(y, exits=exits, cause=cause)


def _split_fields(y: Any) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the event and the time, under any names, and the optional fields."""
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
    optional = [n for n in names if n in OPTIONAL_FIELDS and len(names) > 2]
    main = [name for name in names if name not in optional]
    # The second is the form that hazardous uses.
    framed = ({"event", "time"}, {"event", "duration"})
    if (
        len(main) != 2
        or len(set(names)) < len(names)
        or (is_frame and set(main) not in framed)
    ):
        raise ValueError(
            f"{_FORMS} Got the fields {preview(names)}. The only others that it may "
            f"have are {preview(OPTIONAL_FIELDS)}. Delayed entry goes in 'entry'."
        )
    return {n: np.asarray(y[n]) for n in main}, {n: np.asarray(y[n]) for n in optional}


def _refuse_unhonoured(fields: Collection[str], honours: Collection[str]) -> None:
    for name in fields:
        if name not in honours:
            raise ValueError(
                f"y has the field {name!r}, which this method cannot honour. "
                + _NOT_HONOURED[name]
            )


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


def _check_exits(
    values: np.ndarray, name: str, cause: int | None, any_cause: bool
) -> IntArray:
    """Return 0 for a censored row, and otherwise its cause."""
    label = f"The event field {name!r} of y"
    if values.dtype == bool and values.ndim == 1:
        return values.astype(np.intp)
    codes = check_vector(values, label)
    seen = np.unique(codes)
    are_codes = ((seen >= 0) & (seen < 2**31) & (seen % 1 == 0)).all()
    like_r = _holds_only(seen, (1, 2))
    allowed = cause is not None or (any_cause and not like_r)
    if _holds_only(seen, (0, 1)) or (are_codes and allowed):
        return codes.astype(np.intp)
    if not are_codes:
        fix = "Code a censored row as 0, and the causes of exit as 1, 2, ..."
    elif like_r:
        fix = (
            "That looks like R's coding (1 censored, 2 event): pass status == 2. If they "
            f"are two causes, give cause= to one of {_TAKE_CAUSES}."
        )
    else:
        fix = f"Competing risks need cause=, which {_TAKE_CAUSES} take."
    raise ValueError(f"{label} must be bool or 0/1; it holds {preview(seen)}. {fix}")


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


def _check_entry(
    values: np.ndarray, time: FloatArray, times: str, precision: float
) -> tuple[FloatArray, FloatArray]:
    """Return the entries and the times, tied on one clock."""
    entry = _check_time(values, "entry", "any" if times == "any" else "non-negative")
    entry, time = np.split(tie(np.concatenate((entry, time)), precision), 2)
    bad = np.flatnonzero(entry >= time)
    if bad.size:
        raise ValueError(
            f"A row is at risk for entry < t <= time, but row {preview(bad)} of y enters "
            f"at {preview(entry[bad])} and leaves at {preview(time[bad])}. Correct or "
            "drop those rows."
        )
    return entry, time


def _unit_codes(values: np.ndarray) -> IntArray:
    if values.ndim != 1:
        raise ValueError("The field 'unit' of y must hold one label for each row.")
    # Sorted, so that the codes, and folds dealt from them, ignore the order of the rows.
    codes = pd.factorize(values, sort=True)[0]
    missing = np.flatnonzero(codes < 0)
    if missing.size:
        raise ValueError(
            f"The field 'unit' of y is missing at row {preview(missing)}. Give every row "
            "its unit."
        )
    return codes.astype(np.intp, copy=False)


def _check_weight(values: np.ndarray) -> FloatArray:
    weight = check_vector(values, "The field 'weight' of y", low=0.0)
    if not weight.all():
        raise ValueError(
            "The field 'weight' of y is one over a row's chance of being sampled, but it "
            f"is 0 at row {preview(np.flatnonzero(weight == 0))}. Drop those rows."
        )
    return weight

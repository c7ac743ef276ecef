"""Each unit's outcome, from flags that are constant or set on its last row."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.panel._table import Table
from sksurvpen.panel._times import Times


def read_outcomes(table: Table) -> tuple[IntArray, Times]:
    """Return each unit's cause of exit or 0, and when it left or was last known alive.

    In a table that was cut at ``as_of``, a later end is a censoring there.
    """
    end = follow_up(table)
    if table.event is None:
        return np.zeros(len(table.ids), dtype=np.intp), _censored(table, end)
    codes = table.event.to_numpy()[table.rows]
    exits = _one_cause(table, codes)
    # Once some unit's flag turns from 0 to 1, flags describe rows and not whole units.
    by_row = ((exits > 0) & np.logical_or.reduceat(codes == 0, table.first)).any()
    goes_on = np.zeros(len(exits), dtype=bool)
    if table.as_of is not None:
        is_open = pd.isna(end.values)
        goes_on = end.after(table.as_of) | (is_open & ((exits == 0) | table.has_later))
        if "duration" not in table.clocks:
            # A flag on every row says that the unit fails at its very last one.
            goes_on |= table.has_later & ((exits == 0) | ~by_row)
        table.require_times(end, ~goes_on & is_open)
    _check_flags(table, codes, end, by_row, goes_on)
    exits[goes_on] = 0
    return exits, _censored(table, end)


def follow_up(table: Table) -> Times:
    """Return each unit's duration, or else its last stop, or else its last time."""
    if "duration" in table.clocks:
        return table.unit_times("duration", may_lack=table.as_of is not None)
    return (table.stops or table.time).take(table.last)


def survival_target(
    table: Table, exits: IntArray, time: FloatArray, **more: Any
) -> np.ndarray:
    """Return ``y``, whose event is a flag unless there are several causes."""
    event = exits if len(table.causes or ()) > 1 else exits > 0
    fields = {"event": event, "time": time, **more}
    y = np.empty(len(time), [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        y[name] = values
    return y


def _censored(table: Table, end: Times) -> Times:
    if table.as_of is None:
        return end
    return end._replace(values=np.fmin(end.values, table.as_of.values))


def _one_cause(table: Table, codes: FloatArray) -> IntArray:
    highest = np.nan_to_num(np.fmax.reduceat(codes, table.first))
    if len(table.causes or ()) > 1:
        lowest = np.minimum.reduceat(np.where(codes > 0, codes, np.inf), table.first)
        if (mixed := lowest < highest).any():
            raise ValueError(
                f"The event column gives two causes for {table.name_units(mixed)}. A "
                "unit leaves once: keep its first exit, and drop the rows after it."
            )
    return highest.astype(np.intp)


def _check_flags(
    table: Table, codes: FloatArray, end: Times, by_row: np.bool_, goes_on: BoolArray
) -> None:
    """Refuse a unit whose outcome is not stated, or that lives on after its exit."""
    assert table.event is not None
    flagged = np.append(np.flatnonzero(codes > 0), len(codes))
    first_flagged = flagged[np.searchsorted(flagged, table.first)]
    unknown = (first_flagged > table.last) & np.isnan(codes[table.last])
    if "duration" in table.clocks:
        if not by_row:
            unknown = np.logical_and.reduceat(np.isnan(codes), table.first)
        revived = (
            (codes == 0)
            & (np.arange(len(codes)) > first_flagged[table.unit])
            & (table.time.values <= end.values[table.unit])
        )
        unclear = np.logical_or.reduceat(revived, table.first)
        fix = f"Those rows are not past {end.name!r}: correct the flag or the duration."
    else:
        is_constant = np.logical_and.reduceat(codes > 0, table.first) & ~by_row
        unclear = (first_flagged < table.last) & ~is_constant
        fix = "Drop those rows, or pass duration= to say when each unit failed."

    if (unknown := unknown & ~goes_on).any():
        raise ValueError(
            f"Column {table.event.name!r} is missing on the last row of "
            f"{table.name_units(unknown)}. Fill in the failure, or 0 for none."
        )
    if unclear.any():
        raise ValueError(
            f"There are rows after the failure that column {table.event.name!r} marks, "
            f"for {table.name_units(unclear)}. The flag must be constant within every "
            f"unit, or set on last rows only. {fix}"
        )

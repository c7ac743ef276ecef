"""Each unit's outcome, from flags that are constant or set on its last row."""

from collections.abc import Hashable

import numpy as np

from sksurvpen._utils.typing import BoolArray
from sksurvpen.panel._table import Table
from sksurvpen.panel._times import Times


def outcome_columns(event: Hashable, duration: Hashable) -> dict[str, Hashable]:
    """Name the outcome's columns by role; the duration is optional."""
    return {"event": event} | ({} if duration is None else {"duration": duration})


def read_outcomes(table: Table) -> tuple[BoolArray, Times]:
    """Return whether each unit failed, and when it failed or was last known alive."""
    assert table.event is not None
    flags = table.event.to_numpy()[table.rows]
    n_rows = len(flags)
    flagged = np.append(np.flatnonzero(flags == 1), n_rows)
    first_flagged = flagged[np.searchsorted(flagged, table.first)]
    failed = first_flagged <= table.last
    # Once some unit's flag turns from 0 to 1, flags describe rows and not whole units.
    by_row = (failed & np.logical_or.reduceat(flags == 0, table.first)).any()
    unknown = ~failed & np.isnan(flags[table.last])

    if "duration" in table.clocks:
        end = table.unit_times("duration")
        if not by_row:
            unknown = np.logical_and.reduceat(np.isnan(flags), table.first)
        revived = (
            (flags == 0)
            & (np.arange(n_rows) > first_flagged[table.unit])
            & (table.time.values <= end.values[table.unit])
        )
        unclear = np.logical_or.reduceat(revived, table.first)
        fix = f"Those rows are not past {end.name!r}: correct the flag or the duration."
    else:
        end = table.time.take(table.last)
        is_constant = np.logical_and.reduceat(flags == 1, table.first) & ~by_row
        unclear = (first_flagged < table.last) & ~is_constant
        fix = "Drop those rows, or pass duration= to say when each unit failed."

    if unknown.any():
        raise ValueError(
            f"Column {table.event.name!r} is missing on the last row of "
            f"{table.name_units(unknown)}. Fill in 1 for a failure and 0 for none."
        )
    if unclear.any():
        raise ValueError(
            f"There are rows after the failure that column {table.event.name!r} marks, "
            f"for {table.name_units(unclear)}. The flag must be constant within every "
            f"unit, or set on last rows only. {fix}"
        )
    return failed, end

"""A row per unit and period, for discrete-time hazard models."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import IntArray
from sksurvpen.panel._accounts import Accounts
from sksurvpen.panel._columns import column_list
from sksurvpen.panel._outcomes import read_outcomes
from sksurvpen.panel._periods import Periods
from sksurvpen.panel._reader import column_roles, read_panel
from sksurvpen.panel._table import runs


def make_person_period_data(
    panel: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    event: Hashable,
    features: Iterable[Hashable],
    lead: int = 1,
    duration: Hashable = None,
    freq: str | None = None,
    stop: Hashable = None,
    causes: Iterable[Hashable] | None = None,
    carry_forward: bool | int = False,
) -> tuple[pd.DataFrame, pd.Series]:
    """Pair each row of a panel with whether its unit fails ``lead`` periods later.

    A row is kept when ``time + lead <= duration``, whether or not the panel has a row for
    that later period, and ``y`` is 1 when the unit fails in period ``time + lead``. So
    ``y`` is a hazard's outcome: failure in that period, given survival up to it.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and period, in any order. It is not modified. Text is parsed;
        exact duplicates count once and wholly empty rows are skipped.
    id : column name
        Identifies the unit.
    time : column name
        The row's period: whole numbers, periods (also as text, ``2019Q3``) or dates.
    event : column name
        Whether the unit failed (0/1, true/false or yes/no): constant within the unit, or
        set on its last row.
    features : list of column names
        The columns of ``X``. Missing cells stay NaN, and labels become categories.
    lead : int, default=1
        How many periods ahead the outcome lies.
    duration : column name, optional
        The period of failure, or the last one that the unit is known to have survived.
        By default, that of its last row. A date stands for the whole period that holds
        it, so give a survivor a date in the last period that it completed.
    freq : str, optional
        The period that dates are counted in: "Y", "H" (half-years), "Q", "M", "4W",
        "2W", "W", "B" (weekdays), "D", or a fiscal one such as "Y-JUN" or "Q-JAN". By
        default, the period of ``time``, or else the usual gap between a unit's dates.
        A date is in the period that holds it, unless a unit's reports fall on both sides
        of the periods' ends, as with 52-week years and late filings: each then belongs
        to the nearest end. A public holiday is a weekday without a row.
    stop : column name, optional
        Makes each row an interval from ``time`` to ``stop``, and replaces ``duration``.
        It gives a row for each whole time ``t`` with ``time <= t < stop``, and a unit
        ends in the period that holds its last stop.
    causes : list, optional
        The values of ``event`` that are exits, as codes or labels. They are coded 1, 2,
        ... in this order. Any other value must clearly be no exit, as 0 or "censored" is.
    carry_forward : bool or int, default=False
        Repeat a row in the following periods that have none, until the unit ends: without
        limit, or for at most this many periods.

    Returns
    -------
    X : DataFrame
        Indexed and sorted by (id, period), under the names of those columns. Periods are
        integers, or :class:`pandas.Period` if ``time`` is on the calendar.
        ``X.attrs["accounts"]`` counts the units and failures that were left out, and why.
    y : Series
        0 or 1, or 0 or the cause, on the same index.

    Warns
    -----
    UserWarning
        If a failure is lost because no row lies ``lead`` periods before it.

    See Also
    --------
    make_period_rows : The same ``X`` for rows with no outcome yet.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import make_person_period_data
    >>> panel = pd.DataFrame({
    ...     "firm": ["a", "a", "a", "b", "b"],
    ...     "year": [2001, 2002, 2003, 2001, 2002],
    ...     "roa": [0.3, 0.1, -0.4, 0.2, 0.5],
    ...     "failed": [0, 0, 1, 0, 0]})
    >>> X, y = make_person_period_data(
    ...     panel, id="firm", time="year", event="failed", features=["roa"])
    >>> X.join(y)
               roa  failed
    firm year
    a    2001  0.3       0
         2002  0.1       1
    b    2001  0.2       0
    """
    lead = check_integer(lead, "lead")
    carry = _check_carry(carry_forward)
    roles = column_roles(id, time, duration=duration, stop=stop) | {"event": event}
    covariates = {"features": column_list(features, "features")}
    periods = Periods(read_panel(panel, roles, covariates, causes=causes), freq)
    table = periods.table
    exits, end = read_outcomes(table)
    last = periods.holding(end, np.arange(len(exits)))
    rows, period = _spread(periods, last - lead, carry)
    if rows.size == 0:
        raise ValueError(
            f"No row is followed for lead={lead} more period(s): by {end.name!r}, the "
            f"most is {(last - periods.of_rows[table.first]).max()}. Lower lead, or give "
            f"the duration on the clock of {time!r}."
        )
    unit = table.unit[rows]
    y = np.where(period + lead == last[unit], exits[unit], 0).astype(np.int64)
    if exits.any() and not y.any() and stop is None and not carry:
        _check_spacing(periods, lead)
    accounts = Accounts(table, exits)
    accounts.leave_out(
        f"followed for less than lead={lead} period(s)",
        last - periods.of_rows[table.first] < lead,
        "No row comes early enough to predict these failures: lower lead, use shorter "
        "periods, or pass duration= if they came after the last row.",
    )
    accounts.leave_out(
        f"with no row lead={lead} period(s) before the end",
        np.bincount(unit, minlength=len(exits)) == 0,
        "Without these failures the hazard is too low. Pass carry_forward=True to repeat "
        "each unit's last row, or stop= if the rows are intervals.",
        failures=np.bincount(unit[y > 0], minlength=len(exits)) == 0,
    )
    X = _frame(periods, rows, period)
    accounts.close(X)
    return X, pd.Series(y, X.index, name=event)


def make_period_rows(
    panel: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    features: Iterable[Hashable],
    freq: str | None = None,
    stop: Hashable = None,
    carry_forward: bool | int = False,
) -> pd.DataFrame:
    """Build the ``X`` of :func:`make_person_period_data` for every row of a panel.

    The newest rows have no outcome yet, so training data leave them out. They are the
    ones that a forecast needs.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and period.
    id, time, features, freq, stop, carry_forward
        As in :func:`make_person_period_data`. A unit's rows end with the period of its
        last time, or of its last stop.

    Returns
    -------
    DataFrame
        Indexed and sorted by (id, period).

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import make_period_rows
    >>> panel = pd.DataFrame({
    ...     "firm": "a", "date": ["2019-06-30", "2019-09-30"], "roa": ["1,5%", "2%"]})
    >>> make_period_rows(panel, id="firm", time="date", features=["roa"])
                   roa
    firm date
    a    2019Q2  0.015
         2019Q3  0.020
    """
    carry = _check_carry(carry_forward)
    covariates = {"features": column_list(features, "features")}
    periods = Periods(
        read_panel(panel, column_roles(id, time, stop=stop), covariates), freq
    )
    exits, end = read_outcomes(periods.table)
    X = _frame(
        periods, *_spread(periods, periods.holding(end, np.arange(len(exits))), carry)
    )
    Accounts(periods.table).close(X)
    return X


def _check_carry(carry_forward: Any) -> float:
    if isinstance(carry_forward, bool | np.bool_):
        return np.inf if carry_forward else 0
    return check_integer(carry_forward, "carry_forward", low=0)


def _spread(periods: Periods, last: IntArray, carry: float) -> tuple[IntArray, IntArray]:
    """Return the table's row, and the period, for each unit's periods up to ``last``."""
    table, start = periods.table, periods.of_rows
    beyond = start + 1
    if table.stops is not None:
        beyond = periods.holding(table.stops, table.unit)
        beyond[table.last] += 1
    following = np.append(start[1:], 0).astype(float)
    following[table.last] = np.inf
    beyond = np.minimum(np.minimum(beyond + carry, following), last[table.unit] + 1)
    counts = np.maximum(beyond - start, 0)
    check_allocation(
        counts.sum() * (len(table.covariates) + 2),
        f"{counts.sum():,.0f} unit-periods",
        f"Count {table.time.name!r} in longer periods.",
    )
    return runs(start, counts.astype(np.intp))


def _check_spacing(periods: Periods, lead: int) -> None:
    """Refuse a clock, such as one in days, on which every failure falls in a gap."""
    table = periods.table
    gaps = table.gaps(periods.of_rows)
    if gaps.size and gaps.min() > lead:
        fix = "Number the periods 1, 2, 3, ..., or give dates"
        if table.time.are_dates:
            fix = 'Pass a longer freq, such as "H" for half-years'
        raise ValueError(
            f"No failure comes lead={lead} period(s) after a row, and in column "
            f"{table.time.name!r} a unit's rows are at least {gaps.min()} apart. {fix}; "
            "or fill the gaps, with carry_forward=True, or stop= if rows are intervals."
        )


def _frame(periods: Periods, rows: IntArray, period: IntArray) -> pd.DataFrame:
    table = periods.table
    index = pd.MultiIndex.from_arrays(
        [table.ids[table.unit[rows]], periods.labels(period)],
        names=[table.ids.name, table.time.name],
    )
    source = table.rows[rows]
    return pd.DataFrame({n: v[source] for n, v in table.covariates.items()}, index)

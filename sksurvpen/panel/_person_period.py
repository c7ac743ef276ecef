"""A row per unit and period, for discrete-time hazard models."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.parameters import check_integer, check_option
from sksurvpen._utils.typing import BoolArray, IntArray
from sksurvpen.panel._calendar import period_numbers, usual_frequency
from sksurvpen.panel._columns import column_list
from sksurvpen.panel._labels import read_ids
from sksurvpen.panel._outcomes import outcome_columns, read_outcomes
from sksurvpen.panel._table import Table, read_panel, sort_order
from sksurvpen.panel._times import Times, read_times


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
    freq : {"Y", "Q", "M", "W", "D"}, optional
        The calendar period that dates are counted in. By default, the period of
        ``time``, or else the usual gap between a unit's dates.

    Returns
    -------
    X : DataFrame
        Indexed and sorted by (id, period), under the names of those columns. Periods are
        integers, or :class:`pandas.Period` if ``time`` is on the calendar.
    y : Series
        0 or 1, on the same index.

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
    outcome = outcome_columns(event, duration)
    table, freq = _read_periods(panel, id, time, features, outcome, freq)
    failed, end = read_outcomes(table)
    period = _count_periods(table.time, freq)
    periods_left = _count_periods(end, freq)[table.unit] - period
    keep = periods_left >= lead
    fails = failed[table.unit] & (periods_left == lead)
    if not keep.any():
        raise ValueError(
            f"No row is followed for lead={lead} more period(s): by {end.name!r}, the "
            f"most is {periods_left.max()}. Lower lead, or give the duration on the "
            f"clock of {time!r}."
        )
    if failed.any() and not fails.any():
        _check_spacing(table, period, lead)
    X = _frame(table, period, freq, keep)
    return X, pd.Series(fails[keep].astype(np.int64), X.index, name=event)


def make_period_rows(
    panel: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    features: Iterable[Hashable],
    freq: str | None = None,
) -> pd.DataFrame:
    """Build the ``X`` of :func:`make_person_period_data` for every row of a panel.

    The newest rows have no outcome yet, so training data leave them out. They are the
    ones that a forecast needs.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and period.
    id, time, features, freq
        As in :func:`make_person_period_data`.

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
    table, freq = _read_periods(panel, id, time, features, {}, freq)
    period = _count_periods(table.time, freq)
    return _frame(table, period, freq, np.ones(len(period), dtype=bool))


def cumulative_failure_probability(
    hazard: ArrayLike, index: pd.MultiIndex | None = None
) -> pd.Series:
    r"""Compound one-period hazards along each unit's rows, in order of period.

    The value at a unit's row :math:`t` is :math:`1 - \prod_{s \le t} (1 - h_s)`: the
    probability that it has failed by the period which that row predicts, given that it
    was at risk in the one that its first row predicts. A period without a row adds no
    risk, so fill gaps in the panel first if they should count.

    Parameters
    ----------
    hazard : array-like of shape (n_rows,)
        Each row's probability of failure, such as ``model.predict_proba(X)[:, 1]``.
    index : MultiIndex, optional
        Each row's (id, period), such as ``X.index``, in any order. By default, the index
        of ``hazard``.

    Returns
    -------
    Series
        On ``index``, in its order.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import cumulative_failure_probability
    >>> index = pd.MultiIndex.from_tuples([("a", 2), ("b", 1), ("a", 1)])
    >>> cumulative_failure_probability([0.5, 0.1, 0.2], index).round(3).tolist()
    [0.6, 0.1, 0.2]
    """
    own_index = hazard.index if isinstance(hazard, pd.Series) else None
    index = own_index if index is None else index
    if not isinstance(index, pd.MultiIndex) or index.nlevels != 2:
        raise ValueError("index must give each row's (id, period): pass X.index.")
    if isinstance(own_index, pd.MultiIndex) and not own_index.equals(index):
        raise ValueError("hazard has an index of its own that differs: leave index out.")
    if np.ndim(hazard) == 2:
        raise ValueError("hazard must be one-dimensional: pass predict_proba(X)[:, 1].")
    risk = check_vector(hazard, "hazard", len(index), low=0.0)
    if (risk > 1).any():
        raise ValueError(
            f"hazard must hold probabilities; got {preview(risk[risk > 1])}."
        )
    unit, order = _period_order(index)
    with np.errstate(divide="ignore"):
        # Logarithms keep tiny hazards exact; the floor keeps infinities out of the sums.
        log_survival = pd.Series(np.maximum(np.log1p(-risk[order]), -1e3))
    risk[order] = 0.0 - np.expm1(log_survival.groupby(unit[order]).cumsum())
    return pd.Series(risk, index, name="failure_probability")


def _period_order(index: pd.MultiIndex) -> tuple[IntArray, IntArray]:
    """Return each row's unit number, and the positions that sort by unit and period."""
    unit, _ = read_ids(pd.Series(index.get_level_values(0)))
    period = read_times(pd.Series(index.get_level_values(1))).values
    unplaced = (unit < 0) | pd.isna(period)
    bad = unplaced | pd.MultiIndex.from_arrays([unit, period]).duplicated()
    if bad.any():
        raise ValueError(
            f"index has missing or duplicate unit-periods: {preview(index[bad])}. Keep "
            "one row per unit and period."
        )
    return unit, sort_order(unit, period)


def _read_periods(
    panel: Any,
    id: Hashable,
    time: Hashable,
    features: Any,
    outcome: dict[str, Hashable],
    freq: str | None,
) -> tuple[Table, str | None]:
    """Return the panel with one row per unit and period, and the calendar's period."""
    check_option(freq, "freq", (None, "Y", "Q", "M", "W", "D"))
    covariates = {"features": column_list(features, "features")}
    table = read_panel(panel, id=id, time=time, covariates=covariates, outcome=outcome)
    if table.time.are_dates:
        freq = freq or table.time.freq or usual_frequency(table.gaps(table.time.values))
        if freq is None:
            raise ValueError(
                f"Cannot tell the length of a period from the dates in column {time!r}. "
                'Pass freq="Y", "Q", "M", "W" or "D".'
            )
    elif freq is not None:
        raise ValueError(
            f"freq is for dates, but column {time!r} holds numbers: omit it."
        )
    return table.without_repeats(_count_periods(table.time, freq)), freq


def _count_periods(times: Times, freq: str | None) -> IntArray:
    numbers = times.values if freq is None else period_numbers(times.values, freq)
    whole = np.rint(numbers)
    bad = (abs(numbers - whole) > 1e-9) | (abs(whole) > 2**53)
    if bad.any():
        raise ValueError(
            f"Column {times.name!r} must count whole periods, but holds "
            f"{preview(np.unique(numbers[bad]))}. Number the periods 1, 2, 3, ... (for "
            "quarters given in years, multiply by 4), or give dates."
        )
    return whole.astype(np.intp)


def _check_spacing(table: Table, period: IntArray, lead: int) -> None:
    """Refuse a clock, such as one in days, on which every failure falls in a gap."""
    gaps = table.gaps(period)
    if gaps.size and gaps.min() > lead:
        raise ValueError(
            f"No failure comes lead={lead} period(s) after a row, and in column "
            f"{table.time.name!r} a unit's rows are at least {gaps.min()} apart. Number "
            "the periods 1, 2, 3, ..., or give dates."
        )


def _frame(
    table: Table, period: IntArray, freq: str | None, keep: BoolArray
) -> pd.DataFrame:
    periods = period[keep]
    index = pd.MultiIndex.from_arrays(
        [
            table.ids[table.unit[keep]],
            periods if freq is None else pd.PeriodIndex.from_ordinals(periods, freq=freq),
        ],
        names=[table.ids.name, table.time.name],
    )
    rows = table.rows[keep]
    return pd.DataFrame(
        {n: values[rows] for n, values in table.covariates.items()}, index
    )

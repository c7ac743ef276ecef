"""A row for each unit that is alive today, at its own age."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.partitions import is_partitioned
from sksurvpen._utils.typing import FloatArray
from sksurvpen.panel._accounts import Accounts
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._landmark import ByVariable
from sksurvpen.panel._landmark_grid import without_round_off
from sksurvpen.panel._landmark_view import LandmarkView
from sksurvpen.panel._outcomes import read_outcomes
from sksurvpen.panel._partitioned_view import open_view
from sksurvpen.panel._reader import column_roles


def make_current_data(
    panel: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    features: Iterable[Hashable],
    n_lags: int | Mapping[Any, int],
    step: ByVariable,
    as_of: Any = None,
    event: Hashable = None,
    duration: Hashable = None,
    delay: ByVariable = 0,
    max_age: ByVariable | None = None,
    static: Iterable[Hashable] = (),
    origin: Any = None,
    stop: Hashable = None,
    causes: Iterable[Hashable] | None = None,
    common: Iterable[Hashable] = (),
) -> pd.DataFrame:
    """Build the ``X`` of :func:`make_stacked_data` for the units alive at ``as_of``.

    A unit is current if it has a row by then, has not left, is followed up to ``as_of``
    and is not stale. It is stale if ``max_age`` rules out its last row for every feature
    that is not ``common``. With no ``max_age``, ``duration`` or ``stop``, it is stale
    once its next row is due: after ``step``, or after as long as nine in ten gaps between
    rows take, if longer.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and time, in any order. It is not modified. A Dask frame is read
        a partition at a time, on the workers.
    id, time, features, n_lags, step
        As in :func:`make_stacked_data`. Use the values that the model was trained with.
    as_of : date or number, optional
        The day of the forecast, on the clock of ``time``. Nothing later is used. It may
        be left out if times are numbers with no ``origin``: they are then taken as ages,
        and each unit that has not left stands at the end of its own follow-up.
    event, duration, delay, max_age, static, origin, stop, causes, common
        As in :func:`make_stacked_data`. Without ``event``, no unit has failed.

    Returns
    -------
    DataFrame
        A row per unit, indexed by (id, ``landmark``). The landmark is the unit's age, or
        the date if there is no ``origin``. ``X.attrs["accounts"]`` counts the units that
        were left out, and why. From a Dask frame it is a lazy Dask frame, sorted within
        each partition; the accounts and the warning come at once.

    Warns
    -----
    UserWarning
        If units are left out as stale, or because their follow-up ends less than a step
        before ``as_of``.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import make_current_data
    >>> panel = pd.DataFrame({
    ...     "firm": ["a", "a", "b", "b", "c"],
    ...     "year": [2023, 2024, 2023, 2024, 2024],
    ...     "founded": [2010, 2010, 2001, 2001, 2022],
    ...     "roa": [0.3, 0.1, -0.4, -0.9, 0.5],
    ...     "failed": [0, 0, 0, 1, 0]})
    >>> make_current_data(panel, id="firm", time="year", origin="founded", event="failed",
    ...                   features=["roa"], n_lags=2, step=1, as_of=2024)
                   roa__lag0  roa__lag1
    firm landmark
    a    14.0            0.1        0.3
    c    2.0             0.5        NaN
    """
    roles = column_roles(id, time, event=event, duration=duration, stop=stop)
    lags = {"n_lags": n_lags, "step": step, "delay": delay, "max_age": max_age}
    view = open_view(
        panel, roles, features, static, common, lags, origin, causes, as_of, lazy=True
    )
    table = view.table
    if table.as_of is None and (table.time.are_dates or origin is not None):
        raise ValueError(
            f"Pass as_of=, the day of the forecast on the clock of {time!r}. Its last "
            f"row is at {table.time.values.max()}."
        )
    exits, end = read_outcomes(table)
    # Counting back from the day itself keeps lags on the dates of the reports.
    clock = Clock(table, table.as_of or end)
    tolerance = clock.tolerance(0)
    accounts = Accounts(table, exits)
    accounts.leave_out("failed", exits > 0)
    _leave_out_unobserved(view, clock, clock.ages(end.values), tolerance, accounts)
    landmarks = _landmarks(view, clock, tolerance, accounts)
    accounts.require_units(
        "No unit is alive and under observation at as_of. Choose an earlier one, on the "
        f"clock of {time!r}."
    )
    units = np.flatnonzero(accounts.has_unit)
    view.check_size(len(units), "Lower n_lags, or use fewer features.")
    index = pd.MultiIndex.from_arrays(
        [table.ids[units], landmarks[units]], names=[table.ids.name, "landmark"]
    )
    if table.as_of is not None:
        accounts.doubts += view.slips(clock, np.zeros(1), tolerance)
    X = view.features(clock, units, np.zeros(len(units)), tolerance, index)
    if is_partitioned(X):
        X.attrs = {}  # Dask frames have none of their own.
    accounts.close(X)
    return X


def _leave_out_unobserved(
    view: LandmarkView,
    clock: Clock,
    end: FloatArray,
    tolerance: float,
    accounts: Accounts,
) -> None:
    """Account for the units that have not failed, yet are no longer seen at age 0."""
    knows_end = not view.table.clocks.keys().isdisjoint(("duration", "stop"))
    if knows_end:
        accounts.leave_out("censored", end <= -view.steps[0] + tolerance)
        accounts.leave_out(
            "censored less than a step before as_of",
            end < -tolerance,
            "If they are still alive, extend their follow-up to as_of.",
            always=True,
        )
    if view.table.stops is not None:
        return  # An interval's values hold until it stops.
    if knows_end or view.longest_carry < np.inf:
        stale = view.expired(clock, 0, tolerance)
    else:
        stale = view.overdue(clock, 0, tolerance, among=accounts.has_unit)
    remedy = "Their rows end too long before as_of. To keep them, allow a larger max_age"
    remedy += "." if knows_end else ", or pass duration= to say who is still followed."
    accounts.leave_out("stale", stale, remedy, always=True)


def _landmarks(
    view: LandmarkView, clock: Clock, tolerance: float, accounts: Accounts
) -> np.ndarray:
    """Return each unit's age today, or today itself if units have no origin."""
    today = np.array(clock.origin)
    if view.origin is None:
        return today
    own = view.own_clock(view.steps[0])
    age = own.ages(today)
    accounts.leave_out("not yet at the origin", age < -tolerance)
    return without_round_off(age, view.steps[0], own.size(age.max()), tolerance)

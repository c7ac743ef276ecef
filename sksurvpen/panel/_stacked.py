"""A row per unit and landmark, for models that learn from the whole panel."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._accounts import Accounts
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._landmark import ByVariable
from sksurvpen.panel._landmark_grid import every_step, landmark_clock, without_round_off
from sksurvpen.panel._landmark_view import BETWEEN_INTERVALS, LandmarkView
from sksurvpen.panel._outcomes import read_outcomes, survival_target
from sksurvpen.panel._reader import column_roles
from sksurvpen.panel._table import runs


def make_stacked_data(
    panel: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    event: Hashable,
    features: Iterable[Hashable],
    n_lags: int | Mapping[Any, int],
    step: ByVariable,
    landmarks: Any = None,
    as_of: Any = None,
    duration: Hashable = None,
    delay: ByVariable = 0,
    max_age: ByVariable | None = None,
    static: Iterable[Hashable] = (),
    origin: Any = None,
    stop: Hashable = None,
    causes: Iterable[Hashable] | None = None,
    common: Iterable[Hashable] = (),
) -> tuple[pd.DataFrame, np.ndarray]:
    """Turn a long panel into a row for each unit at each landmark that it lives through.

    A unit has a row at every landmark from its first measurement until before its end.
    The features are those of :func:`make_landmark_data` there, and the time is what
    remains.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and time, in any order. It is not modified.
    id, time, event, features, n_lags, step
        As in :func:`make_landmark_data`. With dates, spans of time are calendar years.
    landmarks : list, optional
        Ages on the units' clocks; or dates, if ``time`` holds dates and there is no
        ``origin``. By default, every multiple of the shortest ``step``. On the calendar
        these are counted from the first date if all rows are whole steps from it, and
        otherwise from a year's end.
    as_of : date or number, optional
        Use the panel as it stood then, on the clock of ``time`` (so before ``origin`` is
        subtracted). Later rows are unseen. A later or empty ``duration`` or ``stop`` is
        a censoring at ``as_of``; with neither, follow-up ends at the last row by then.
    duration, delay, max_age, static, origin, stop, causes, common
        As in :func:`make_landmark_data`. Dates need no ``origin``.

    Returns
    -------
    X : DataFrame
        Indexed and sorted by (id, ``landmark``); the lags of each feature in turn, then
        ``static``. ``X.attrs["accounts"]`` counts the units and failures that were left
        out, and why.
    y : structured ndarray
        Fields ``event``, ``time`` (from the row's landmark) and ``unit`` (the id).

    Warns
    -----
    UserWarning
        If a failure is lost because its unit was under observation at no landmark.

    See Also
    --------
    make_current_data : The same columns for the units that are alive today.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import make_stacked_data
    >>> panel = pd.DataFrame({
    ...     "firm": ["a", "a", "a", "b", "b"],
    ...     "age": [1, 2, 3, 2, 3],
    ...     "roa": [0.3, 0.1, -0.4, 0.2, 0.5],
    ...     "failed": [0, 0, 1, 0, 0]})
    >>> X, y = make_stacked_data(panel, id="firm", time="age", event="failed",
    ...                          features=["roa"], n_lags=2, step=1)
    >>> X
                   roa__lag0  roa__lag1
    firm landmark
    a    1.0             0.3        NaN
         2.0             0.1        0.3
    b    2.0             0.2        NaN
    >>> y.tolist()
    [(True, 2.0, 'a'), (True, 1.0, 'a'), (False, 1.0, 'b')]
    """
    roles = column_roles(id, time, duration=duration, stop=stop) | {"event": event}
    lags = {"n_lags": n_lags, "step": step, "delay": delay, "max_age": max_age}
    view = LandmarkView(
        panel, roles, features, static, common, lags, origin, causes, as_of
    )
    table, shortest = view.table, view.steps[0]
    clock, grid = landmark_clock(view, landmarks)
    exits, end = read_outcomes(table)
    lifetime = clock.ages(end.values)
    reach = lifetime.max() if grid is None else min(lifetime.max(), grid[-1])
    tolerance = clock.tolerance(reach)
    accounts = Accounts(table, exits)
    if grid is None:
        # Rows from before a unit's origin supply lags, but it is not yet at risk.
        first = clock.age.min() if view.origin is None else max(clock.age.min(), 0)
        grid = every_step(shortest, first, reach)
    else:
        accounts.leave_out("ended by the first landmark", lifetime <= grid[0] + tolerance)
    units, at = _rows_at_risk(view, clock, grid, lifetime, tolerance, accounts)
    accounts.doubts += view.slips(clock, grid, tolerance)

    ages = grid[at]
    is_calendar = table.time.are_dates and view.origin is None
    labels = clock.times(grid, np.zeros(len(grid), np.intp)) if is_calendar else grid
    index = _index(table.ids, units, pd.Index(labels, name="landmark"), at)
    X = view.features(clock, units, ages, tolerance, index)
    size = clock.size(lifetime.max())
    remaining = without_round_off(lifetime[units] - ages, shortest, size, tolerance)
    accounts.close(X)
    ids = table.ids.to_numpy()[units]
    return X, survival_target(table, exits[units], remaining, unit=ids)


def _rows_at_risk(
    view: LandmarkView,
    clock: Clock,
    grid: FloatArray,
    lifetime: FloatArray,
    tolerance: float,
    accounts: Accounts,
) -> tuple[IntArray, IntArray]:
    """Return each row's unit and place in the grid, and account for units with none."""
    entry = clock.age[view.table.first]
    first = np.searchsorted(grid, entry - tolerance)
    counts = np.maximum(np.searchsorted(grid, lifetime - tolerance) - first, 0)
    accounts.leave_out(
        "not followed beyond the first row",
        lifetime <= entry + tolerance,
        "Pass duration= or stop= if they ended after it.",
    )
    accounts.leave_out(
        "under observation at no landmark",
        counts == 0,
        "Add landmarks between their first rows and their ends.",
    )
    problem = "No unit is alive and has been seen at any landmark."
    accounts.require_units(
        f"{problem} On the units' clocks, first rows run from {entry.min():g} and ends "
        f"up to {lifetime.max():g}, and landmarks from {grid[0]:g} to {grid[-1]:g}. "
        "Choose others, or pass duration= if units lived beyond their last rows."
    )
    view.check_size(float(counts.sum()), "Pass fewer landmarks, or lower n_lags.")
    units, at = runs(first, counts)
    if view.table.stops is not None:
        inside = ~view.between_intervals(clock, units, grid[at], tolerance)
        units, at = units[inside], at[inside]
        unseen = np.bincount(units, minlength=len(counts)) == 0
        accounts.leave_out(
            BETWEEN_INTERVALS[0], unseen, BETWEEN_INTERVALS[1], always=True
        )
        accounts.require_units(problem)
    return units, at


def _index(
    ids: pd.Index, units: IntArray, landmarks: pd.Index, at: IntArray
) -> pd.MultiIndex:
    """Build the index from its codes, with only the levels that are in use."""
    levels, codes = [], []
    for level, positions in ((ids, units), (landmarks, at)):
        used = np.bincount(positions, minlength=len(level)) > 0
        levels.append(level[used])
        codes.append(positions if used.all() else (used.cumsum() - 1)[positions])
    return pd.MultiIndex(
        levels, codes, names=[ids.name, landmarks.name], verify_integrity=False
    )

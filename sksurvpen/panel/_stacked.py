"""A row per unit and landmark, for models that learn from the whole panel."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray, RandomStateLike
from sksurvpen.panel._accounts import Accounts
from sksurvpen.panel._landmark import ByVariable
from sksurvpen.panel._landmark_grid import Grid, landmark_grid, split_by_day
from sksurvpen.panel._landmark_view import BETWEEN_INTERVALS, LandmarkView
from sksurvpen.panel._outcomes import read_outcomes, survival_target
from sksurvpen.panel._partitioned_view import open_view
from sksurvpen.panel._reader import column_roles
from sksurvpen.panel._table import runs
from sksurvpen.panel._thinning import thin
from sksurvpen.panel._times import Times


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
    max_rows: int | None = None,
    random_state: RandomStateLike = 0,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Turn a long panel into a row for each unit at each landmark that it lives through.

    A unit has a row at every landmark from its first measurement until before its end.
    The features are those of :func:`make_landmark_data` there, and the time is what
    remains.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and time, in any order. It is not modified. A Dask frame is read
        a partition at a time, on the workers.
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
        a censoring at ``as_of``; with neither, follow-up ends at the last row by then,
        and a flag that is on every row counts only if no later row exists. The accounts,
        and the categories of a label, are those of the rows up to then.
    duration, delay, max_age, static, origin, stop, causes, common
        As in :func:`make_landmark_data`. Dates need no ``origin``.
    max_rows : int, optional
        Thin to at most this many rows, by whole units: keep those that fail, and a
        random share of the others. A cause is kept whole if it needs at most three
        quarters of the rows that rarer causes leave free. The other causes and the
        survivors share the rest evenly. The sample adds noise to the level of the
        predicted risks, so keep at least several thousand survivors.
    random_state : int, RandomState or None, default=0
        Seeds the thinning, which draws each unit's lot from its id.

    Returns
    -------
    X : DataFrame
        Indexed and sorted by (id, ``landmark``); the lags of each feature in turn, then
        ``static``. ``X.attrs["accounts"]`` counts the units and failures that were left
        out, and why. It is in memory, also if ``panel`` is a Dask frame.
    y : structured ndarray
        Fields ``event``, ``time`` (from the row's landmark) and ``unit`` (the id).
        With ``max_rows`` also ``weight``: one over the share that was kept of the units
        with the same outcome.

    Warns
    -----
    UserWarning
        If a failure is lost because its unit was under observation at no landmark, or
        if ``max_rows`` is too small to keep even the rarest cause whole.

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
    if max_rows is not None:
        max_rows = check_integer(max_rows, "max_rows", high=2**63 - 1)
        seed = check_random_state(random_state).randint(2**31 - 1)
    roles = column_roles(id, time, duration=duration, stop=stop) | {"event": event}
    lags = {"n_lags": n_lags, "step": step, "delay": delay, "max_age": max_age}
    view = open_view(panel, roles, features, static, common, lags, origin, causes, as_of)
    table = view.table
    exits, end = read_outcomes(table)
    accounts = Accounts(table, exits)
    grid = landmark_grid(view, landmarks, end)
    if landmarks is not None:
        ended = grid.lifetime <= grid.ages[0] + grid.tolerance
        accounts.leave_out("ended by the first landmark", ended)
    spells = _spells_at_risk(grid, accounts)
    _doubt_unseen_flags(accounts, end)
    per_unit = {"unit": table.ids.to_numpy()}
    if max_rows is not None:
        rows = np.bincount(spells.unit, spells.size, len(exits)).astype(np.intp)
        per_unit["weight"] = thin(accounts, rows, max_rows, seed)
    count = spells.size * accounts.has_unit[spells.unit]
    view.check_size(
        float(count.sum()), "Pass max_rows= or fewer landmarks, or lower n_lags."
    )
    spell, at = runs(spells.first, count)
    units = spells.unit[spell]
    del spell

    index = _index(table.ids, units, grid.labels, at)
    X, remaining = _rows(view, split_by_day(view, grid, end), units, at, index, accounts)
    accounts.close(X)
    more = {name: values[units] for name, values in per_unit.items()}
    return X, survival_target(table, exits[units], remaining, **more)


class _Spells(NamedTuple):
    """Runs of landmarks at which a unit is under observation, in order."""

    unit: IntArray
    first: IntArray
    size: IntArray


def _spells_at_risk(grid: Grid, accounts: Accounts) -> _Spells:
    """Find the landmarks at which each unit has a row, and account for the others."""
    clock, table, lifetime = grid.clock, grid.clock.table, grid.lifetime
    entry = clock.age[table.first]
    spells = _Spells(np.arange(len(entry)), *grid.between(entry, lifetime))
    accounts.leave_out(
        "not followed beyond the first row",
        lifetime <= entry + grid.tolerance,
        "Pass duration= or stop= if they ended after it.",
    )
    accounts.leave_out(
        "under observation at no landmark",
        spells.size == 0,
        "Add landmarks between their first rows and their ends.",
    )
    problem = "No unit is alive and has been seen at any landmark."
    accounts.require_units(
        f"{problem} On the units' clocks, first rows run from {entry.min():g} and ends "
        f"up to {lifetime.max():g}, and landmarks from {grid.ages[0]:g} to "
        f"{grid.ages[-1]:g}. Choose others, or pass duration= if units lived beyond "
        "their last rows."
    )
    if table.stops is None:
        return spells
    ends = clock.ages(table.stops.values, table.unit)
    ends[table.last] = lifetime
    spells = _Spells(table.unit, *grid.between(clock.age, ends))
    unseen = np.bincount(spells.unit, spells.size) == 0
    accounts.leave_out(BETWEEN_INTERVALS[0], unseen, BETWEEN_INTERVALS[1], always=True)
    accounts.require_units(problem)
    return spells


def _doubt_unseen_flags(accounts: Accounts, end: Times) -> None:
    """Report ends before ``as_of`` whose flag may stand on a row dated after it."""
    table = accounts.table
    if table.as_of is not None and "duration" in table.clocks:
        accounts.doubt(
            table.as_of.after(end) & table.has_later & (accounts.exits == 0),
            "end before as_of and count as censored, but have later rows",
            "If a later row flags a failure that was known by as_of, put the flag on "
            "all of the unit's rows.",
        )


def _rows(
    view: LandmarkView,
    grids: Iterable[tuple[BoolArray, Grid]],
    units: IntArray,
    at: IntArray,
    index: pd.Index,
    accounts: Accounts,
) -> tuple[pd.DataFrame, FloatArray]:
    """Return the features and the time that remains, each on its landmark's clock."""
    frames, spans, places, slips = [], [], [], []
    for served, grid in grids:
        rows: Any = slice(None) if served.all() else np.flatnonzero(served[at])
        own, ages = units[rows], grid.ages[at[rows]]
        slips += view.slips(grid.clock, grid.ages[served], grid.tolerance)
        if own.size:
            frames.append(
                view.features(grid.clock, own, ages, grid.tolerance, index[rows])
            )
            spans.append(grid.remaining(own, ages, view.steps[0]))
            places.append(rows)
    accounts.doubts += slips[:1]
    if len(frames) == 1:
        return frames[0], spans[0]
    order = np.argsort(np.concatenate(places))
    return pd.concat(frames).iloc[order], np.concatenate(spans)[order]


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

"""A row per unit, of lagged values as they were known at a landmark."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.times import as_meant
from sksurvpen._utils.typing import IntArray
from sksurvpen.panel._accounts import Accounts
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._landmark_view import BETWEEN_INTERVALS, LandmarkView
from sksurvpen.panel._outcomes import read_outcomes, survival_target
from sksurvpen.panel._reader import column_roles

ByVariable = float | Mapping[Any, float]


def make_landmark_data(
    panel: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    event: Hashable,
    features: Iterable[Hashable],
    landmark: float,
    n_lags: int | Mapping[Any, int],
    step: ByVariable,
    duration: Hashable = None,
    delay: ByVariable = 0,
    max_age: ByVariable | None = None,
    static: Iterable[Hashable] = (),
    origin: Any = None,
    stop: Hashable = None,
    causes: Iterable[Hashable] | None = None,
    common: Iterable[Hashable] = (),
) -> tuple[pd.DataFrame, np.ndarray]:
    """Turn a long panel into lags and a survival target for the units at a landmark.

    Units whose duration exceeds ``landmark`` are kept. Column ``<variable>__lag<j>`` is
    the variable's last non-missing value at or before ``landmark - delay - j * step``,
    and NaN if there is none.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and time, in any order. It is not modified. Text is parsed; exact
        duplicates count once and wholly empty rows are skipped.
    id : column name
        Identifies the unit.
    time : column name
        When the row was measured: numbers on the unit's own clock, or dates or periods
        together with ``origin``. A period stands for its last day.
    event : column name
        Whether the unit failed (0/1, true/false or yes/no): constant within the unit, or
        set on its last row.
    features : list of column names
        The numeric variables to lag.
    landmark : float
        The time of prediction, on the unit's clock. With dates, this and ``step``,
        ``delay`` and ``max_age`` are in calendar years.
    n_lags : int or dict
        The number of lags, or a number for each feature.
    step : float or dict
        The time between lags, or a time for each feature.
    duration : column name, optional
        When the unit failed or was censored, on the clock of ``time`` (so a date, if
        that holds dates). Later rows are allowed, and unused. By default, the time of its
        last row.
    delay : float or dict, default=0
        How long a measurement takes to be published. Features that a dict leaves out
        have no delay.
    max_age : float or dict, optional
        How far a value may be carried forward. By default, without limit.
    static : list of column names, default=()
        Variables that give one column under their own name: the last value known at
        ``landmark - delay`` (at ``landmark`` if ``delay`` is a dict). They may be labels.
    origin : column name, date or number, optional
        Where each unit's clock starts, such as a listing date, or one start for all.
        Needed with dates.
    stop : column name, optional
        Makes each row an interval from ``time`` to ``stop``, and replaces ``duration``.
        A unit is not at risk at a landmark that falls between two of its intervals,
        though follow-up from an earlier landmark runs through the gap.
    causes : list, optional
        The values of ``event`` that are exits, as codes or labels. They are coded 1, 2,
        ... in this order. Any other value must clearly be no exit, as 0 or "censored" is.
    common : list of column names, default=()
        The features that are the same for all units at each ``time``, such as an
        interest rate. Their lags are read from every unit's rows.

    Returns
    -------
    X : DataFrame
        Indexed and sorted by id; the lags of each feature in turn, then ``static``.
        ``X.attrs["accounts"]`` counts the units and failures that were left out, and why.
    y : structured ndarray
        Fields ``event`` and ``time``. Time runs from the origin, not from the landmark.

    Warns
    -----
    UserWarning
        If some units have no row until after the landmark, and so are in the panel only
        because they survived; or if times scatter closely around the lags' times, as
        rounded ones do, so that some lags slip a step.

    See Also
    --------
    make_lags : The same ``X`` for units with no outcome yet.

    Notes
    -----
    With dates, every monthly anniversary is exactly a twelfth of a year, and those of a
    month's last day are last days. Dates with a time zone or an offset are read on their
    own wall clock, and all columns must be in one zone.

    Numeric times count as equal up to floating-point error, so ``step=1/12`` is safe.
    Times that were rounded (0.1667) or computed as days / 365.25 can fall just after a
    lag's time, which then gets the value from a step earlier. Pass the dates themselves,
    or round the times to multiples of the step.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import make_landmark_data
    >>> panel = pd.DataFrame({
    ...     "firm": ["a", "a", "a", "b", "b", "c"],
    ...     "age": [1, 2, 3, 1, 4, 1],
    ...     "roa": [0.3, 0.1, -0.4, 0.2, 0.5, 0.0],
    ...     "failed": [0, 0, 1, 0, 0, 1]})
    >>> X, y = make_landmark_data(panel, id="firm", time="age", event="failed",
    ...                           features=["roa"], landmark=2, n_lags=2, step=1)
    >>> X
          roa__lag0  roa__lag1
    firm
    a           0.1        0.3
    b           0.2        0.2
    >>> y.tolist()
    [(True, 3.0), (False, 4.0)]
    """
    landmark = check_number(as_meant(landmark), "landmark")
    roles = column_roles(id, time, duration=duration, stop=stop) | {"event": event}
    lags = {"n_lags": n_lags, "step": step, "delay": delay, "max_age": max_age}
    view = LandmarkView(panel, roles, features, static, common, lags, origin, causes)
    clock = view.own_clock(landmark)
    tolerance = clock.tolerance(landmark)
    exits, end = read_outcomes(view.table)
    lifetime = clock.ages(end.values)
    accounts = Accounts(view.table, exits)
    accounts.leave_out("ended by the landmark", lifetime <= landmark + tolerance)
    accounts.require_units(
        f"No unit lasts beyond landmark={landmark:g}: by {end.name!r}, durations run "
        f"from {lifetime.min():g} to {lifetime.max():g}. Choose an earlier landmark, on "
        "that clock."
    )
    everyone = np.arange(len(exits))
    paused = view.between_intervals(
        clock, everyone, np.full(len(exits), landmark), tolerance
    )
    accounts.leave_out(BETWEEN_INTERVALS[0], paused, BETWEEN_INTERVALS[1], always=True)
    accounts.require_units(f"No unit is inside an interval at landmark={landmark:g}.")
    X, units = _at_landmark(view, clock, landmark, accounts)
    accounts.close(X)
    return X, survival_target(view.table, exits[units], lifetime[units])


def make_lags(
    panel: pd.DataFrame,
    *,
    id: Hashable,
    time: Hashable,
    features: Iterable[Hashable],
    landmark: float,
    n_lags: int | Mapping[Any, int],
    step: ByVariable,
    delay: ByVariable = 0,
    max_age: ByVariable | None = None,
    static: Iterable[Hashable] = (),
    origin: Any = None,
    stop: Hashable = None,
    common: Iterable[Hashable] = (),
) -> pd.DataFrame:
    """Build the ``X`` of :func:`make_landmark_data` for units with no outcome yet.

    Every unit of the panel gets a row, so pass those that have reached the landmark.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and time.
    id, time, features, landmark, n_lags, step
        As in :func:`make_landmark_data`. Use the values that the model was trained with.
    delay, max_age, static, origin, stop, common
        Likewise.

    Returns
    -------
    DataFrame
        Indexed and sorted by id.

    Warns
    -----
    UserWarning
        If some units' rows end well before the landmark: they have left, or are younger.

    See Also
    --------
    make_current_data : Only the living units, each at its own age.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import make_lags
    >>> panel = pd.DataFrame({
    ...     "firm": "a", "quarter": ["2019Q2", "2019Q3", "2019Q4"], "roa": [3, 2, 1]})
    >>> make_lags(panel, id="firm", time="quarter", origin="2018-12-31",
    ...           features=["roa"], landmark=1, n_lags=3, step=0.25)
          roa__lag0  roa__lag1  roa__lag2
    firm
    a           1.0        2.0        3.0
    """
    landmark = check_number(as_meant(landmark), "landmark")
    lags = {"n_lags": n_lags, "step": step, "delay": delay, "max_age": max_age}
    roles = column_roles(id, time, stop=stop)
    view = LandmarkView(panel, roles, features, static, common, lags, origin)
    clock = view.own_clock(landmark)
    tolerance = clock.tolerance(landmark)
    if stop is None:
        stale = view.overdue(clock, landmark, tolerance)
        stale |= view.expired(clock, landmark, tolerance)
    else:
        stale = clock.ages(read_outcomes(view.table)[1].values) < landmark - tolerance
    accounts = Accounts(view.table)
    accounts.doubt(
        stale,
        "are stale or younger than the landmark, as their rows end well before it",
        "Drop those that have left or not reached it, or use make_current_data.",
    )
    X, _ = _at_landmark(view, clock, landmark, accounts)
    accounts.close(X)
    return X


def _at_landmark(
    view: LandmarkView, clock: Clock, landmark: float, accounts: Accounts
) -> tuple[pd.DataFrame, IntArray]:
    """Return the features of the units that the accounts still hold, and those units."""
    table, tolerance = view.table, clock.tolerance(landmark)
    units = np.flatnonzero(accounts.has_unit)
    entry = clock.age[table.first]
    late = entry > landmark + tolerance
    if late[units].all():
        raise ValueError(
            f"No unit has a row at or before landmark={landmark:g}: the earliest "
            f"{table.time.name!r} is {entry[units].min():g}. Choose a later landmark, or "
            "pass origin= if times are not on each unit's own clock."
        )
    accounts.doubt(
        late,
        "have no row until after the landmark, so their features are NaN",
        "Drop them from the panel: only their survival brought them into it.",
    )
    view.check_size(len(units), "Lower n_lags, or use fewer features.")
    landmarks = np.full(len(units), landmark)
    accounts.doubts += view.slips(clock, landmarks[:1], tolerance)
    return view.features(clock, units, landmarks, tolerance, table.ids[units]), units

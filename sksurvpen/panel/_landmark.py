"""A row per unit, of lagged values as they were known at a landmark."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen.censoring import SurvivalTarget
from sksurvpen.panel._landmark_view import LandmarkView
from sksurvpen.panel._outcomes import outcome_columns, read_outcomes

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
        that holds dates). By default, the time of its last row.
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

    Returns
    -------
    X : DataFrame
        Indexed and sorted by id; the lags of each feature in turn, then ``static``.
    y : structured ndarray
        Fields ``event`` and ``time``. Time runs from the origin, not from the landmark.

    Warns
    -----
    UserWarning
        If some units have no row until after the landmark, or if times scatter closely
        around the lags' times, as rounded ones do, so that some lags slip a step.

    See Also
    --------
    make_lags : The same ``X`` for units with no outcome yet.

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
    lags = {"n_lags": n_lags, "step": step, "delay": delay, "max_age": max_age}
    outcome = outcome_columns(event, duration)
    view = LandmarkView(
        panel, id, time, features, static, landmark, origin, lags, outcome
    )
    failed, end = read_outcomes(view.table)
    lifetime = view.since_origin(end, np.arange(len(failed)))
    units = np.flatnonzero(lifetime > view.landmark + view.tolerance)
    if units.size == 0:
        raise ValueError(
            f"No unit lasts beyond landmark={view.landmark:g}: by {end.name!r}, "
            f"durations run from {lifetime.min():g} to {lifetime.max():g}. Choose an "
            "earlier landmark, on that clock."
        )
    target = SurvivalTarget(failed, lifetime).take(units)
    return view.features(units), target.to_structured()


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
) -> pd.DataFrame:
    """Build the ``X`` of :func:`make_landmark_data` for units with no outcome yet.

    Every unit of the panel gets a row, so pass those that have reached the landmark.

    Parameters
    ----------
    panel : DataFrame
        A row per unit and time.
    id, time, features, landmark, n_lags, step, delay, max_age, static, origin
        As in :func:`make_landmark_data`. Use the values that the model was trained with.

    Returns
    -------
    DataFrame
        Indexed and sorted by id.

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
    lags = {"n_lags": n_lags, "step": step, "delay": delay, "max_age": max_age}
    view = LandmarkView(panel, id, time, features, static, landmark, origin, lags, {})
    return view.features(np.arange(len(view.table.ids)))

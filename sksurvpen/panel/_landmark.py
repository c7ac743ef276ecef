"""A row per unit, of lagged values as they were known at a landmark."""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import lag_of
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring import SurvivalTarget
from sksurvpen.panel._calendar import years_between
from sksurvpen.panel._columns import as_frame, column_list
from sksurvpen.panel._lags import LagReader, lag_grids
from sksurvpen.panel._outcomes import outcome_columns, read_outcomes
from sksurvpen.panel._table import read_panel
from sksurvpen.panel._times import Times, check_same_clock, read_times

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
        If some units have no row until after the landmark.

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
    view = _LandmarkView(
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
    return view.features(units), SurvivalTarget(failed, lifetime).take(
        units
    ).to_structured()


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
    view = _LandmarkView(panel, id, time, features, static, landmark, origin, lags, {})
    return view.features(np.arange(len(view.table.ids)))


class _LandmarkView:
    """A panel on its units' own clocks, and what is known of it at the landmark."""

    def __init__(
        self,
        panel: Any,
        id: Hashable,
        time: Hashable,
        features: Any,
        static: Any,
        landmark: float,
        origin: Any,
        lags: dict[str, Any],
        outcome: dict[str, Hashable],
    ) -> None:
        features = column_list(features, "features")
        self.static = _check_static(column_list(static, "static"))
        self.landmark = check_number(landmark, "landmark")
        self.grids = lag_grids(features, self.landmark, **lags)
        delay = 0 if isinstance(lags["delay"], Mapping) else lags["delay"] or 0
        self.static_time = self.landmark - check_number(delay, "delay", low=0)
        frame = as_frame(panel)
        is_shared = _is_moment(origin, frame)
        self.table = read_panel(
            frame,
            id=id,
            time=time,
            numeric=features,
            covariates={"features": features, "static": self.static},
            outcome=outcome,
            origin=None if is_shared else origin,
        )
        self.origin = self._origins(origin, is_shared)
        self.tolerance = self._rounding_error()
        self._refuse_serial_dates()

    def since_origin(self, times: Times, units: IntArray) -> FloatArray:
        """Put times of the given units on those units' clocks."""
        if not times.are_dates:
            return times.values - self.origin.values[units]
        # A panel repeats few pairs of origin and date, and calendar arithmetic is slow.
        origin_codes, origins = pd.factorize(self.origin.values)
        date_codes, dates = pd.factorize(times.values)
        codes, pairs = pd.factorize(origin_codes[units] * len(dates) + date_codes)
        return years_between(origins[pairs // len(dates)], dates[pairs % len(dates)])[
            codes
        ]

    def features(self, units: IntArray) -> pd.DataFrame:
        """Return the lags and static columns of the given units."""
        age = self.since_origin(self.table.time, self.table.unit)
        self._check_entry(age[self.table.first[units]], units)
        reader = LagReader(self.table, age, units, self.tolerance)
        X = reader.frame(self.grids)
        static = {str(n): reader.last_known(n, self.static_time) for n in self.static}
        return X.join(pd.DataFrame(static, X.index)) if static else X

    def _origins(self, origin: Any, is_shared: bool) -> Times:
        time, n_units = self.table.time, len(self.table.ids)
        if origin is None:
            if time.are_dates:
                raise ValueError(
                    f"Column {time.name!r} holds dates, so pass origin=: the column with "
                    "each unit's start (such as a listing date), or one date for all."
                )
            return Times("origin", np.zeros(n_units))
        if not is_shared:
            return self.table.unit_times("origin")
        start = read_times(pd.Series([origin], name="origin"))
        if pd.isna(start.values).any():
            raise ValueError(
                f"origin must be a column, a date or a number; got {origin}."
            )
        check_same_clock(time, start)
        return start.take(np.zeros(n_units, dtype=np.intp))

    def _rounding_error(self) -> float:
        """Bound the gap between two times that are equal but for floating point."""
        clocks = [self.table.time, self.origin, *self.table.clocks.values()]
        reach = max((g.step * (g.n_lags - 1) for g in self.grids.values()), default=0.0)
        size = abs(self.landmark) + reach
        if not self.origin.are_dates:
            size += abs(self.origin.values).max()
        return size * max(clock.precision for clock in clocks)

    def _refuse_serial_dates(self) -> None:
        """Catch a landmark in years on dates that a spreadsheet saved as day numbers."""
        origins, time = self.origin.values, self.table.time
        if time.are_dates or not 10_000 < origins.min() <= origins.max() < 80_000:
            return
        gaps = self.table.gaps(time.values)
        if gaps.size and gaps.min() > max(self.landmark, 27):
            raise ValueError(
                f"Column {time.name!r} seems to hold a spreadsheet's day numbers "
                f"({preview(time.values[:3])}), on which landmark={self.landmark:g} means "
                "days. Convert all date columns with pandas.to_datetime(column, "
                "unit='D', origin='1899-12-30')."
            )

    def _check_entry(self, entry: FloatArray, units: IntArray) -> None:
        late = entry > self.landmark + self.tolerance
        if late.all():
            raise ValueError(
                f"No unit has a row at or before landmark={self.landmark:g}: the "
                f"earliest {self.table.time.name!r} is {entry.min():g}. Choose a later "
                "landmark, or pass origin= if times are not on each unit's own clock."
            )
        if late.any():
            warnings.warn(
                f"{late.sum()} unit(s) have no row until after the landmark, so their "
                f"features are NaN: {self.table.name_units(units[late])}. Drop them "
                "from the panel: only their survival brought them into it.",
                UserWarning,
                stacklevel=4,
            )


def _is_moment(origin: Any, frame: pd.DataFrame) -> bool:
    """Tell one start for all units from the name of a column."""
    if isinstance(origin, str):
        is_column = origin in frame.columns or origin in frame.index.names
        return not is_column and re.search(r"\d{4}", origin) is not None
    if isinstance(origin, Real):
        return origin not in frame.columns
    return isinstance(origin, date | np.datetime64 | pd.Period)


def _check_static(static: list[Hashable]) -> list[Hashable]:
    if clashing := [name for name in static if lag_of(str(name)) is not None]:
        raise ValueError(
            f"static lists {preview(clashing)}, which would be taken for a lag of another "
            "variable. Rename the column."
        )
    return static

"""A panel on its units' own clocks, and what is known of it at a landmark."""

import re
import warnings
from collections.abc import Hashable, Mapping
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import lag_of
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._calendar import years_between
from sksurvpen.panel._columns import as_frame, column_list
from sksurvpen.panel._lags import LagReader, lag_grids
from sksurvpen.panel._table import read_panel
from sksurvpen.panel._times import Times, check_same_clock, read_times


class LandmarkView:
    """Reads and checks a panel; ``lags`` and ``outcome`` hold the builders' options."""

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
        self.age = self.since_origin(self.table.time, self.table.unit)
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
        years = years_between(origins[pairs // len(dates)], dates[pairs % len(dates)])
        return years[codes]

    def features(self, units: IntArray) -> pd.DataFrame:
        """Return the lags and static columns of the given units."""
        self._check_entry(self.age[self.table.first[units]], units)
        reader = LagReader(self.table, self.age, units, self.tolerance)
        X = reader.frame(self.grids)
        self._warn_of_slips()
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
        # Lags from before the first row find nothing, so their rounding is harmless.
        size = abs(self.landmark) + min(reach, abs(self.landmark - self.age.min()))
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
                f"({preview(time.values[:3])}), on which landmark={self.landmark:g} "
                "means days. Convert all date columns with pandas.to_datetime(column, "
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

    def _warn_of_slips(self) -> None:
        """Catch times such as 0.1667 or days / 365.25, meant to be on the lags' grid."""
        for grid in dict.fromkeys(self.grids.values()):
            late = grid.near_misses(self.age, self.tolerance)
            if late.size:
                warnings.warn(
                    f"Times in column {self.table.time.name!r} scatter closely around "
                    f"the lags' times, and {late.size} row(s) come just after theirs, "
                    f"at {preview(np.unique(late), 3)} on the unit's clock. Those lags "
                    f"hold values a whole step={grid.step:g} older. If the scatter is "
                    "only rounding, round the times to multiples of the step, or give "
                    "them as periods.",
                    UserWarning,
                    stacklevel=4,
                )
                return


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
            f"static lists {preview(clashing)}, which would be taken for a lag of "
            "another variable. Rename the column."
        )
    return static

"""A panel read for lags, and what is known of its units at their landmarks."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import lag_name, lag_of
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.times import as_meant
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.panel._clock import Clock, is_moment
from sksurvpen.panel._columns import as_frame, column_list
from sksurvpen.panel._lags import LagGrid, LagReader, lag_grids
from sksurvpen.panel._reader import read_panel
from sksurvpen.panel._table import Table
from sksurvpen.panel._times import Times, read_moments

BETWEEN_INTERVALS = (
    "between two intervals",
    "If they were under observation all along, give each row the next start as its stop.",
)

# Rows built at a time. A column of them is one huge page of 2 MB, which stays in cache
# from when the system clears it until the next lag has copied it.
_BATCH = 2**18


class LandmarkView:
    """Reads and checks a panel; ``roles`` and ``lags`` hold the builders' options."""

    # A gap between rows is usual if this share of all gaps are no longer.
    USUAL_SHARE = 0.9

    def __init__(
        self,
        panel: Any,
        roles: dict[str, Hashable],
        features: Any,
        static: Any,
        common: Any,
        lags: dict[str, Any],
        origin: Any,
        causes: Any = None,
        as_of: Any = None,
    ) -> None:
        features = column_list(features, "features")
        self.static = _check_static(column_list(static, "static"))
        self.common = _check_common(column_list(common, "common"), features)
        self.grids = lag_grids(features, **lags)
        delay = 0 if isinstance(lags["delay"], Mapping) else lags["delay"] or 0
        self.static_grid = LagGrid(
            check_number(as_meant(delay), "delay", low=0), 1, 1.0, np.inf
        )
        self._step = lags["step"]
        frame = as_frame(panel)
        is_column = origin is not None and not is_moment(origin, frame)
        self.table = self._read(
            frame,
            roles | ({"origin": origin} if is_column else {}),
            {"features": features, "static": self.static},
            causes,
            as_of,
        )
        self.series = {name: self.table.common_series(name) for name in self.common}
        self.origin: Times | None = None
        if is_column:
            self.origin = self.table.unit_times("origin")
        elif origin is not None:
            self.origin = read_moments([origin], "origin", self.table.time)

    def _read(
        self,
        frame: pd.DataFrame,
        roles: Mapping[str, Hashable],
        covariates: Mapping[str, Sequence[Hashable]],
        causes: Any,
        as_of: Any,
    ) -> Table:
        numeric = covariates["features"]
        return read_panel(
            frame, roles, covariates, numeric=numeric, causes=causes, as_of=as_of
        )

    @property
    def steps(self) -> list[float]:
        """The features' steps, in order of length."""
        steps = sorted(grid.step for grid in self.grids.values())
        return steps or [check_number(as_meant(self._step), "step", low=0, strict=True)]

    def own_clock(self, reach: float) -> Clock:
        """Return the units' own clocks, on which ``reach`` is a usual span of time."""
        time = self.table.time
        if self.origin is None and time.are_dates:
            raise ValueError(
                f"Column {time.name!r} holds dates, so pass origin=: the column with "
                "each unit's start (such as a listing date), or one date for all."
            )
        clock = Clock(self.table, self.origin or Times("origin", np.zeros(1)))
        # With no origin such numbers may be ages in days, unless the step suits years.
        days = time.values if self.origin is None and reach <= 1 else clock.origin
        if not time.are_dates and 10_000 < days.min() <= days.max() < 80_000:
            gaps = self.table.gaps(time.values)
            if gaps.size and gaps.min() > max(reach, 27):
                raise ValueError(
                    f"Column {time.name!r} seems to hold a spreadsheet's day numbers "
                    f"({preview(time.values[:3])}), on which a landmark or step of "
                    f"{reach:g} means days. Convert all date columns with "
                    "pandas.to_datetime(column, unit='D', origin='1899-12-30')."
                )
        return clock

    def check_size(self, n_rows: float, fix: str) -> None:
        """Refuse an ``X`` that would not fit in memory."""
        n_columns = sum(grid.n_lags for grid in self.grids.values()) + len(self.static)
        what = f"{n_rows:,.0f} rows of {n_columns:,} columns"
        check_allocation(n_rows * n_columns, what, fix)

    def features(
        self,
        clock: Clock,
        units: IntArray,
        landmarks: FloatArray,
        tolerance: float,
        index: pd.Index,
    ) -> pd.DataFrame:
        """Return the lags and static columns of units at landmarks, sorted by both."""
        values = self.table.covariates
        labels = [n for n in self.static if isinstance(values[n], pd.Categorical)]
        numbers = [name for name in self.static if name not in labels]
        names = [
            lag_name(str(n), j) for n, g in self.grids.items() for j in range(g.n_lags)
        ]
        block = np.empty((len(units), len(names) + len(numbers)), order="F")
        codes = np.empty((len(units), len(labels)), order="F")
        reader = LagReader(clock, units, landmarks, tolerance)
        jobs: dict[LagGrid, list[tuple[FloatArray, FloatArray]]] = {}
        start = 0
        for name, grid in [
            *self.grids.items(),
            *((n, self.static_grid) for n in numbers),
        ]:
            columns = block[:, start : start + grid.n_lags]
            start += grid.n_lags
            if name in self.common:
                reader.fill_common(grid, *self.series[name], columns)
            else:
                jobs.setdefault(grid, []).append((values[name], columns))
        for k, name in enumerate(labels):
            known = np.where(values[name].isna(), np.nan, values[name].codes)
            jobs.setdefault(self.static_grid, []).append((known, codes[:, k : k + 1]))
        for start in range(0, len(units), _BATCH):
            rows = slice(start, start + _BATCH)
            reader = LagReader(clock, units[rows], landmarks[rows], tolerance)
            for grid, blocks in jobs.items():
                reader.fill(grid, [(source, out[rows]) for source, out in blocks])
        X = pd.DataFrame(block, index, [*names, *map(str, numbers)], copy=False)
        for name, found in zip(labels, codes.T, strict=True):
            found = np.nan_to_num(found, nan=-1).astype(np.intp)
            column = pd.Categorical.from_codes(found, dtype=values[name].dtype)
            X.insert(len(names) + self.static.index(name), str(name), column)
        return X

    def between_intervals(
        self, clock: Clock, units: IntArray, landmarks: FloatArray, tolerance: float
    ) -> BoolArray:
        """Mark the landmarks that fall after one interval and before the unit's next."""
        table = self.table
        if table.stops is None:
            return np.zeros(len(units), dtype=bool)
        row = LagReader(clock, units, landmarks, tolerance).newest_rows()
        is_inner = (row >= table.first[units]) & (row < table.last[units])
        stops = clock.ages(table.stops.values[row[is_inner]], units[is_inner])
        is_inner[is_inner] = stops <= landmarks[is_inner] + tolerance
        return is_inner

    def overdue(
        self, clock: Clock, landmark: float, tolerance: float, among: Any = True
    ) -> BoolArray:
        """Mark the units whose next row should have been published by the landmark.

        A row is due after the longest step, or after as long as nine in ten gaps between
        rows take, if that is longer.
        """
        delay = min(g.delay for g in self._own_grids or [self.static_grid])
        step = max((g.step for g in self._own_grids), default=self.steps[-1])
        silence = landmark - delay - clock.age[self.table.last]
        late = (silence >= step - tolerance) & among
        if late.any():  # The usual gap takes a pass over all rows.
            late &= silence >= self.usual_gap(clock) - tolerance
        return late

    def usual_gap(self, clock: Clock) -> float:
        """Return how long nine in ten gaps between a unit's rows take."""
        gaps = self.table.gaps(clock.age)
        return np.quantile(gaps, self.USUAL_SHARE, method="lower") if gaps.size else 0.0

    @property
    def _own_grids(self) -> list[LagGrid]:
        """The grids of the features that a unit's own rows must supply."""
        return [grid for name, grid in self.grids.items() if name not in self.common]

    @property
    def longest_carry(self) -> float:
        """How long after its time a row can still supply some variable's newest lag."""
        return max((g.delay + g.max_age for g in self._own_grids), default=np.inf)

    def expired(self, clock: Clock, landmark: float, tolerance: float) -> BoolArray:
        """Mark the units whose last row is too old for ``max_age`` at the landmark."""
        return landmark - clock.age[self.table.last] > self.longest_carry + tolerance

    def slips(self, clock: Clock, landmarks: FloatArray, tolerance: float) -> list[str]:
        """Catch times such as 0.1667 or days / 365.25, meant to be on the lags' grid."""
        ages = clock.ranked[1]
        for grid in dict.fromkeys(self.grids.values()):
            late = grid.near_misses(ages, landmarks, tolerance)
            if late.size:
                return [
                    f"Times in column {self.table.time.name!r} scatter closely around "
                    f"the lags' times, and {late.size} of them come "
                    f"just after theirs, at {preview(late, 3)} on the unit's "
                    f"clock. Those lags hold values a whole step={grid.step:g} older. If "
                    "the scatter is only rounding, round the times to multiples of the "
                    "step, or give them as periods."
                ]
        return []


def _check_static(static: list[Hashable]) -> list[Hashable]:
    if clashing := [name for name in static if lag_of(str(name)) is not None]:
        raise ValueError(
            f"static lists {preview(clashing)}, which would be taken for a lag of "
            "another variable. Rename the column."
        )
    return static


def _check_common(common: list[Hashable], features: list[Hashable]) -> list[Hashable]:
    if unknown := [name for name in common if name not in features]:
        raise ValueError(
            f"common lists {preview(unknown)}, which must be among the features "
            f"too.{suggest(unknown[0], features)}"
        )
    return common

"""Look up each variable's last known value on a grid of times."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import lag_name
from sksurvpen._utils.limits import MAX_LAGS, check_allocation
from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._table import Table

# Two years of quarters. It sets only the speed: longer gaps are found by a scan.
_SINGLE_STEPS = 8


class LagGrid(NamedTuple):
    """The times ``newest - j * step`` at which a variable is looked up."""

    newest: float
    n_lags: int
    step: float
    max_age: float

    def near_misses(self, age: FloatArray, tolerance: float) -> FloatArray:
        """Return the times just after a lag's, if all seem meant to be on the grid.

        They do if they gather around several lags' times, within a tenth of a step. If
        all of them are late, that is a regular delay and nothing slips.
        """
        oldest = self.newest - self.step * (self.n_lags - 0.5)
        age = age[(age > oldest) & (age < self.newest + self.step / 2)]
        lag = np.rint((self.newest - age) / self.step)
        offset = age - (self.newest - self.step * lag)
        late = offset > tolerance
        if late.all() or np.ptp(lag) == 0 or abs(offset).max() >= self.step / 10:
            return np.empty(0)
        return age[late]


class _Windows(NamedTuple):
    """The range of sorted rows that may supply each cell of a block, unit by unit."""

    oldest: IntArray
    newest: IntArray
    source: IntArray  # where the newest row is in the caller's table
    empty: IntArray  # the cells that no row may supply


def lag_grids(
    features: list[Hashable], landmark: float, **settings: Any
) -> dict[Hashable, LagGrid]:
    """Check ``n_lags``, ``step``, ``delay`` and ``max_age``: scalars or dicts."""
    for parameter, setting in settings.items():
        if isinstance(setting, Mapping):
            _check_keys(setting, parameter, features)

    def pick(parameter: str, name: Hashable, default: Any = None) -> tuple[Any, str]:
        setting = settings[parameter]
        if isinstance(setting, Mapping):
            return setting.get(name, default), f"{parameter}[{name!r}]"
        return default if setting is None else setting, parameter

    return {
        name: LagGrid(
            landmark - check_number(*pick("delay", name, 0), low=0),
            check_integer(*pick("n_lags", name), high=MAX_LAGS),
            check_number(*pick("step", name), low=0, strict=True),
            check_number(*pick("max_age", name, np.inf), low=0, allow_inf=True),
        )
        for name in features
    }


def _check_keys(setting: Mapping, parameter: str, features: list[Hashable]) -> None:
    if unknown := [name for name in setting if name not in features]:
        raise ValueError(
            f"{parameter} has an entry for {preview(unknown)}, which is not among the "
            f"features.{suggest(unknown[0], features)}"
        )
    lacking = [name for name in features if name not in setting]
    if lacking and parameter in ("n_lags", "step"):
        raise ValueError(f"{parameter} needs an entry for {preview(lacking)} too.")


class LagReader:
    """Reads lags for some units of a table whose sorted rows have the times ``age``.

    Two times count as equal when they differ by no more than ``tolerance``.
    """

    def __init__(
        self, table: Table, age: FloatArray, units: IntArray, tolerance: float
    ) -> None:
        self.table, self.age, self.units, self.tolerance = table, age, units, tolerance

    def frame(self, grids: dict[Hashable, LagGrid]) -> pd.DataFrame:
        """Return the columns ``<variable>__lag<j>``, a row per unit."""
        n_columns = sum(grid.n_lags for grid in grids.values())
        check_allocation(
            len(self.table.ids) * n_columns,
            f"{len(self.table.ids):,} units with {n_columns:,} lags in all",
            "Lower n_lags, or use fewer features.",
        )
        lags = np.empty((len(self.units), n_columns), order="F")
        names: list[str] = []
        previous = None
        for name, grid in grids.items():
            if grid != previous:
                windows, previous = self._windows(grid), grid
            found = self._last_values(self.table.covariates[name], windows)
            lags[:, len(names) : len(names) + grid.n_lags] = found.reshape(len(lags), -1)
            names += [lag_name(str(name), j) for j in range(grid.n_lags)]
        return pd.DataFrame(lags, self.table.ids[self.units], names, copy=False)

    def last_known(self, name: Hashable, moment: float) -> FloatArray | pd.Categorical:
        """Return each unit's last value at or before ``moment``: a number or a label."""
        windows = self._windows(LagGrid(moment, 1, 0.0, np.inf))
        values = self.table.covariates[name]
        if not isinstance(values, pd.Categorical):
            return self._last_values(values, windows)
        codes = self._last_values(np.where(values.isna(), np.nan, values.codes), windows)
        codes = np.nan_to_num(codes, nan=-1).astype(np.intp)
        return pd.Categorical.from_codes(codes, dtype=values.dtype)

    def _windows(self, grid: LagGrid) -> _Windows:
        times = grid.newest - grid.step * np.arange(grid.n_lags)
        newest = self._rows_up_to(times + self.tolerance) - 1
        if grid.max_age < np.inf:
            oldest = self._rows_up_to(times - grid.max_age - self.tolerance)
        else:
            oldest = np.repeat(self.table.first[self.units], grid.n_lags)
        empty = np.flatnonzero(newest < oldest)
        return _Windows(oldest, newest, self.table.rows[newest], empty)

    def _rows_up_to(self, times: FloatArray) -> IntArray:
        """Count the sorted rows up to each unit's last at or before each falling time."""
        # One pass counts each unit's rows between neighbouring times.
        n_bins = len(times) + 1
        bins = np.searchsorted(times[::-1], self.age)
        bins += self.table.unit * n_bins
        counts = np.bincount(bins, minlength=len(self.table.ids) * n_bins)
        return counts.cumsum().reshape(-1, n_bins)[self.units, -2::-1].ravel()

    def _last_values(self, values: FloatArray, windows: _Windows) -> FloatArray:
        """Return the last non-missing value in each window, or NaN."""
        found = values.take(windows.source)
        found[windows.empty] = np.nan
        pending = np.flatnonzero(np.isnan(found))
        rows = windows.newest[pending]
        # Most runs of missing cells are short, and stepping back over them is far
        # cheaper than a scan of the column. The last round scans for the long ones.
        for steps_left in range(_SINGLE_STEPS, -1, -1):
            if pending.size == 0:
                break
            rows = rows - 1 if steps_left else self._last_filled_rows(values)[rows]
            inside = rows >= windows.oldest[pending]
            pending, rows = pending[inside], rows[inside]
            found[pending] = values[self.table.rows[rows]]
            missing = np.isnan(found[pending])
            pending, rows = pending[missing], rows[missing]
        return found

    def _last_filled_rows(self, values: FloatArray) -> IntArray:
        """For each sorted row, find the last one up to it with a value; -1 for none."""
        rows = np.arange(len(self.age))
        rows[np.isnan(values)[self.table.rows]] = -1
        return np.maximum.accumulate(rows, out=rows)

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


class LagGrid(NamedTuple):
    """The times ``newest - j * step`` at which a variable is looked up."""

    newest: float
    n_lags: int
    step: float
    max_age: float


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
        lags = np.empty((n_columns, len(self.units)))
        names: list[str] = []
        previous = None
        for name, grid in grids.items():
            if grid != previous:
                latest, previous = self._latest_rows(grid), grid
            values = self.table.covariates[name]
            rows = self._source_rows(values, latest, grid)
            block = lags[len(names) : len(names) + grid.n_lags]
            np.take(values, rows, out=block, mode="wrap")
            block[rows < 0] = np.nan
            names += [lag_name(str(name), j) for j in range(grid.n_lags)]
        return pd.DataFrame(lags.T, self.table.ids[self.units], names, copy=False)

    def last_known(self, name: Hashable, moment: float) -> Any:
        """Return each unit's last value at or before ``moment``: a number or a label."""
        grid = LagGrid(moment, 1, 0.0, np.inf)
        values = self.table.covariates[name]
        (rows,) = self._source_rows(values, self._latest_rows(grid), grid)
        if isinstance(values, pd.Categorical):
            return values.take(rows, allow_fill=True)
        return np.where(rows < 0, np.nan, values[rows])

    def _latest_rows(self, grid: LagGrid) -> IntArray:
        """Find the last sorted row at or before each time, as a (lag, unit) array.

        Where a unit has none, the result is the row before the unit's first.
        """
        # One pass counts each unit's rows between neighbouring times of the grid.
        edges = _grid_times(grid)[::-1] + self.tolerance
        n_bins = grid.n_lags + 1
        bins = self.table.unit * n_bins + np.searchsorted(edges, self.age)
        counts = np.bincount(bins, minlength=len(self.table.ids) * n_bins)
        latest = counts.cumsum().reshape(-1, n_bins)[self.units, -2::-1] - 1
        return np.ascontiguousarray(latest.T)

    def _source_rows(self, values: Any, latest: IntArray, grid: LagGrid) -> IntArray:
        """Step back over missing cells; return positions in ``values``, -1 for none."""
        missing = pd.isna(values)
        if missing.any():
            latest = _step_back(latest, missing[self.table.rows])
        found = latest >= self.table.first[self.units]
        if grid.max_age < np.inf:
            oldest = _grid_times(grid) - grid.max_age - self.tolerance
            found &= self.age[latest] >= oldest[:, None]
        return np.where(found, self.table.rows[latest], -1)


def _grid_times(grid: LagGrid) -> FloatArray:
    return grid.newest - grid.step * np.arange(grid.n_lags)


def _step_back(rows: IntArray, missing: np.ndarray) -> IntArray:
    """Move each row that is missing to the one before its run of missing rows."""
    run_starts = np.flatnonzero(missing & ~np.append(False, missing[:-1]))
    moved = rows.copy()
    stuck = missing[rows] & (rows >= 0)
    moved[stuck] = run_starts[np.searchsorted(run_starts, rows[stuck], "right") - 1] - 1
    return moved

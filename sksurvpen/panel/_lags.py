"""Look up each variable's last known value on a grid of times."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._kernels.panel import last_values, shifted_values
from sksurvpen._utils.arrays import preview
from sksurvpen._utils.limits import MAX_LAGS
from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.times import as_meant
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._clock import Clock


class LagGrid(NamedTuple):
    """A variable is looked up at the times ``landmark - delay - j * step``."""

    delay: float
    n_lags: int
    step: float
    max_age: float

    def near_misses(
        self, age: FloatArray, landmarks: FloatArray, tolerance: float
    ) -> FloatArray:
        """Return the times just after a lag's, if all seem meant to be on the grid.

        They do if they gather around several lags' times, within a tenth of a step. If
        all of them are late, that is a regular delay and nothing slips.
        """
        newest = landmarks[-1] - self.delay
        oldest = landmarks[0] - self.delay - self.step * (self.n_lags - 0.5)
        age = age[(age > oldest) & (age < newest + self.step / 2)]
        lag = np.rint((newest - age) / self.step)
        offset = age - (newest - self.step * lag)
        late = offset > tolerance
        if late.all() or np.ptp(lag) == 0 or abs(offset).max() >= self.step / 10:
            return np.empty(0)
        return age[late]


def lag_grids(features: list[Hashable], **settings: Any) -> dict[Hashable, LagGrid]:
    """Check ``n_lags``, ``step``, ``delay`` and ``max_age``: scalars or dicts."""
    for parameter, setting in settings.items():
        if isinstance(setting, Mapping):
            _check_keys(setting, parameter, features)

    def pick(parameter: str, name: Hashable, default: Any = None) -> tuple[Any, str]:
        setting = settings[parameter]
        if isinstance(setting, Mapping):
            return setting.get(name, default), f"{parameter}[{name!r}]"
        return default if setting is None else setting, parameter

    def span(
        parameter: str, name: Hashable, default: Any = None, **options: Any
    ) -> float:
        value, label = pick(parameter, name, default)
        return check_number(as_meant(value), label, low=0, **options)

    return {
        name: LagGrid(
            span("delay", name, 0),
            check_integer(*pick("n_lags", name), high=MAX_LAGS),
            span("step", name, strict=True),
            span("max_age", name, np.inf, allow_inf=True),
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
    """Reads lags for rows that are each a unit at a landmark, sorted by both.

    Two ages count as equal when they differ by no more than ``tolerance``.
    """

    def __init__(
        self, clock: Clock, units: IntArray, landmarks: FloatArray, tolerance: float
    ) -> None:
        self.clock, self.table, self.tolerance = clock, clock.table, tolerance
        self.units, self.landmarks = units, landmarks

    def fill(self, grid: LagGrid, blocks: list[tuple[FloatArray, FloatArray]]) -> None:
        """Write the lags of each variable's values into its block of columns.

        Lag j of a row is lag j - 1 of the unit's row a step earlier. So most cells are
        one shifted copy of a column, and only those of ``fresh`` rows are looked up.
        """
        shift, fresh = self._rows_a_step_earlier(grid.step)
        moments = self.landmarks - grid.delay
        newest = self._windows(self.units, moments, grid.max_age)
        older = [
            self._windows(self.units[fresh], moments[fresh] - j * grid.step, grid.max_age)
            for j in range(1, grid.n_lags)
        ]
        rows, patch = self.table.rows, np.empty(len(fresh))
        for values, block in blocks:
            last_values(values, rows, *newest, block[:, 0])
            for j, windows in enumerate(older, 1):
                last_values(values, rows, *windows, patch)
                shifted_values(block[:, j - 1], shift, fresh, patch, block[:, j])

    def fill_common(
        self, grid: LagGrid, times: np.ndarray, values: FloatArray, block: FloatArray
    ) -> None:
        """Write the lags of a series that all units share, from any unit's rows."""
        values = np.append(np.nan, values)
        for j in range(grid.n_lags):
            ages = self.landmarks - grid.delay - j * grid.step
            latest = self.clock.times(ages + self.tolerance, self.units)
            found = np.searchsorted(times, latest, "right")
            if grid.max_age < np.inf:
                oldest = self.clock.times(
                    ages - grid.max_age - self.tolerance, self.units
                )
                found[found <= np.searchsorted(times, oldest)] = 0
            block[:, j] = values[found]

    def newest_rows(self) -> IntArray:
        """Return the last sorted row of the table up to each landmark."""
        return (
            self.clock.count_rows(self.units, self.landmarks + self.tolerance, "right")
            - 1
        )

    def _rows_a_step_earlier(self, step: float) -> tuple[int, IntArray]:
        """Return how many rows back a step usually is, and the rows where it is not."""
        spacing = self.table.gaps(self.landmarks, self.units).min(initial=np.inf)
        shift = int(np.clip(np.rint(step / spacing), 1, len(self.units)))
        apart = self.landmarks[shift:] - self.landmarks[:-shift]
        is_fresh = np.ones(len(self.units), dtype=bool)
        is_fresh[shift:] = self.units[shift:] != self.units[:-shift]
        is_fresh[shift:] |= abs(apart - step) > self.tolerance
        return shift, np.flatnonzero(is_fresh)

    def _windows(
        self, units: IntArray, moments: FloatArray, max_age: float
    ) -> tuple[IntArray, IntArray, IntArray]:
        """Return the sorted rows that may supply each cell, for ``last_values``."""
        newest = self.clock.count_rows(units, moments + self.tolerance, "right") - 1
        if max_age == np.inf:
            oldest = self.table.first[units]
        else:
            earliest = moments - max_age - self.tolerance
            oldest = self.clock.count_rows(units, earliest, "left")
        return oldest, newest, np.where(newest < oldest, -1, self.table.rows[newest])

"""What a worker does with one partition, which holds whole units."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen.panel._cells import column_error, distinct_cells, holds_text
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._digest import digest
from sksurvpen.panel._landmark_view import LandmarkView
from sksurvpen.panel._table import Table
from sksurvpen.panel._times import Times, read_moments, read_times

# Other spellings are told apart by the rest of their column, which a partition lacks.
_YEAR_FIRST = re.compile(r"\d{4}([-/ ]?q|[-/m]|\d*$)", re.IGNORECASE)

# For each static column that is not numbers: its distinct cells, and what each means.
Meanings = dict[Hashable, tuple[pd.Index, Any]]


@dataclass(frozen=True)
class PartitionReader:
    """Reads a partition as a panel of its own, given the builder's options.

    ``times`` are the headers of the columns of times, that of ``time`` first. ``labels``
    are those of the static columns whose cells only the whole panel can interpret.
    """

    options: dict[str, Any]
    times: list[Hashable]
    labels: list[Hashable]

    def survey(self, rows: pd.DataFrame) -> tuple[Table, dict[Hashable, pd.Index]] | None:
        """Return the digest and the labels seen, or None if no row is seen."""
        for name in self.times:
            _require_year_first(rows[name])
        if not self._has_rows(rows):
            return None
        view = self._view(rows)
        values = view.table.covariates
        labels = (
            name for name in view.static if isinstance(values[name], pd.Categorical)
        )
        return digest(view), {name: values[name].categories for name in labels}

    def gaps(self, rows: pd.DataFrame, origins: pd.Categorical) -> pd.Series:
        """Count how often each gap between two rows of a unit occurs."""
        view, clock = self._reopen(rows, origins)
        return pd.Series(view.table.gaps(clock.age)).value_counts()

    def features(
        self,
        rows: pd.DataFrame,
        origins: pd.Categorical,
        request: "Request",
        shared: tuple[dict[Hashable, Any], Meanings, float],
    ) -> pd.DataFrame:
        """Build the rows asked for, with the whole panel's common series and labels."""
        view, clock = self._reopen(rows, origins)
        view.series, meanings, tolerance = shared
        values = view.table.covariates
        for name, (cells, meaning) in meanings.items():
            codes = np.append(cells.get_indexer(values[name].categories), -1)
            values[name] = pd.api.extensions.take(
                meaning, codes[values[name].codes], allow_fill=True
            )
        units = request.units.astype(np.intp)
        ids = view.table.ids.astype(request.id_type)
        index = pd.MultiIndex.from_arrays(
            [ids[units], np.asarray(request.labels)], names=[ids.name, "landmark"]
        )
        return view.features(clock, units, np.asarray(request.ages), tolerance, index)

    def _has_rows(self, rows: pd.DataFrame) -> bool:
        times, as_of = read_times(rows[self.times[0]]), self.options["as_of"]
        if as_of is not None and not pd.isna(times.values).all():
            rows = rows[~times.after(read_moments([as_of], "as_of", times))]
        return bool(rows.notna().any(axis=None))

    def _view(self, rows: pd.DataFrame) -> LandmarkView:
        rows = rows.reset_index(drop=True).astype(dict.fromkeys(self.labels, "category"))
        return LandmarkView(rows, **self.options)

    def _reopen(
        self, rows: pd.DataFrame, origins: pd.Categorical
    ) -> tuple[LandmarkView, Clock]:
        view = self._view(rows)
        if len(view.table.ids) != len(origins):
            raise ValueError(
                "A partition of the panel has changed since it was first read. Build "
                "again, from files that stay as they are."
            )
        return view, Clock(view.table, Times("origin", np.asarray(origins)))


@dataclass(frozen=True)
class Request:
    """The rows wanted of a partition. They travel in the graph, so they are packed."""

    units: np.ndarray
    ages: pd.Categorical
    labels: pd.Categorical
    id_type: Any


def _require_year_first(column: pd.Series) -> None:
    if not holds_text(column):
        return
    texts = map(str, distinct_cells(column)[1])
    if unclear := [text for text in texts if not _YEAR_FIRST.match(text)]:
        raise column_error(
            column,
            "of a Dask frame holds text that does not start with a year",
            unclear,
            "Convert it with dask.dataframe.to_datetime and a format, or with .astype.",
        )

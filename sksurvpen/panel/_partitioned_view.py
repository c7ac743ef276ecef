"""A panel in a Dask frame: the caller holds its digest, and the workers its rows."""

from collections.abc import Hashable, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import lag_name
from sksurvpen._utils.partitions import from_parts, is_partitioned, large_graphs
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._cells import holds_text
from sksurvpen.panel._clock import Clock
from sksurvpen.panel._columns import find_column, fitting_names
from sksurvpen.panel._digest import merge
from sksurvpen.panel._exits import check_causes
from sksurvpen.panel._labels import doubtful_names, read_covariate
from sksurvpen.panel._landmark_view import LandmarkView
from sksurvpen.panel._partition import Meanings, PartitionReader, Request
from sksurvpen.panel._table import Table
from sksurvpen.panel._whole_units import whole_units


def open_view(panel: Any, *options: Any, lazy: bool = False) -> LandmarkView:
    """Read a panel of either kind; ``lazy`` leaves a Dask panel's features unbuilt."""
    named = signature(LandmarkView).bind(panel, *options).arguments
    if is_partitioned(panel):
        return PartitionedView(named.pop("panel"), lazy, named)
    return LandmarkView(**named)


class PartitionedView(LandmarkView):
    """Its table is the digest, and whatever needs every row goes to the workers."""

    def __init__(self, panel: Any, lazy: bool, options: dict[str, Any]) -> None:
        self._panel, self._lazy, self._options = panel, lazy, options
        super().__init__(panel._meta, **options)

    def _read(
        self,
        frame: pd.DataFrame,
        roles: Mapping[str, Hashable],
        covariates: Mapping[str, Sequence[Hashable]],
        causes: Any,
        as_of: Any,
    ) -> Table:
        import dask

        panel, header = _project(self._panel, roles, covariates)
        texts = [name for name in self.static if holds_text(panel[header[name]])]
        clocks = [
            role for role in ("time", "duration", "stop", "origin") if role in roles
        ]
        # The caller's lists may be iterators, which have now been used up.
        lists = {**covariates, "common": self.common, "causes": check_causes(causes)}
        self._reader = PartitionReader(
            self._options | lists,
            times=[header[roles[role]] for role in clocks],
            labels=[header[name] for name in texts],
        )
        with large_graphs():
            parts = whole_units(panel, header[roles["id"]])
            surveys = dask.compute(*map(dask.delayed(self._reader.survey), parts))
        self._parts = [part for part, seen in zip(parts, surveys, strict=True) if seen]
        if not self._parts:
            dated = "" if as_of is None else " dated at or before as_of"
            raise ValueError(f"The panel has no rows with data{dated}.")
        digests, labels = zip(*filter(None, surveys), strict=True)
        table, self._units = merge(list(digests))
        self._meanings: Meanings = {}
        for name in texts:
            cells = labels[0][name].append([seen[name] for seen in labels[1:]]).unique()
            dtype = panel[header[name]].dtype
            self._meanings[name] = cells, _interpret(name, cells, dtype, table)
        return table

    def usual_gap(self, clock: Clock) -> float:
        """Return how long nine in ten gaps between rows take, from counts of each."""
        import dask

        count = dask.delayed(self._reader.gaps)
        with large_graphs():
            tallies = dask.compute(*map(count, self._parts, self._origins(clock)))
        reached = pd.concat(tallies).groupby(level=0).sum().cumsum()
        if reached.empty:
            return 0.0
        rank = int(self.USUAL_SHARE * (reached.iloc[-1] - 1))
        return reached.index[reached.searchsorted(rank, "right")]

    def features(
        self,
        clock: Clock,
        units: IntArray,
        landmarks: FloatArray,
        tolerance: float,
        index: pd.Index,
    ) -> pd.DataFrame:
        """Build each partition's rows on the workers; gather them unless lazy."""
        import dask

        shared = dask.delayed((self.series, self._meanings, tolerance), traverse=False)
        build, frames, places = dask.delayed(self._reader.features), [], []
        labels = index.get_level_values("landmark")
        for part, origins, (rows, own) in zip(
            self._parts, self._origins(clock), self._by_partition(units), strict=True
        ):
            if rows.size:
                ages, named = (
                    pd.Categorical(landmarks[rows]),
                    pd.Categorical(labels[rows]),
                )
                request = Request(own, ages, named, self.table.ids.dtype)
                request = dask.delayed(request, traverse=False)
                frames.append(build(part, origins, request, shared))
                places.append(rows)
        if self._lazy:
            return from_parts(frames, self._empty(index))
        with large_graphs():
            X = pd.concat(dask.compute(*frames), ignore_index=True)
        X = X.take(np.argsort(np.concatenate(places)))
        X.index = index
        return X

    def _origins(self, clock: Clock) -> list[pd.Categorical]:
        return [pd.Categorical(clock.origin[units]) for units in self._units]

    def _by_partition(self, units: IntArray) -> list[tuple[IntArray, np.ndarray]]:
        """Return each partition's rows in its order, and its numbers for their units."""
        starts = np.cumsum([0, *map(len, self._units)])
        place = np.argsort(np.concatenate(self._units))[units]
        order = np.argsort(place, kind="stable")
        pieces = np.split(order, np.searchsorted(place[order], starts[1:-1]))
        return [
            (rows, (place[rows] - start).astype(np.min_scalar_type(end - start)))
            for rows, start, end in zip(pieces, starts[:-1], starts[1:], strict=True)
        ]

    def _empty(self, index: Any) -> pd.DataFrame:
        """Return an ``X`` with no rows, which tells Dask the columns and their types."""
        lags = ((n, j) for n, grid in self.grids.items() for j in range(grid.n_lags))
        columns = {lag_name(str(name), j): np.empty(0) for name, j in lags}
        for name in self.static:
            is_text = name in self._meanings
            columns[str(name)] = self._meanings[name][1][:0] if is_text else np.empty(0)
        return pd.DataFrame(columns, index[:0].remove_unused_levels())


def _project(
    panel: Any,
    roles: Mapping[str, Hashable],
    covariates: Mapping[str, Sequence[Hashable]],
) -> tuple[Any, dict[Hashable, Hashable]]:
    """Keep the columns in use, so that no others are read; also return their headers."""
    meta = panel._meta
    named = [*roles.items(), *((p, n) for p, names in covariates.items() for n in names)]
    columns = {name: find_column(meta, name, parameter) for parameter, name in named}
    if texts := [name for name in covariates["features"] if holds_text(columns[name])]:
        raise ValueError(
            f"The features of a Dask frame must be numbers, but {preview(texts)} hold(s) "
            "text or labels. Convert them with .astype(float), or list them in static."
        )
    header = {name: fitting_names(meta, name)[0] for name in columns}
    if not set(header.values()) <= set(meta.columns):
        panel = panel.reset_index()
    panel = panel[list(dict.fromkeys(header.values()))]
    for name in covariates["static"]:
        if isinstance(columns[name].dtype, pd.CategoricalDtype):
            panel[header[name]] = _with_all_categories(panel[header[name]])
    return panel, header


def _with_all_categories(column: Any) -> Any:
    """Give every partition the categories of all, in the order in which they appear.

    Dask's ``as_known`` does not keep that order, and fails on many partitions.
    """
    import dask

    if column.cat.known:
        return column
    found = dask.compute(*(part.cat.categories for part in column.to_delayed()))
    every = found[0].append(list(found[1:])).unique()
    if column.dtype.ordered and not all(own.equals(every) for own in found if len(own)):
        raise ValueError(
            f"Column {column.name!r} is ordered, but its partitions list different "
            "categories. Give them all, in order, with .cat.set_categories."
        )
    return column.cat.set_categories(every)


def _interpret(name: Hashable, cells: pd.Index, dtype: Any, table: Table) -> Any:
    """Read the distinct cells of a static column as the reader would read all of it."""
    if isinstance(dtype, pd.CategoricalDtype):
        labels = pd.Categorical(cells, dtype=dtype)
        return labels if table.as_of is None else labels.remove_unused_categories()
    meaning = read_covariate(pd.Series(cells, name=name))
    if isinstance(meaning, pd.Categorical):
        table.doubts.extend(doubtful_names(name, meaning.categories))
    return meaning

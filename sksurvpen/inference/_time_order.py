"""The one rule for whether dated rows are in the order that a HAC covariance needs."""

import warnings
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.labels import row_labels


def check_time_order(**inputs: Any) -> None:
    """Refuse an input whose index holds dates that run neither forwards nor backwards.

    A panel may instead run through its dates once for each unit. Where the labels repeat
    it may be such a panel without its units, and so gets a warning.
    """
    for name, data in inputs.items():
        index = row_labels(data)
        if index is None or _is_in_order(index):
            continue
        message = (
            f'cov_type="hac" needs the rows of {name} in time order, but the dates in '
            "its index are not. Sort all the inputs by date, as with sort_index()."
        )
        if index.is_unique:
            raise ValueError(message)
        warnings.warn(message, UserWarning, stacklevel=3)
        return


def _is_in_order(index: pd.Index) -> bool:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    ranks = [_date_ranks(level) for level in levels]
    return all(rank is None for rank in ranks) or any(
        _runs_one_way(rank, levels[:k] + levels[k + 1 :])
        for k, rank in enumerate(ranks)
        if rank is not None
    )


def _runs_one_way(rank: np.ndarray, others: list[pd.Index]) -> bool:
    """Say whether the dates are monotone, over all rows or within each block of rows."""
    dated = rank >= 0
    steps = np.diff(rank[dated])
    if _is_monotone(steps):
        return True
    # A unit, unlike a row's own label, holds several rows, and they lie together.
    units = [pd.factorize(level[dated], use_na_sentinel=False)[0] for level in others]
    units = [unit for unit in units if unit.max() + 1 < len(unit)]
    if not units:
        return False
    unit = pd.factorize(pd.MultiIndex.from_arrays(units))[0]
    moves = np.diff(unit)
    together = (moves >= 0).all() and (moves == 0).any()
    return bool(together and _is_monotone(steps[moves == 0]))


def _is_monotone(steps: np.ndarray) -> bool:
    return bool((steps >= 0).all() or (steps <= 0).all())


def _date_ranks(labels: pd.Index) -> np.ndarray | None:
    """Rank labels in time, with -1 for a missing one; None if they are not dates."""
    codes, distinct = pd.factorize(labels)
    values = pd.Series(np.asarray(distinct, dtype=object), dtype=object)
    kinds = set(map(type, values))
    if not kinds:
        return None
    if kinds == {pd.Period}:
        values = values.map(lambda period: period.start_time)
    elif all(issubclass(kind, str) for kind in kinds):
        # A quarter ranks as the month of the same number does.
        values = values.str.replace(r"^(\d{4})-?Q([1-4])$", r"\1-0\2", regex=True)
        if not values.str.match(r"\d{4}-\d\d").all():
            return None
    elif not all(issubclass(kind, date | np.datetime64) for kind in kinds):
        return None
    times = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        return None
    return np.where(codes < 0, -1, pd.factorize(times, sort=True)[0][codes])

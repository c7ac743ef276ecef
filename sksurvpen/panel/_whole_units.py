"""Regroup a Dask frame so that all rows of a unit are in one partition."""

from collections.abc import Hashable
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.partitions import from_parts
from sksurvpen.panel._cells import tidy

_KEY = "__unit_key__"


def whole_units(panel: Any, id: Hashable) -> list[Any]:
    """Return delayed frames that hold each row once, and each unit in one frame.

    Only the units that straddle partitions are moved.
    """
    import dask

    # Dask joins files into partitions by how many columns a query reads. Fixing the
    # partitions first makes those that are searched the ones that are then used.
    parts = panel.to_delayed()
    keys = [dask.delayed(_distinct_keys)(part, id) for part in parts]
    keys = from_parts(keys, pd.Series(name=_KEY, dtype=np.uint64))
    homes = keys.value_counts(sort=False, split_out=1).compute()
    straddling = homes[homes > 1]
    if straddling.empty:
        return parts
    chosen = dask.delayed(straddling.index.to_numpy(), traverse=False)
    select = dask.delayed(_select)
    meta = panel._meta.assign(**{_KEY: np.uint64(0)})
    moved = from_parts([select(part, id, chosen, True) for part in parts], meta).shuffle(
        _KEY,
        npartitions=ceil(len(parts) * straddling.sum() / homes.sum()),
        ignore_index=True,
    )
    # A cluster spills to disk, so it can keep the result for the passes that follow.
    if hasattr(dask.base.get_scheduler(), "__self__"):
        moved = moved.persist()
    if len(straddling) == len(homes):
        return moved.to_delayed()
    return [select(part, id, chosen, False) for part in parts] + moved.to_delayed()


def _keys(ids: pd.Series) -> np.ndarray:
    """Hash ids so that those which the reader takes for one agree, in any partition."""
    if ids.dtype.kind in "biuf":
        numbers = ids.to_numpy(np.float64, na_value=np.nan)
        return pd.util.hash_array(numbers + 0.0)
    codes, names = pd.factorize(ids, use_na_sentinel=False)
    texts = np.array([tidy(name) for name in names.tolist()], dtype=object)
    return pd.util.hash_array(texts, categorize=False)[codes]


def _distinct_keys(rows: pd.DataFrame, id: Hashable) -> pd.Series:
    return pd.Series(pd.unique(_keys(rows[id])), name=_KEY)


def _select(
    rows: pd.DataFrame, id: Hashable, keys: np.ndarray, listed: bool
) -> pd.DataFrame:
    """Return the rows of the units that are among ``keys``, or of those that are not."""
    rows = rows.assign(**{_KEY: _keys(rows[id])})
    return rows[rows[_KEY].isin(keys) == listed]

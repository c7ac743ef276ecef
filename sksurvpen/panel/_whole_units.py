"""Regroup a Dask frame so that all rows of a unit are in one partition."""

from collections.abc import Hashable
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvpen._utils.partitions import from_parts
from sksurvpen.panel._cells import tidy

_KEY = "__unit_key__"
# A shuffle's cost grows with the number of pairs of an old and a new partition, so small
# ones are joined up to this size. Reading one takes a few times as much memory.
_PARTITION_BYTES = 2**26
# Censuses that one task joins: few enough for memory, and enough for a shallow tree.
_FAN_IN = 8


class _Census(NamedTuple):
    """The sorted keys of some partitions, and those that are in more than one.

    ``n_stays`` counts the pairs of a unit and a partition that holds rows of it.
    """

    keys: np.ndarray
    straddling: np.ndarray
    n_stays: int
    n_bytes: int


def whole_units(panel: Any, id: Hashable) -> list[Any]:
    """Return delayed frames that hold each row once, and each unit in one frame.

    If few units straddle partitions, only those are moved.
    """
    import dask

    # Dask joins files into partitions by how many columns a query reads. Fixing the
    # partitions first makes those that are searched the ones that are then used.
    parts = panel.to_delayed()
    census = _take_census(parts, id)
    if not census.straddling.size:
        return parts
    share = 1 - (census.keys.size - census.straddling.size) / census.n_stays
    keyed, staying = [dask.delayed(_with_keys)(part, id) for part in parts], []
    if share > 0.5:
        share = 1
    else:
        chosen = dask.delayed(census.straddling, traverse=False)
        staying = [dask.delayed(_select)(part, chosen, False) for part in keyed]
        keyed = [dask.delayed(_select)(part, chosen, True) for part in keyed]
    moved = from_parts(keyed, panel._meta.assign(**{_KEY: np.uint64(0)})).shuffle(
        _KEY,
        npartitions=ceil(share * min(len(parts), census.n_bytes / _PARTITION_BYTES)),
        ignore_index=True,
    )
    # A cluster spills to disk, so it can keep the result for the passes that follow.
    if hasattr(dask.base.get_scheduler(), "__self__"):
        moved = moved.persist()
    return staying + moved.to_delayed()


def _take_census(parts: list[Any], id: Hashable) -> _Census:
    import dask

    level = [dask.delayed(_count)(part, id) for part in parts]
    while len(level) > 1:
        starts = range(0, len(level), _FAN_IN)
        level = [dask.delayed(_join)(*level[k : k + _FAN_IN]) for k in starts]
    return level[0].compute()


def _count(rows: pd.DataFrame, id: Hashable) -> _Census:
    keys = _distinct(_keys(rows[id]))[0]
    return _Census(keys, keys[:0], len(keys), int(rows.memory_usage().sum()))


def _join(*parts: _Census) -> _Census:
    keys, straddling, n_stays, n_bytes = zip(*parts, strict=True)
    distinct, repeats = _distinct(np.concatenate(keys))
    repeated = _distinct(np.concatenate([repeats, *straddling]))[0]
    return _Census(distinct, repeated, sum(n_stays), sum(n_bytes))


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys in order, and the repeats."""
    keys = np.sort(keys)
    is_first = np.ones(len(keys), dtype=bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return keys[is_first], keys[~is_first]


def _keys(ids: pd.Series) -> np.ndarray:
    """Hash ids so that those which the reader takes for one agree, in any partition."""
    if ids.dtype.kind in "biuf":
        numbers = ids.to_numpy(np.float64, na_value=np.nan)
        return pd.util.hash_array(numbers + 0.0)
    codes, names = pd.factorize(ids, use_na_sentinel=False)
    texts = np.array([tidy(name) for name in names.tolist()], dtype=object)
    return pd.util.hash_array(texts, categorize=False)[codes]


def _with_keys(rows: pd.DataFrame, id: Hashable) -> pd.DataFrame:
    return rows.assign(**{_KEY: _keys(rows[id])})


def _select(rows: pd.DataFrame, keys: np.ndarray, listed: bool) -> pd.DataFrame:
    """Return the rows of the units that are among ``keys``, or of those that are not."""
    return rows[rows[_KEY].isin(keys) == listed]

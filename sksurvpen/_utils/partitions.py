"""Work on a Dask frame one partition at a time. Dask is imported only if one is given."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import pandas as pd


def is_partitioned(data: Any) -> bool:
    """Whether the data are a Dask DataFrame."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


@contextmanager
def large_graphs() -> Iterator[None]:
    """Silence Dask's advice to scatter data, which would not survive their worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def from_parts(parts: list[Any], empty: pd.DataFrame | pd.Series) -> Any:
    """Return a Dask frame of delayed partitions, with the columns of ``empty``."""
    import dask.dataframe

    # Dask would otherwise recast ids and labels as Arrow strings.
    with dask.config.set({"dataframe.convert-string": False}):
        return dask.dataframe.from_delayed(parts, empty, verify_meta=False)


def score_partitions(
    score: Callable[[Any, pd.DataFrame], pd.DataFrame], model: Any, X: Any
) -> Any:
    """Return a lazy frame of ``score(model, partition)`` for each partition of ``X``.

    ``score`` must pickle, and give a row for each row. It runs here on the first row, so
    that a wrong argument is refused at once. The model is one node of the graph, which a
    worker fetches once and not with each partition.
    """
    import dask

    heads = (part.head(1) for part in X.partitions)
    first = next((head for head in heads if len(head)), None)
    if first is None:
        raise ValueError("X has no rows in any partition.")
    empty = score(model, first).iloc[:0]
    if isinstance(empty.index, pd.MultiIndex):
        empty.index = empty.index.remove_unused_levels()
    # A copy, because the caller may fit the model again before the frame is computed.
    shared = dask.delayed(deepcopy(model), traverse=False)
    return X.map_partitions(_score_rows, score, shared, [empty], meta=empty)


def _score_rows(
    rows: pd.DataFrame, score: Callable[..., pd.DataFrame], model: Any, empty: list[Any]
) -> pd.DataFrame:
    return score(model, rows) if len(rows) else empty[0]

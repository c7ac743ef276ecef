"""The one check that a table of any library holds numbers."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

_TIMES = (date, time, timedelta, np.datetime64, np.timedelta64, pd.Period)
_FIX_TIMES = (
    "As numbers they would depend on the unit in which they are stored. Convert them "
    "yourself, as with duration / pandas.Timedelta(days=1), or leave them out."
)


def refuse_non_numeric_columns(X: Any, name: str = "X") -> None:
    """Refuse dates and durations, and name a frame's first column that is not numbers."""
    if not (isinstance(X, pd.DataFrame) or hasattr(X, "get_columns")):
        if not sparse.issparse(X):
            refuse_times(X, name)
        return
    for label, column in _suspect_columns(X):
        start = f"Column {label!r} of {name}"
        refuse_times(column, start)
        try:
            column.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{start} is not numeric ({error}). Encode it, for example with "
                "RankEncoder or OneHotEncoder, or leave it out."
            ) from None


def refuse_times(values: Any, name: str) -> None:
    """Refuse an array or a column of dates or durations."""
    if _holds_times(np.asarray(values)):
        raise ValueError(
            f"{name} is not numeric (it holds dates or durations). {_FIX_TIMES}"
        )


def _suspect_columns(X: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the columns, of pandas or polars, whose type is not a number's."""
    if isinstance(X, pd.DataFrame):
        for j, dtype in enumerate(X.dtypes):
            if dtype.kind not in "biufc":
                yield X.columns[j], X.iloc[:, j]
    else:
        for column in X.get_columns():
            if not column.dtype.is_numeric():
                yield column.name, column.to_numpy()


def _holds_times(values: np.ndarray) -> bool:
    if values.dtype != object:
        return values.dtype.kind in "mM"
    # NaT is only a missing cell, though its class descends from datetime.
    kinds = set(map(type, values.flat)) - {type(pd.NaT)}
    return any(issubclass(kind, _TIMES) for kind in kinds)

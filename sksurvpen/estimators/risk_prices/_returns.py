"""Factor and asset returns, checked and matched period by period."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from sksurvpen._utils.arrays import preview
from sksurvpen.estimators._validation import (
    TrainingData,
    check_features,
    drop_weightless_rows,
)

# Independent returns fall into order with chance 2/n!, which is under 1e-23 from here on.
_LONG_RUN = 24


def check_returns(
    estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None, *, reset: bool
) -> TrainingData:
    """Return the periods of positive weight, in the order of ``X``."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is "
            "None."
        )
    if isinstance(X, pd.DataFrame) and isinstance(y, pd.DataFrame):
        y = _align(X.index, y)
    _refuse_missing(X, "X")
    factors = check_features(estimator, X, reset=reset)
    _refuse_missing(y, "y")
    returns = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
    if returns.ndim != 2 or returns.shape[1] < 2:
        raise ValueError(
            "y must hold the excess returns of at least 2 assets, a column for each and "
            f"a row for each period; got shape {returns.shape}."
        )
    if len(returns) != len(factors):
        raise ValueError(
            f"X has {len(factors)} periods and y has {len(returns)}: they must cover the "
            "same ones."
        )
    _refuse_dates(X, factors, "X")
    _refuse_dates(y, returns, "y")
    # Sums round by the layout in memory, and frames and arrays should agree exactly.
    factors, returns = np.ascontiguousarray(factors), np.ascontiguousarray(returns)
    return drop_weightless_rows(factors, returns, sample_weight)


def check_time_order(X: Any) -> None:
    """Refuse dated rows that run neither forwards nor backwards."""
    index = getattr(X, "index", None)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not (
        index.is_monotonic_increasing or index.is_monotonic_decreasing
    ):
        raise ValueError(
            'cov_type="hac" needs the rows of X in time order: use X.sort_index().'
        )


def _align(periods: pd.Index, y: pd.DataFrame) -> pd.DataFrame:
    if periods.equals(y.index):
        return y
    for name, index in [("X", periods), ("y", y.index)]:
        if index.has_duplicates:
            repeated = index[index.duplicated()].unique()
            raise ValueError(
                f"The index of {name} repeats {preview(map(str, repeated))}, so X and y "
                "cannot be matched. Keep one row for each period."
            )
    if periods.dtype != y.index.dtype and not _same_kind(periods, y.index):
        raise ValueError(
            f"X is indexed by {periods.dtype} and y by {y.index.dtype}, so their periods "
            "cannot be matched. Give both the same kind of index."
        )
    only_x, only_y = periods[~periods.isin(y.index)], y.index[~y.index.isin(periods)]
    if len(only_x) == len(periods):
        raise ValueError(
            f"No period of X ({preview(map(str, periods), 2)}) is one of y "
            f"({preview(map(str, y.index), 2)}). Write both indexes the same way, such "
            'as with pandas.to_datetime(index, format=...).to_period("M").'
        )
    gaps = [
        f"{name} lacks {preview(map(str, absent))}"
        for name, absent in [("y", only_x), ("X", only_y)]
        if len(absent)
    ]
    if gaps:
        raise ValueError(
            f"X and y cover different periods: {'; '.join(gaps)}. Keep the common ones "
            'with X, y = X.align(y, join="inner", axis=0). If one marks a month by its '
            'first day and the other by its last, first apply to_period("M") to both.'
        )
    return y.reindex(periods)


def _same_kind(left: pd.Index, right: pd.Index) -> bool:
    """Say whether two indexes differ at most in precision or in time zone."""
    return bool(left.inferred_type == right.inferred_type != "period")


def _refuse_dates(table: Any, values: np.ndarray, name: str) -> None:
    """Catch a frame's dates or row numbers left among its columns: returns never sort."""
    if isinstance(table, pd.DataFrame) and len(values) >= _LONG_RUN:
        rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
        monotone = rises.all(axis=0) | falls.all(axis=0)
        if monotone.any():
            raise ValueError(
                f"Column {preview(table.columns[monotone])} of {name} moves the same way "
                "in every period, so it holds dates or levels and not returns. Move "
                "dates to the index with set_index."
            )


def _refuse_missing(table: Any, name: str) -> None:
    if not isinstance(table, pd.DataFrame):
        if not (isinstance(table, np.ndarray) and table.ndim == 2):
            return
        table = pd.DataFrame(table)
    missing = table.isna()
    if missing.any(axis=None):
        periods = map(str, table.index[missing.any(axis=1)])
        raise ValueError(
            f"{name} has missing returns (NaN) in column "
            f"{preview(table.columns[missing.any()])}, for period {preview(periods)}. "
            "Drop those columns, or drop those periods from both X and y."
        )

"""Factor and asset returns, checked and matched period by period."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.numeric import refuse_non_numeric_columns
from sksurvpen.estimators._validation import (
    TrainingData,
    check_features,
    drop_weightless_rows,
)

# Independent returns fall into order with chance 2/n!, which is under 1e-23 from here on.
_LONG_RUN = 24
# A code for a missing return is a row of nines, and so lies this near a power of ten,
# even after a month's risk-free rate has been taken from it.
_NEAR_CODE = 0.02
# It is told from a real return by its size: this many times the median return, which is
# about seven standard deviations, and this many times any other of its sign.
_TIMES_MEDIAN, _TIMES_NEXT = 10, 1.25


def check_returns(
    estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None, *, reset: bool
) -> TrainingData:
    """Return the periods of positive weight, in the order of ``X``."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is "
            "None."
        )
    if matched_by_index(X, y):
        y = _align(X.index, y)
    check_row_labels(X=X, y=y, sample_weight=sample_weight)
    _refuse_missing(X, "X")
    factors = check_features(estimator, X, reset=reset)
    _refuse_missing(y, "y")
    refuse_non_numeric_columns(y, "y")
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
    # Weights that are too few to count are refused when the variance is taken.
    periods = drop_weightless_rows(factors, returns, sample_weight, counted=False)
    _warn_of_missing_codes(X, periods.X, "X")
    _warn_of_missing_codes(y, periods.y, "y")
    return periods


def matched_by_index(X: Any, y: Any) -> bool:
    """Say whether the rows of y are found by their labels, and not by position."""
    return isinstance(X, pd.DataFrame) and isinstance(y, pd.DataFrame)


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
    if hasattr(table, "columns") and len(values) >= _LONG_RUN:
        rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
        monotone = rises.all(axis=0) | falls.all(axis=0)
        if monotone.any():
            raise ValueError(
                f"Column {_columns(table, monotone)} of {name} moves the same way "
                "in every period, so it holds dates or levels and not returns. Move "
                "dates to the index with set_index."
            )


def _columns(table: Any, chosen: Any) -> str:
    names = getattr(table, "columns", range(len(chosen)))
    return preview(name for name, keep in zip(names, chosen, strict=True) if keep)


def _warn_of_missing_codes(table: Any, values: np.ndarray, name: str) -> None:
    """Point out -99.99, -999, 9999 and the like, also as fractions or excess returns."""
    size = np.abs(values)
    decade = np.log10(np.maximum(size, 0.5))
    coded = np.abs(decade - np.round(decade)) < np.log10(1 + _NEAR_CODE)
    # A price can double, but it seldom loses everything.
    coded &= (values < 0) | (np.round(decade) >= 3)
    if not coded.any() or coded.all():
        return
    others = values[~coded]
    beyond = (values / _TIMES_NEXT < others.min()) | (values / _TIMES_NEXT > others.max())
    coded &= beyond & (size / _TIMES_MEDIAN > np.median(np.abs(others)))
    if coded.any():
        warnings.warn(
            f"{name} holds {preview(np.unique(values[coded]), 3)} in {coded.sum()} "
            f"cell(s) of column {_columns(table, coded.any(axis=0))}, which looks like a "
            "code for a missing return and is being used as a return. Drop those "
            "columns, or drop those periods from both X and y.",
            UserWarning,
            stacklevel=4,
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

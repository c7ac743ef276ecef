"""Out-of-time folds for rows that belong to periods."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_consistent_length

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.times import as_meant, precision_in, round_off
from sksurvpen._utils.typing import IntArray

# Spellings whose alphabetical order is their order in time, if all rows share one.
_SORTABLE_TEXT = (r"\d{4}", r"\d{4}Q[1-4]", r"\d{4}-\d\d", r"\d{4}-\d\d-\d\d")


class ExpandingPeriodSplit(Stored, BaseCrossValidator):
    """Train on all earlier periods and test on the next ones, moving forwards.

    Each row's period is passed as ``groups``; under metadata routing the splitter asks
    for them. Rows may be in any order. Sizes count the distinct periods in the data, and
    the last fold tests the last periods.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds. 1 gives a single out-of-time split.
    test_size : int, default=None
        Periods in each test fold. None is ``(n_periods - gap) // (n_splits + 1)``.
    gap : int, default=0
        Periods left out between training and test. For an outcome ``lead`` periods
        ahead use ``lead - 1``, so that every training outcome is known by the first
        test period.
    horizon : float, default=None
        For a survival target, how far ahead of its period the model reads a row's
        outcome: in the unit of numeric ``groups``, and otherwise in years. A period is
        trained on only if it lies at least that far before the first test period. A
        model without a horizon reads later outcomes all the same: rebuild its training
        rows with ``as_of`` instead.

    Examples
    --------
    >>> from sksurvpen.model_selection import ExpandingPeriodSplit
    >>> year = [2001, 2002, 2003, 2001, 2002, 2003]
    >>> for train, test in ExpandingPeriodSplit(2).split(None, groups=year):
    ...     print(train, test)
    [0 3] [1 4]
    [0 1 3 4] [2 5]
    """

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}
    _added: ClassVar[dict[str, Any]] = {"horizon": None}

    def __init__(
        self,
        n_splits: int = 5,
        *,
        test_size: int | None = None,
        gap: int = 0,
        horizon: float | None = None,
    ) -> None:
        check_integer(n_splits, "n_splits")
        check_integer(gap, "gap", 0)
        if test_size is not None:
            check_integer(test_size, "test_size")
        if horizon is not None:
            check_number(horizon, "horizon", 0.0, strict=True)
        self.n_splits = n_splits
        self.test_size = test_size
        self.gap = gap
        self.horizon = horizon

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Return the training and test positions of each fold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            Only its length is checked.
        y : array-like of shape (n_samples,), default=None
            It changes no fold. A survival target without ``horizon`` gets a warning,
            since its training outcomes can end after the test period begins.
        groups : array-like of shape (n_samples,)
            Each row's period: numbers, dates, pandas periods, an ordered categorical, or
            text such as ``2019``, ``2019Q3``, ``2019-07`` or ``2019-07-31``.

        Returns
        -------
        folds : iterator of (ndarray, ndarray)
            The earliest test periods first.
        """
        period, distinct = _period_numbers(groups)
        check_row_labels(X=X, y=y, groups=groups)
        check_consistent_length(X, period)
        n_periods = len(distinct)
        size = self.test_size or max(1, (n_periods - self.gap) // (self.n_splits + 1))
        first = n_periods - self.n_splits * size
        if first - self.gap < 1:
            raise ValueError(
                f"groups has {n_periods} distinct period(s), but {self.n_splits} test "
                f"fold(s) of {size}, a gap of {self.gap} and one training period need "
                f"{self.n_splits * size + self.gap + 1}. Lower one of these settings."
            )
        self._warn_of_open_outcomes(y)
        starts = range(first, n_periods, size)
        ends = [self._training_end(distinct, start) for start in starts]
        return (
            (
                np.flatnonzero(period < end),
                np.flatnonzero((period >= start) & (period < start + size)),
            )
            for start, end in zip(starts, ends, strict=True)
        )

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds; the arguments are ignored."""
        return self.n_splits

    def _training_end(self, distinct: pd.Index, start: int) -> int:
        """Count the training periods of the fold whose tests begin at ``start``."""
        if self.horizon is None:
            return start - self.gap
        n_closed = _count_closed(distinct, start, as_meant(self.horizon))
        if n_closed == 0:
            raise ValueError(
                f"No period lies a horizon of {self.horizon:g} before the first test "
                f"period, {distinct[start]}: the earliest is {distinct[0]}. Lower "
                "n_splits or test_size."
            )
        return min(n_closed, start - self.gap)

    def _warn_of_open_outcomes(self, y: Any) -> None:
        names = getattr(getattr(y, "dtype", None), "names", None)
        fields = set(names or getattr(y, "columns", ()))
        is_survival = names is not None or "event" in fields
        # A gap may be the user's own answer, but on stacked rows it is easily too short.
        if is_survival and self.horizon is None and ("unit" in fields or not self.gap):
            warnings.warn(
                "y is a survival target, so a training row's outcome can end after the "
                "test period begins, and the scores would use the future. Give "
                "ExpandingPeriodSplit the model's horizon=, or build each training set "
                "with as_of.",
                stacklevel=3,
            )


def _count_closed(distinct: pd.Index, start: int, horizon: float) -> int:
    """Count the periods that lie at least a horizon before the one at ``start``."""
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    distinct = distinct.infer_objects()
    if pd.api.types.is_numeric_dtype(distinct):
        moments = distinct.to_numpy()
        slack = round_off(np.abs(moments).max(), precision_in(moments))
        return int(np.sum(float(moments[start]) - moments[:start] >= horizon - slack))
    _refuse_unsortable_text(distinct)
    if isinstance(distinct[0], str):
        distinct = pd.PeriodIndex([pd.Period(text) for text in distinct])
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    dates, months = pd.DatetimeIndex(distinct), 12 * horizon
    if abs(months - round(months)) <= round_off(months):
        closing = dates + pd.DateOffset(months=round(months))
    else:
        closing = dates + pd.to_timedelta(365.25 * horizon, unit="D")
    return int(np.sum(closing[:start] <= dates[start]))


def _period_numbers(groups: Any) -> tuple[IntArray, pd.Index]:
    """Return each row's place among the distinct periods, and those in order."""
    if np.ndim(groups) != 1:
        raise ValueError(
            "ExpandingPeriodSplit needs one period per row: pass groups=period to fit or "
            'cross_val_score, or params={"groups": period} to the latter under metadata '
            "routing."
        )
    if isinstance(groups, pd.MultiIndex):
        raise ValueError(
            "groups has several levels, so it would be ordered by unit. Pass the periods "
            "alone: X.index.get_level_values(1)."
        )
    from_pandas = isinstance(groups, pd.Series | pd.Index | pd.Categorical)
    periods = pd.Series(groups if from_pandas else np.asarray(groups))
    if periods.isna().any():
        raise ValueError(
            f"groups has no period at row {preview(np.flatnonzero(periods.isna()))}. "
            "Fill in or drop those rows."
        )
    if not getattr(periods.dtype, "ordered", False):
        if isinstance(periods.dtype, pd.CategoricalDtype):
            periods = periods.astype(periods.cat.categories.dtype)
        _refuse_unsortable_text(periods.unique())
    return pd.factorize(periods, sort=True)


def _refuse_unsortable_text(distinct: Any) -> None:
    if any(isinstance(value, str) for value in distinct) and not any(
        all(isinstance(value, str) and re.fullmatch(form, value) for value in distinct)
        for form in _SORTABLE_TEXT
    ):
        raise ValueError(
            f"groups holds text whose order in time is unclear: {preview(distinct)}. "
            "Convert it with pandas.to_datetime or pandas.to_numeric."
        )

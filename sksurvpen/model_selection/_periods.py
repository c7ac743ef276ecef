"""Out-of-time folds for rows that belong to periods."""

import re
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_consistent_length

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.storage import Stored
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

    def __init__(
        self, n_splits: int = 5, *, test_size: int | None = None, gap: int = 0
    ) -> None:
        check_integer(n_splits, "n_splits")
        check_integer(gap, "gap", 0)
        if test_size is not None:
            check_integer(test_size, "test_size")
        self.n_splits = n_splits
        self.test_size = test_size
        self.gap = gap

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Return the training and test positions of each fold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            Only its length is checked.
        y : array-like of shape (n_samples,), default=None
            Ignored.
        groups : array-like of shape (n_samples,)
            Each row's period: numbers, dates, pandas periods, an ordered categorical, or
            text such as ``2019``, ``2019Q3``, ``2019-07`` or ``2019-07-31``.

        Returns
        -------
        folds : iterator of (ndarray, ndarray)
            The earliest test periods first.
        """
        period = _period_numbers(groups)
        check_consistent_length(X, period)
        n_periods = int(period.max(initial=-1)) + 1
        size = self.test_size or max(1, (n_periods - self.gap) // (self.n_splits + 1))
        first = n_periods - self.n_splits * size
        if first - self.gap < 1:
            raise ValueError(
                f"groups has {n_periods} distinct period(s), but {self.n_splits} test "
                f"fold(s) of {size}, a gap of {self.gap} and one training period need "
                f"{self.n_splits * size + self.gap + 1}. Lower one of these settings."
            )
        return (
            (
                np.flatnonzero(period < start - self.gap),
                np.flatnonzero((period >= start) & (period < start + size)),
            )
            for start in range(first, n_periods, size)
        )

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds; the arguments are ignored."""
        return self.n_splits


def _period_numbers(groups: Any) -> IntArray:
    """Return each row's place among the distinct periods, the earliest being 0."""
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
    return pd.factorize(periods, sort=True)[0]


def _refuse_unsortable_text(distinct: Any) -> None:
    if any(isinstance(value, str) for value in distinct) and not any(
        all(isinstance(value, str) and re.fullmatch(form, value) for value in distinct)
        for form in _SORTABLE_TEXT
    ):
        raise ValueError(
            f"groups holds text whose order in time is unclear: {preview(distinct)}. "
            "Convert it with pandas.to_datetime or pandas.to_numeric."
        )

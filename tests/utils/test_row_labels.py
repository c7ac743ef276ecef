import numpy as np
import pandas as pd
import pytest

from sksurvpen._utils.labels import check_row_labels

MONTHS = pd.date_range("2020-01-01", periods=4, freq="MS")
PAIRS = pd.MultiIndex.from_product([["a", "b"], MONTHS[:2]], names=["firm", "month"])


def series(index):
    return pd.Series(0.0, index=index)


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(4), pd.Index([7, 7, 9, 8]), pd.Index(["a", None, "c", "d"]), MONTHS,
     MONTHS.to_period(), pd.CategoricalIndex(list("abcd")), PAIRS],
)  # fmt: skip
def test_the_same_labels_in_another_order_are_reported(index):
    X = series(index).to_frame()
    check_row_labels(X=X, y=series(index.copy()))
    with pytest.warns(UserWarning, match="X and sample_weight disagree: row 2") as caught:
        check_row_labels(X=X, y=series(index), sample_weight=series(index[[0, 1, 3, 2]]))
    assert len(caught) == 1


def test_dates_that_are_shifted_are_reported():
    with pytest.warns(UserWarning, match="row 0"):
        check_row_labels(X=series(MONTHS[1:]), y=series(MONTHS[:-1]))


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (series(MONTHS), series(range(4))),
        (series(MONTHS), series([5, 0, 3, 9])),
        (series([0, 1, 3, 4]), series(range(4))),
        (series(MONTHS), series(MONTHS.to_period())),
        (series(PAIRS), series(PAIRS.swaplevel())),
        (series(PAIRS), series(MONTHS)),
        (series(MONTHS), series(MONTHS[:0:-1])),
        (series(MONTHS), np.zeros(4)),
        (series(MONTHS), [3, 2, 1, 0]),
        (series(MONTHS), None),
    ],
)
@pytest.mark.filterwarnings("error")
def test_labels_that_prove_nothing_are_passed_over(left, right):
    check_row_labels(X=left, y=right)
    check_row_labels(X=right, y=left)

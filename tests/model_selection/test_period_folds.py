import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_equal
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sksurvpen.model_selection import ExpandingPeriodSplit

PERIOD = np.random.default_rng(0).permutation(np.arange(60) % 12)
QUARTERS = pd.period_range("2019Q1", periods=12, freq="Q")[PERIOD]
MONTHS = pd.date_range("2020", periods=12, freq="MS").month_name()


@pytest.mark.parametrize("options", [{}, {"test_size": 2}, {"test_size": 2, "gap": 3}])
def test_equals_time_series_split_of_the_periods(options):
    expected = [
        tuple(np.flatnonzero(np.isin(PERIOD, part)) for part in fold)
        for fold in TimeSeriesSplit(3, **options).split(range(12))
    ]
    folds = ExpandingPeriodSplit(3, **options).split(PERIOD, groups=PERIOD)
    assert_equal(list(folds), expected)


@pytest.mark.parametrize(
    "groups",
    [
        QUARTERS,
        QUARTERS.astype(str),
        QUARTERS.to_timestamp().tz_localize("UTC"),
        QUARTERS.to_timestamp().to_numpy(),
        list(QUARTERS.strftime("%Y-%m-%d")),
        pd.Series(PERIOD / 4, index=PERIOD[::-1]),
        pl.Series(PERIOD),
        pd.Categorical(MONTHS[PERIOD], categories=MONTHS, ordered=True),
        pd.Categorical(PERIOD, categories=range(11, -1, -1)),
    ],
)
def test_any_spelling_of_the_periods_gives_the_same_folds(groups):
    split = ExpandingPeriodSplit(2, gap=1).split
    assert_equal(list(split(PERIOD, groups=groups)), list(split(PERIOD, groups=PERIOD)))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (None, "pass groups="),
        ([1, np.nan, 3], "no period at row 1"),
        (["9", "10", "11"], "order in time is unclear"),
        (["03/04/2020", "01/05/2020", "02/01/2021"], "order in time is unclear"),
        (pd.MultiIndex.from_arrays([[1, 2, 3], [3, 2, 1]]), "get_level_values"),
        ([1, 2, 2], "2 distinct period.* need 3"),
        ([1, 2, 3, 4], "inconsistent numbers"),
    ],
)
def test_bad_periods_are_refused(groups, message):
    with pytest.raises(ValueError, match=message):
        ExpandingPeriodSplit(2).split(np.zeros(3), groups=groups)


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_hands_on_the_periods(routing):
    search = GridSearchCV(
        DummyRegressor(),
        {"strategy": ["mean"]},
        scoring="neg_mean_absolute_error",
        cv=ExpandingPeriodSplit(1, test_size=1),
    )
    with config_context(enable_metadata_routing=routing):
        search.fit(PERIOD[:, None], PERIOD, groups=PERIOD)
    assert search.best_score_ == -(11 - 5)


QUARTERS = pd.period_range("2018Q1", periods=16, freq="Q")
STACKED = pd.DataFrame({"event": True, "time": 1.0, "unit": np.arange(16) % 2})


@pytest.mark.parametrize(
    "periods",
    [
        QUARTERS,
        QUARTERS.astype(str),
        QUARTERS.to_timestamp(how="end").normalize(),
        pd.Categorical(QUARTERS.to_timestamp(), ordered=True),
        2018.1 + np.arange(16) / 4,
        np.float32(2018.1 + np.arange(16) / 4),
    ],
)
@pytest.mark.parametrize(("horizon", "quarters"), [(0.25, 1), (0.3, 2), (1, 4)])
def test_a_horizon_holds_back_the_periods_whose_outcomes_are_open(
    periods, horizon, quarters
):
    folds = list(
        ExpandingPeriodSplit(4, test_size=1, horizon=horizon).split(
            None, STACKED, periods
        )
    )
    for start, (train, test) in zip(range(12, 16), folds, strict=True):
        assert (list(train), list(test)) == (list(range(start - quarters + 1)), [start])


def test_open_outcomes_and_misplaced_labels_are_named():
    with pytest.warns(UserWarning, match="can end after the test period begins"):
        ExpandingPeriodSplit(2, gap=1).split(None, STACKED, QUARTERS)
    with pytest.raises(ValueError, match="No period lies a horizon of 9 before"):
        ExpandingPeriodSplit(2, horizon=9).split(None, STACKED, QUARTERS)
    with pytest.warns(UserWarning, match="indexes of X and groups"):
        ExpandingPeriodSplit(2).split(STACKED, None, pd.Series(QUARTERS)[::-1])

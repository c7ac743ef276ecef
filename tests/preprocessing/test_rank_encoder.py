import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.stats import rankdata
from sklearn.pipeline import make_pipeline

from sksurvpen import (
    CensoredSparseGroupLogit,
    ForwardHazard,
    MIDASTransformer,
    RankEncoder,
)
from tests.stacked_samples import stacked


def lags(values):
    return pd.DataFrame(values).add_prefix("v__lag")


@pytest.mark.parametrize(("n", "digits", "error"), [(50, 1, 1e-12), (9000, 9, 1 / 4096)])
def test_ranks_are_mid_ranks_pooled_over_the_lags(n, digits, error):
    values = np.random.default_rng(0).standard_cauchy((n, 3)).round(digits)
    rank = (rankdata(values).reshape(n, 3) - 0.5) / values.size
    expected = np.hstack([rank, np.maximum(rank - 0.75, 0), np.maximum(0.25 - rank, 0)])
    assert_allclose(RankEncoder().fit_transform(lags(values)), expected, atol=error)


def test_an_increasing_map_of_a_variable_changes_nothing():
    train, new = map(lags, np.random.default_rng(0).normal(size=(2, 40, 2)))
    expected = RankEncoder().fit(train).transform(new)
    assert_frame_equal(RankEncoder().fit(np.exp(train)).transform(np.exp(new)), expected)


def test_a_counter_that_is_mostly_zero_keeps_its_order():
    X = pd.DataFrame({"errors": np.r_[np.zeros(995), 1, 2, 5, 100, 1e9]})
    encoded = RankEncoder().fit_transform(X)
    assert (np.diff(encoded["errors"][994:]) > 0).all()
    assert list(encoded) == ["errors", "errors__rank_high"]


def test_a_missing_lag_takes_the_nearest_newer_one_or_else_the_median():
    encoder = RankEncoder().fit(lags([[1, 2, 3], [3, np.nan, 1]]))
    encoded = encoder.transform(lags([[3, np.nan, np.nan], [np.nan, 1, np.nan]]))
    assert_allclose(encoded.iloc[:, :3], [[0.8, 0.8, 0.8], [0.5, 0.2, 0.2]])
    assert_array_equal(encoded.filter(like="missing"), [[0, 1, 1], [1, 0, 1]])


@pytest.mark.parametrize(("n_missing", "flagged"), [(1, False), (2, True), (100, False)])
def test_gaps_are_flagged_above_one_in_a_hundred(n_missing, flagged):
    X = pd.DataFrame({"v": np.r_[np.full(n_missing, np.nan), np.arange(100 - n_missing)]})
    assert ("v__rank_missing" in RankEncoder().fit_transform(X)) == flagged


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_labels_become_dummies_and_an_unseen_one_the_average(dtype):
    X = pd.DataFrame({"sector": list("bbbaac")}, dtype=dtype)
    encoder = RankEncoder().fit(X)
    assert encoder.reference_labels_ == {"sector": "b"}
    assert_array_equal(encoder.transform(X), pd.get_dummies(X).iloc[:, [0, 2]])
    with pytest.warns(UserWarning, match="'sector' has the label 'z'"):
        new = encoder.transform(pd.DataFrame({"sector": ["z", None, "c"]}, dtype=dtype))
    assert_allclose(new, [[1 / 3, 1 / 6], [1 / 3, 1 / 6], [0, 1]])


def test_both_kinds_of_weight_act_as_repeated_rows():
    rng = np.random.default_rng(0)
    X = lags(rng.normal(size=(30, 2))).assign(label=rng.choice(list("abc"), 30))
    weight = rng.integers(1, 5, 30)
    expected = RankEncoder().fit(X.loc[X.index.repeat(weight)]).transform(X)
    y = pd.DataFrame({"event": 1, "time": 1.0, "weight": weight})
    assert_frame_equal(RankEncoder().fit(X, y).transform(X), expected)
    assert_frame_equal(RankEncoder().fit(X, sample_weight=weight).transform(X), expected)


def test_the_index_is_kept_the_input_untouched_and_polars_read():
    X = pd.DataFrame({"v": [3, None, 1.0], "label": ["a", "b", None]}, index=[7, 5, 6])
    before, encoded = X.copy(), RankEncoder().fit_transform(X)
    assert_frame_equal(X, before)
    assert encoded.index.equals(X.index)
    other = pl.DataFrame({"v": [3, None, 1], "label": ["a", "b", None]})
    assert_array_equal(RankEncoder().fit_transform(other), encoded)


@pytest.mark.parametrize("model", [ForwardHazard(2), CensoredSparseGroupLogit(2)])
def test_all_the_columns_of_a_variable_are_one_group(model):
    X, y = stacked()
    X.columns = ["a__lag0", "a__lag1", "a__lag2", "size"]
    X["sector"] = np.array(list("xyz"))[y["unit"] % 3]
    X.loc[::9, "a__lag2"] = np.nan
    make_pipeline(RankEncoder(), MIDASTransformer(degree=1), model).fit(X, y)
    assert list(model.feature_groups_) == ["a"] * 8 + ["size"] * 3 + ["sector"] * 2


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"when": pd.date_range("2020", periods=3)}, "'when'.*dates or durations"),
        ({"id": [f"n{k}" for k in range(1001)]}, "'id' has 1,001 labels"),
        ({"v": range(9), "v__rank_low": range(9)}, "two columns named 'v__rank_low'"),
    ],
)
def test_a_column_that_cannot_be_encoded_is_named(columns, cause):
    with pytest.raises(ValueError, match=cause):
        RankEncoder().fit(pd.DataFrame(columns))


def test_numbers_that_were_read_as_text_are_reported():
    with pytest.warns(UserWarning, match="'debt' holds text.*to_numeric"):
        RankEncoder().fit(pd.DataFrame({"debt": [*map(str, range(30)), "n/a"]}))


def test_text_in_a_column_of_numbers_is_refused():
    encoder = RankEncoder().fit(pd.DataFrame({"debt": [1.0, 2.0]}))
    with pytest.raises(ValueError, match=r"'debt'.*not numeric"):
        encoder.transform(pd.DataFrame({"debt": ["1", "n/a"]}))


def test_many_weights_whose_running_sum_falls_short_of_their_total():
    values = np.arange(200_000.0)
    weight = np.where(values == 0, 1.0, 9.7)
    ranks = RankEncoder().fit(lags(values), sample_weight=weight).transform(lags(values))
    assert_allclose(ranks["v__lag0"], values / len(values), atol=1 / 4096)


@pytest.mark.parametrize("rounded", [lambda v: v + 1 - 1, lambda v: v.astype("float32")])
def test_round_off_changes_no_rank(rounded):
    X = lags(np.random.default_rng(0).choice([-0.7, 0.1, 0.2, 0.3], (40, 1)))
    expected = (rankdata(X, axis=0) - 0.5) / len(X)
    assert_allclose(RankEncoder().fit(X).transform(rounded(X)), expected)
    assert_allclose(RankEncoder().fit(rounded(X)).transform(X), expected)
    mixed = pd.concat([X[:20], X[20:] + 1 - 1])
    assert_allclose(RankEncoder().fit(mixed).transform(rounded(X)), expected)


def test_close_or_extreme_values_keep_their_own_ranks():
    X = lags([-np.inf, -1.7e308, 0, 5e-324, 1e9, 1e9 + 1, 1e9 + 2, 1.7e308, np.inf])
    assert_allclose(RankEncoder().fit_transform(X)["v__lag0"], (np.arange(9) + 0.5) / 9)

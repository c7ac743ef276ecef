"""Whatever is given per feature, group or index is read by one rule."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksurvpen import (
    CensoredSparseGroupLogit,
    CoxModelAveraging,
    DoubleIndexHazard,
    MIDASTransformer,
    Winsorizer,
)
from sksurvpen._utils.alignment import align
from sksurvpen.inference import Inference, infer
from tests.contract.catalog import sample

NAMES = ["a__lag0", "a__lag1", "b", "c", "d"]


def named_sample(model):
    X, y = sample(model)
    return pd.DataFrame(X, columns=NAMES), y


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"b": 3, "a": 1, "a__lag1": 2}, [1, 2, 3]),
        ({"b": 3, "a": 1, "dropped": 9}, [1, 1, 3]),
        (pd.Series({"b": 3}), [0, 0, 3]),
        (pd.Series([1, 2, 3]), [1, 2, 3]),
        (pd.Series([1, 2, 3], ["a", "a", "b"]), [1, 2, 3]),
    ],
)
def test_values_follow_the_names(values, expected):
    assert align(values, NAMES[:3], "p", defaults=[0, 0, 0]) == expected


@pytest.mark.parametrize("labels", [["a__lag0", "a__lag1", "B"], [2, 0, 1], list("bab")])
def test_a_series_that_cannot_be_matched_is_read_in_order(labels):
    with pytest.warns(UserWarning, match="p is read by position"):
        assert align(pd.Series([1, 2, 3], labels), NAMES[:3], "p") == [1, 2, 3]


@pytest.mark.parametrize(
    ("values", "message"),
    [({"a": 1}, "no entry for 'b'"), ({"B": 1}, "mean 'b'"), ({1, 2, 3}, "no order")],
)
def test_what_cannot_be_read_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        align(values, NAMES[:3], "p")


def test_groups_and_their_weights_may_be_given_in_part():
    X, y = named_sample(CensoredSparseGroupLogit(1))

    def coef(groups, weights):
        model = CensoredSparseGroupLogit(
            1, l1_ratio=0, feature_groups=groups, group_weights=weights
        )
        return model.fit(X, y).coef_

    expected = coef([0, 0, 1, 2, 1], [2**0.5, 0.0, 1])
    assert not np.allclose(expected, coef([0, 0, 1, 2, 1], None))
    assert_allclose(coef({"d": "g", "b": "g"}, {"g": 0.0}), expected, atol=1e-7)


def test_placeholder_names_count_as_lost():
    model = CensoredSparseGroupLogit(1)
    X, y = named_sample(model)
    framed = StandardScaler().set_output(transform="pandas")
    with pytest.warns(UserWarning, match="finds no groups"):
        make_pipeline(MIDASTransformer(), StandardScaler(), framed, model).fit(X, y)
    model.fit(X.set_axis(["x1", "x2", "x3", "x4", "x5"], axis=1), y)


def test_lag_coefficients_are_matched_by_name():
    X, _ = named_sample(DoubleIndexHazard())
    midas = MIDASTransformer().fit(X)
    coef = pd.Series(np.arange(5.0), midas.get_feature_names_out())[::-1]
    assert_allclose(X @ midas.lag_coefficients(coef), midas.transform(X) @ coef)


def test_an_inference_matches_by_name():
    covariance = pd.DataFrame(np.diag([4.0, 1.0]), list("ba"), list("ba"))
    result = Inference(["a", "b"], pd.Series({"b": 6, "a": 1}), covariance, method="")
    assert result.table["statistic"].tolist() == [1, 3]
    assert result.wald_test(["a", "b"], pd.Series({"b": 2, "a": 1})).statistic == 4
    assert result.wald_test({"a", "b"}, {"b": 2}).statistic == 5
    with pytest.raises(ValueError, match="no order"):
        result.wald_test({"a", "b"}, [1, 2])


def test_the_levels_of_indices_are_matched_by_name():
    model = DoubleIndexHazard({"p": NAMES[:2], "q": NAMES[2:]}, degree=1, n_knots=0)
    X, y = named_sample(model)
    for alpha in ({"q": 0.5, "p": 0.0}, pd.Series({"q": 0.5, "p": 0.0})):
        assert model.set_params(alpha=alpha).fit(X, y).alpha_.tolist() == [0.0, 0.5]
    assert model.set_params(alpha={"q": 0.5}).fit(X, y).alpha_[1] == 0.5
    with pytest.raises(ValueError, match="alpha is a set"):
        model.set_params(alpha={0.5, 0.0}).fit(X, y)


def test_a_set_of_columns_is_read_in_the_order_of_the_columns():
    hazard = DoubleIndexHazard(set(NAMES), alpha=0, degree=1, n_knots=0)
    X, y = named_sample(hazard)
    assert_array_equal(hazard.fit(X, y).index_columns_, [range(5)])
    assert list(infer(hazard, X, y, set(NAMES), n_draws=2).table.index) == NAMES
    cox = CoxModelAveraging({("d",), ("c",)}, always_include=set(NAMES[:3]), ridge=0.1)
    cox.fit(*named_sample(cox))
    assert_array_equal(cox.candidates_, [[0, 1, 2, 3], [0, 1, 2, 4]])


def test_groups_clusters_and_weights_of_rows_are_checked():
    cox = CoxModelAveraging(cv=GroupKFold(2), ridge=0.1)
    X, y = named_sample(cox)
    backwards = pd.Series(np.arange(len(X)) % 10)[::-1]
    with pytest.warns(UserWarning, match="X and groups disagree"):
        cox.fit(X, y, groups=backwards)
    with pytest.warns(UserWarning, match="X and sample_weight disagree"):
        Winsorizer().fit(X, sample_weight=backwards)
    logit = CensoredSparseGroupLogit(1).fit(X, y)
    with pytest.warns(UserWarning, match="X and clusters disagree"):
        infer(logit, X, y, clusters=backwards, n_draws=2)

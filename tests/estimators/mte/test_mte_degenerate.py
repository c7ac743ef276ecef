"""Degenerate data gives a sound fit, or a message that names the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksurvpen import MTELasso, MTELassoCV
from sksurvpen.datasets import make_mte_regression

both = pytest.mark.parametrize(
    "model", [MTELasso(), MTELassoCV(8, cv=3)], ids=["one", "cv"]
)


@pytest.fixture(scope="module")
def data():
    return make_mte_regression(120, 12, errors="normal", random_state=0)


@both
@pytest.mark.parametrize("n_features", [12, 150])
@pytest.mark.parametrize("n_outliers", [0, 20])
def test_an_exact_fit_is_recovered(model, n_features, n_outliers):
    data = make_mte_regression(150, n_features, random_state=0)
    y, is_outlier = (
        4 + data.X @ data.coef,
        np.isin(np.arange(150), range(0, 7 * n_outliers, 7)),
    )
    model.fit(data.X, y + 30 * is_outlier)
    assert_allclose(model.predict(data.X), y, atol=1e-5)
    assert_allclose(model.robust_weights_, ~is_outlier, atol=1e-6)


@both
@pytest.mark.parametrize("value", [0.0, 0.1, 1e12])
def test_a_constant_y_is_fitted_without_a_warning(model, data, value):
    model.fit(data.X, np.full(120, value))
    assert not model.coef_.any()
    assert model.intercept_ == value


@both
def test_a_mostly_constant_y_is_named(model, data):
    y = np.where(np.arange(120) % 10 < 7, 3.0, data.y)
    with pytest.warns(UserWarning, match="mostly constant: 70% of it equals 3"):
        model.fit(data.X, y)
    assert_allclose(model.predict(data.X), 3.0, atol=1e-9)


def test_a_minority_of_equal_values_does_not_collapse_the_scale(data):
    y = np.where(np.arange(120) % 10 < 3, 0.0, data.y + 4 * data.X @ data.coef)
    model = MTELasso().fit(data.X, y)
    assert model.scale_ == pytest.approx(1, abs=0.25)
    assert_allclose(model.coef_, 5 * data.coef, atol=0.4)


@both
@pytest.mark.parametrize("effect", [3.0, 30.0])
def test_columns_that_are_mostly_zero_keep_their_effects(model, effect):
    rng = np.random.default_rng(0)
    X = (rng.random((400, 20)) < 0.05).astype(float)
    coef = np.pad([effect, -effect, effect], (0, 17))
    y = X @ coef + rng.standard_normal(400) + 50 * (rng.random(400) < 0.1)
    assert_allclose(model.fit(X, y).coef_, coef, atol=1.0)


@both
def test_constant_and_duplicated_columns(model, data):
    X = np.column_stack([data.X, np.full(120, 7.0), data.X[:, 2]])
    coef = model.fit(X, data.y).coef_
    assert coef[12] == 0
    assert coef[2] + coef[13] == pytest.approx(2, abs=0.4)
    assert not model.fit(np.ones((120, 2)), data.y).coef_.any()


def test_an_unpenalised_column_survives_a_huge_alpha(data):
    factor = np.arange(12) != 8
    model = MTELasso(1e12, penalty_factor=factor).fit(data.X, data.y)
    assert np.flatnonzero(model.coef_).tolist() == [8]
    assert model.coef_[8] == pytest.approx(-2.5, abs=0.8)


def test_a_scale_in_the_wrong_unit_is_named(data):
    with pytest.warns(UserWarning, match="Give scale in the unit of y"):
        MTELasso(scale=1.0).fit(data.X, 30 * data.y)
    with pytest.raises(ValueError, match="every row is an outlier"):
        MTELasso(scale=1e-9).fit(data.X, data.y)


def test_a_descent_that_rejects_every_row_ends(data):
    # The loss then has no curvature, and the kernel once divided by it.
    with pytest.warns(UserWarning, match="100% of the rows"):
        model = MTELasso(0.5, scale=1e-6).fit(data.X, data.X @ data.coef)
    assert not model.coef_.any()


def test_normalised_weights_and_extreme_values_are_refused(data):
    with (
        pytest.warns(UserWarning, match="sums to 1"),
        pytest.raises(ValueError, match="do not normalise"),
    ):
        MTELasso().fit(data.X, data.y, np.full(120, 1 / 120))
    for unit in (1e300, 1e-300):
        with pytest.raises(ValueError, match="rescale"):
            MTELasso().fit(data.X, unit * data.y)


@pytest.mark.parametrize(
    "setting",
    [
        {"alpha": -1},
        {"tangent": 0.5},
        {"tangent": "best"},
        {"order": 4},
        {"scale": 0},
        {"adaptive": "no"},
        {"adaptive_alpha": np.nan},
    ],
)
def test_bad_parameters_are_named(data, setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must"):
        MTELasso(**setting).fit(data.X, data.y)

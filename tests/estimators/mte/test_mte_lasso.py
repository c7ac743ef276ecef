"""MTELasso against R, scikit-learn and its own optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from sksurvpen import MTELasso
from sksurvpen.datasets import make_mte_regression
from tests import reference


def model_error(model, data):
    return np.mean((data.X @ (model.coef_ - data.coef)) ** 2)


@pytest.fixture(scope="module")
def data():
    return make_mte_regression(120, 12, errors="uniform", random_state=0)


@pytest.mark.parametrize("expected", reference.values("mte")["fits"])
def test_matches_the_authors_r_package(expected):
    X = reference.table("mte")
    y = X.pop("y")
    settings = {"tangent": expected["t"], "order": expected["p"], "scale": 1.0}
    model = MTELasso(0.0, adaptive=False, tol=1e-10, **settings).fit(X, y)
    found = np.r_[model.intercept_, model.coef_]
    assert_allclose(found, expected["coef"], atol=3e-5)
    assert_allclose(found, expected["polished_coef_own_code"], atol=1e-8)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("n_features", [12, 150])
def test_tangent_zero_is_the_lasso(n_features, fit_intercept):
    data = make_mte_regression(80, n_features, covariates="mixture", random_state=1)
    X, weight = data.X * np.linspace(0.5, 3, n_features), 1 + np.arange(80) % 3
    shared = {"fit_intercept": fit_intercept, "tol": 1e-12, "max_iter": 100_000}
    model = MTELasso(0.8, tangent=0, adaptive=False, standardize=False, **shared)
    model.fit(X, data.y, weight)
    lasso = Lasso(0.8, **shared).fit(X, data.y, weight)
    assert_allclose(model.coef_, lasso.coef_, atol=1e-8)
    assert_allclose(model.intercept_, lasso.intercept_, atol=1e-8)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_both_stages_are_stationary_points_of_the_stated_objectives(data, order):
    X, factor = data.X * np.arange(1, 13), np.r_[np.linspace(0.5, 2, 11), 0]
    shared = {"order": order, "tangent": 0.05, "penalty_factor": factor, "tol": 1e-10}
    first = MTELasso(adaptive=False, **shared).fit(X, data.y)
    second = MTELasso(**shared).fit(X, data.y)
    sizes = np.maximum(np.abs(first.coef_), 1e-100)
    for model, limit in [
        (first, first.alpha_ * factor * X.std(axis=0)),
        (second, second.adaptive_alpha_ * factor / sizes),
    ]:
        residuals = data.y - model.predict(X)
        ratio = stats.norm.pdf(residuals / model.scale_) / 0.05
        weights = np.where(ratio >= 1, 1, 1 - (1 - ratio) ** order)
        slope, selected = (weights * residuals) @ X / len(X), model.coef_ != 0
        assert_allclose(model.robust_weights_, weights, atol=1e-10)
        assert_allclose(weights @ residuals, 0, atol=1e-7)
        assert_allclose(
            slope[selected], (limit * np.sign(model.coef_))[selected], atol=1e-7
        )
        assert np.all(np.abs(slope) <= limit + 1e-7)


def test_not_converging_warns_once_in_the_units_of_tol(data):
    with pytest.warns(ConvergenceWarning, match="tol=1e-06") as caught:
        MTELasso(scale=1.0, max_iter=1).fit(data.X, data.y)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("errors", "covariates", "seed"),
    [
        ("two-sided", "independent", 4),
        ("t2", "correlated", 5),
        ("two-sided", "mixture", 1),
    ],
)
def test_the_automatic_alpha_does_not_shrink_the_fit_into_breakdown(
    errors, covariates, seed
):
    # At the usual level these three had model errors of 40 to 54.
    data = make_mte_regression(errors=errors, covariates=covariates, random_state=seed)
    model = MTELasso().fit(data.X, data.y)
    assert model_error(model, data) < 0.5
    assert_array_equal(MTELasso(model.alpha_).fit(data.X, data.y).coef_, model.coef_)


@pytest.mark.parametrize("errors", ["normal", "shifted", "two-sided"])
def test_the_scale_is_that_of_the_clean_rows(errors):
    data = make_mte_regression(4000, 12, errors=errors, random_state=0)
    assert MTELasso().fit(data.X, data.y).scale_ == pytest.approx(1, abs=0.06)


def test_the_tangent_is_small_on_clean_data_and_large_beside_near_outliers():
    clean = make_mte_regression(4000, 12, errors="normal", random_state=0)
    dirty = clean.y + 3.5 * np.resize([1, -1, 0, 0, 0, 0, 0, 0, 0, 0], 4000)
    assert MTELasso().fit(clean.X, clean.y).tangent_ <= 0.002
    assert MTELasso().fit(clean.X, dirty).tangent_ >= 0.02


@pytest.mark.parametrize("n_features", [12, 100])
def test_rows_of_high_leverage_do_not_carry_the_fit(n_features):
    data = make_mte_regression(200, n_features, errors="normal", random_state=0)
    X = data.X.copy()
    X[:30, :4] += 15
    model = MTELasso().fit(X, data.y)
    assert model_error(model, data) < 0.2
    assert model.robust_weights_[:30].max() == 0


def test_an_outlier_of_any_size_has_no_influence(data):
    fits = [
        MTELasso().fit(data.X, np.where(data.outlier_mask, size, data.y)).coef_
        for size in (1e7, 1e100)
    ]
    assert_allclose(*fits, atol=1e-6)


@pytest.mark.parametrize("n_features", [12, 100])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_nothing_else(n_features, unit):
    data = make_mte_regression(100, n_features, random_state=2)
    X = data.X * np.geomspace(1e-4, 1e8, n_features)
    X[:, 5] += 2000
    model, other = MTELasso().fit(data.X, data.y), MTELasso().fit(X, unit * (data.y + 50))
    assert_allclose(other.predict(X) / unit - 50, model.predict(data.X), atol=1e-4)
    assert other.scale_ / unit == pytest.approx(model.scale_, rel=1e-4)


@pytest.mark.parametrize("n_features", [12, 100])
def test_weights_repeat_rows(n_features):
    data = make_mte_regression(160, n_features, random_state=3)
    weight = np.arange(160) % 4
    rows = np.repeat(np.arange(160), weight)[::-1]
    model = MTELasso().fit(data.X, data.y, weight)
    repeated = MTELasso().fit(data.X[rows], data.y[rows])
    assert_allclose(model.coef_, repeated.coef_, atol=1e-5)
    assert_allclose(model.robust_weights_[rows], repeated.robust_weights_, atol=1e-4)


def test_the_path_holds_the_single_fits(data):
    model = MTELasso()
    path = model.path(data.X, data.y, alphas=8)
    assert path.stop_reason == "completed"
    assert not hasattr(model, "n_features_in_")
    assert not path.coefs[0].any()
    for k in (5, 7):
        single = MTELasso(path.alphas[k]).fit(data.X, data.y)
        assert_allclose(path.coefs[k], single.coef_, atol=2e-3)
        assert_allclose(path.intercepts[k], single.intercept_, atol=2e-3)

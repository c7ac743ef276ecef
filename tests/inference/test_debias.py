import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Lasso

from sksurvpen.inference import (
    Terms,
    _nodewise,
    debiasing_directions,
    sandwich_covariance,
)


def correlated(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    return X * rng.uniform(0.1, 10, p) + rng.normal(size=p), rng


def directions(X, features=None, weight=None, fit_intercept=True, **options):
    names = [f"x{j}" for j in range(X.shape[1])]
    terms = Terms.select(features, names, fit_intercept=fit_intercept)
    weight = np.ones(X.shape[0]) if weight is None else weight
    return debiasing_directions(X, terms, weight, **options)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("alpha", [0, "auto", 1e-9])
def test_one_step_from_zero_is_least_squares_with_its_robust_covariance(
    fit_intercept, alpha
):
    X, rng = correlated(200, 4)
    y = X[:, 0] + rng.normal(size=200) * (1 + np.abs(X[:, 1]))
    ols = sm.OLS(y, sm.add_constant(X) if fit_intercept else X).fit(cov_type="HC0")
    found = directions(X, fit_intercept=fit_intercept, nodewise_alpha=alpha)
    assert_allclose(found.step(0.0, -y), ols.params, rtol=1e-4)
    covariance = sandwich_covariance(found.influence(-ols.resid), np.ones(200))
    assert_allclose(covariance, ols.cov_params(), rtol=1e-4)


@pytest.mark.parametrize("columns_per_node", [0, 1000], ids=["rows", "gram"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_a_node_is_scikit_learns_weighted_lasso(monkeypatch, columns_per_node, container):
    monkeypatch.setattr(_nodewise, "COLUMNS_PER_NODE", columns_per_node)
    X, rng = correlated(50, 80)
    h = rng.uniform(0.05, 0.25, 50)
    centred = X - np.average(X, axis=0, weights=h)
    Z = centred / np.sqrt(np.average(centred**2, axis=0, weights=h))
    lasso = Lasso(0.1, tol=1e-12, max_iter=10**5).fit(Z[:, 1:], Z[:, 0], h)
    residual = Z[:, 0] - lasso.predict(Z[:, 1:])
    found = directions(container(X), 0, curvature=h, nodewise_alpha=0.1)
    assert_allclose(
        found.values[:, 0], residual / np.mean(h * residual * X[:, 0]), atol=1e-4
    )


@pytest.mark.parametrize("columns_per_node", [0, 1000], ids=["rows", "gram"])
@pytest.mark.parametrize("alpha", ["auto", "cv"])
def test_directions_ignore_the_intercept_and_unpenalised_columns(
    monkeypatch, columns_per_node, alpha
):
    monkeypatch.setattr(_nodewise, "COLUMNS_PER_NODE", columns_per_node)
    X, _ = correlated(60, 90)
    free = np.arange(90) < 4
    values = directions(X, [0, 9], nodewise_alpha=alpha, unpenalized=free).values
    assert_allclose(values.mean(axis=0), 0, atol=1e-10)
    products = values.T @ X[:, [0, 1, 2, 3, 9]] / 60
    assert_allclose(products[:, :4], [[1, 0, 0, 0], [0, 0, 0, 0]], atol=1e-4)
    assert products[1, 4] == pytest.approx(1)


def test_cross_validation_finds_the_neighbour_of_a_column():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(200, 40)), rng.normal(size=200)
    X[:, 0] = X[:, 1] + 0.2 * noise
    values = directions(X, 0, nodewise_alpha="cv").values[:, 0]
    assert np.corrcoef(values, noise)[0, 1] > 0.95


def test_negative_curvature_enters_the_inverse_with_its_sign():
    X, rng = correlated(100, 3)
    h, full = rng.uniform(-0.2, 1, 100), sm.add_constant(X)
    expected = full @ np.linalg.inv(full.T @ (h[:, None] * full) / 100)
    assert_allclose(directions(X, curvature=h, nodewise_alpha=0).values, expected)
    with pytest.raises(ValueError, match="not convex"):
        directions(X, curvature=-h, nodewise_alpha=0)


@pytest.mark.parametrize("p", [3, 60])
def test_weights_are_repeats_and_units_do_not_matter(p):
    X, rng = correlated(50, p)
    weight, unit = rng.integers(1, 4, 50), 10.0 ** rng.integers(-8, 9, p)
    weighted = directions(X, weight=weight * 1.0).values
    repeated = directions(np.repeat(X, weight, axis=0) * unit).values * [1, *unit]
    assert_allclose(np.repeat(weighted, weight, axis=0), repeated, atol=1e-5)


def test_a_subset_and_two_jobs_change_nothing():
    X, _ = correlated(40, 50)
    everything = directions(X).values
    assert_array_equal(directions(X, n_jobs=2).values, everything)
    assert_allclose(directions(X, [7, "intercept", 2]).values, everything[:, [0, 8, 3]])


@pytest.mark.parametrize("p", [6, 150])
def test_constant_and_collinear_columns_are_named(p):
    X, _ = correlated(100, p)
    X[:, 0], X[:, 1] = 7.0, 3 * X[:, 2] + 1
    found = directions(X)
    assert set(found.unidentified) == {"intercept", "x0", "x1", "x2"}
    assert "constant" in found.unidentified["x0"]
    assert "combination" in found.unidentified["x1"]
    assert not found.values[:, :4].any()
    without = directions(X[:, 2:]).values
    assert np.corrcoef(found.values[:, 4], without[:, 2])[0, 1] > 0.999


def test_three_features_among_20000_need_no_square_matrix():
    X = np.random.default_rng(0).normal(size=(40, 20_000))
    tracemalloc.start()
    values = directions(X, [0, 5, 19_999]).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * X.nbytes
    assert_allclose(np.mean(values * X[:, [0, 5, 19_999]], axis=0), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodewise_alpha": 0}, "more rows than coefficients"),
        ({"nodewise_alpha": "best"}, '"auto", "cv" or a number'),
        ({"nodewise_alpha": -1.0}, "nodewise_alpha must be"),
        ({"nodewise_alpha": "cv"}, "at least 10 rows"),
        ({"curvature": np.zeros(8)}, "no curvature"),
        ({"weight": np.full(8, 1 / 8)}, "do not normalise"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        directions(correlated(8, 12)[0], **options)


def test_a_dense_regression_outgrows_its_first_working_set():
    X, _ = correlated(300, 150)
    exact = directions(X, [0, 1], nodewise_alpha=0).values
    assert_allclose(directions(X, [0, 1], nodewise_alpha=1e-9).values, exact, atol=1e-4)


def test_auto_does_not_invert_a_wide_matrix(monkeypatch):
    X, _ = correlated(200, 4)
    assert directions(X).exact
    monkeypatch.setattr("sksurvpen.inference._debias.MOST_COLUMNS_TO_INVERT", 4)
    assert not directions(X).exact


@pytest.mark.parametrize("with_gram", [True, False])
def test_no_effect_of_a_close_correlate_reaches_a_term(with_gram, monkeypatch):
    monkeypatch.setattr(_nodewise, "COLUMNS_PER_NODE", 100 * with_gram)
    X = np.random.default_rng(0).normal(size=(80, 60))
    X[:, 0] = X[:, 1] - X[:, 2] + 0.3 * X[:, 0]
    response = directions(X, 0).values[:, 0] @ X / 80
    assert_allclose(response[:3], [1, 0, 0], atol=1e-4)
    # The other columns are not all made controls, and a plain lasso does leak.
    assert np.abs(response[3:]).min() > 1e-4
    assert directions(X, 0, controls=False).values[:, 0] @ X[:, 1] / 80 > 0.1

"""Intervals for the tangent lasso."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sksurvpen import MTELasso, MTELassoCV
from sksurvpen.datasets import make_mte_regression
from sksurvpen.inference import infer

SUPPORT = [0, 1, 2, 3, 8, 9]


@pytest.fixture(scope="module")
def data():
    return make_mte_regression(300, 12, errors="shifted", random_state=0)


@pytest.fixture(scope="module")
def model(data):
    return MTELasso().fit(data.X, data.y)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_sandwich_matches_numerical_derivatives(data, order):
    model = MTELasso(0.15, tangent=0.05, order=order, tol=1e-11).fit(data.X, data.y)
    result = infer(model, data.X, data.y)
    design = np.column_stack([np.ones(300), data.X[:, SUPPORT]])

    def weights(residuals):
        ratio = stats.norm.pdf(residuals / model.scale_) / 0.05
        return 1 - np.maximum(1 - ratio, 0) ** order

    def score(residuals):
        return weights(residuals) * residuals

    start = np.r_[model.intercept_, model.coef_[SUPPORT]]
    coef = optimize.fsolve(
        lambda b: score(data.y - design @ b) @ design, start, xtol=1e-11
    )
    residuals = data.y - design @ coef
    slopes = (score(residuals + 1e-6) - score(residuals - 1e-6)) / 2e-6
    root = np.linalg.solve((slopes * design.T) @ design, score(residuals) * design.T)
    kept = weights(residuals).sum()
    factor = kept / (kept - 7) * (1 + 7 / 300 * slopes.var() / slopes.mean() ** 2) ** 2
    assert_allclose(result.table["estimate"], coef, atol=1e-8)
    assert_allclose(result.table["penalized"], start)
    assert_allclose(result.covariance, factor * root @ root.T, rtol=1e-5, atol=1e-9)
    assert "selected support" in result.method


def test_trimming_has_the_variance_of_a_skipped_mean():
    y = np.random.default_rng(0).standard_normal(40_000)
    X, bend = np.zeros((40_000, 1)), 2.0
    model = MTELasso(tangent=stats.norm.pdf(bend), order=0, scale=1.0).fit(X, y)
    error = infer(model, X, y).table.loc["intercept", "std_error"]
    assert 40_000 * error**2 == pytest.approx(1 / stats.chi2.cdf(bend**2, 3), rel=0.05)


def test_asking_for_some_features_gives_their_rows(model, data):
    whole = infer(model, data.X, data.y).table
    assert_allclose(infer(model, data.X, data.y, [9, 1]).table, whole.loc[["x9", "x1"]])


def test_only_selected_or_unpenalised_features_have_intervals(model, data):
    with pytest.raises(ValueError, match=r"did not select .*x5.*penalty_factor"):
        infer(model, data.X, data.y, [0, 5])
    free = MTELasso(penalty_factor=np.arange(12) != 5).fit(data.X, data.y)
    row = infer(free, data.X, data.y, [5]).table.iloc[0]
    assert row["lower"] < 0 < row["upper"] < 0.3
    empty = MTELasso(1e6, fit_intercept=False).fit(data.X, data.y)
    with pytest.raises(ValueError, match="model is empty"):
        infer(empty, data.X, data.y)


def test_weights_repeat_rows(data):
    weight = np.arange(300) % 3
    X, y = data.X.repeat(weight, axis=0), data.y.repeat(weight)
    model = MTELasso().fit(X, y)
    weighted = infer(model, data.X, data.y, sample_weight=weight)
    assert_allclose(weighted.table, infer(model, X, y).table, atol=1e-6)


def test_the_bootstrap_agrees_with_the_sandwich(data):
    model = MTELassoCV([0.1], cv=2).fit(data.X, data.y)
    sandwich = infer(model, data.X, data.y, SUPPORT)
    resampled = infer(
        model, data.X, data.y, SUPPORT, method="bootstrap", n_draws=30, random_state=0
    )
    ratio = resampled.table["std_error"] / sandwich.table["std_error"]
    assert 0.8 < ratio.mean() < 1.3


def test_options_that_do_not_apply_are_refused(model, data):
    with pytest.raises(ValueError, match="only with"):
        infer(model, data.X, data.y, n_draws=10)
    with pytest.raises(ValueError, match="does not apply"):
        infer(model, data.X, data.y, nodewise_alpha=0.1)

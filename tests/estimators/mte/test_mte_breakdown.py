"""The search recovers from gross contamination, or the fit says that it may not have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksurvpen import MTELasso
from sksurvpen.datasets import make_mte_regression


def leverage_design(seed, n_shifted, noise=1.0):
    rng = np.random.default_rng(seed)
    X, coef = rng.standard_normal((170, 400)), np.pad(np.ones(4), (0, 396))
    y = X @ coef + noise * rng.standard_normal(170)
    X[:n_shifted, :4] += 10
    return X, y, coef


@pytest.mark.parametrize(
    ("covariates", "seed"), [("independent", 31), ("independent", 34), ("mixture", 6)]
)
def test_a_signal_hidden_by_many_outliers_is_found(covariates, seed):
    # Every lasso start ends at a nearly empty model on these samples.
    data = make_mte_regression(
        errors="two-sided", covariates=covariates, random_state=seed
    )
    assert_allclose(MTELasso().fit(data.X, data.y).coef_, data.coef, atol=0.5)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_a_cluster_of_leverage_points_is_set_aside(seed, fit_intercept):
    X, y, coef = leverage_design(seed, 10)
    model = MTELasso(fit_intercept=fit_intercept).fit(X, y)
    assert_allclose(model.coef_, coef, atol=0.45)
    assert model.robust_weights_[:10].max() == 0


def test_weights_repeat_rows_where_the_search_without_shrinkage_wins():
    X, y, _ = leverage_design(0, 10)
    weight = 1 + np.arange(170) % 2
    rows = np.repeat(np.arange(170), weight)[::-1]
    weighted, repeated = MTELasso().fit(X, y, weight), MTELasso().fit(X[rows], y[rows])
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-5)


def test_a_signal_lost_among_outliers_draws_a_warning():
    data = make_mte_regression(errors="two-sided", random_state=1080)
    with pytest.warns(UserWarning, match="may have broken down: about a quarter"):
        model = MTELasso().fit(data.X, data.y)
    assert np.abs(model.coef_ - data.coef).max() > 2


@pytest.mark.parametrize(
    ("seed", "cause"), [(0, "another model"), (2, "it is far worse")]
)
def test_a_fit_that_leverage_points_decide_draws_a_warning(seed, cause):
    X, y, _ = leverage_design(seed, 28)
    with pytest.warns(UserWarning, match=f"may have broken down: {cause}"):
        model = MTELasso().fit(X, y)
    assert np.abs(model.coef_[:4]).max() < 0.5


@pytest.mark.parametrize("signal", [0.0, 1.0])
@pytest.mark.parametrize("seed", range(5))
def test_clean_rows_of_skewed_features_draw_no_warning(seed, signal):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(size=(120, 200))
    y = signal * X[:, :3].sum(axis=1) + rng.exponential(size=120)
    assert_allclose(MTELasso().fit(X, y).coef_[:3], signal, atol=0.3)

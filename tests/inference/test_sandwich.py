import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sksurvpen.inference import sandwich_covariance


@pytest.mark.parametrize("max_lag", [0, 3, 59])
def test_newey_west_matches_statsmodels(max_lag):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 3)), rng.normal(size=60).cumsum()
    ols = sm.OLS(y, X).fit(cov_type="HAC", cov_kwds={"maxlags": max_lag})
    influence = ols.resid[:, None] * X @ np.linalg.inv(X.T @ X / 60)
    found = sandwich_covariance(influence, np.ones(60), cov_type="hac", max_lag=max_lag)
    assert_allclose(found, ols.cov_params())


def test_the_automatic_hac_recovers_a_long_run_variance_column_by_column():
    n, shocks = 2000, np.random.default_rng(0).normal(size=(2000, 200))
    series = np.column_stack([lfilter([1], [1, -0.9], shocks, axis=0), shocks])
    found = np.diag(sandwich_covariance(series, np.ones(n), cov_type="hac"))
    assert_allclose(n * found.reshape(2, -1).mean(axis=1), [100, 1], rtol=0.05)
    alone = sandwich_covariance(series[:, :1], np.ones(n), cov_type="hac")
    assert_allclose(alone.item(), found[0])


@pytest.mark.parametrize("cov_type", ["hc", "hac"])
def test_weights_are_repeats(cov_type):
    rng = np.random.default_rng(0)
    influence, weight = rng.normal(size=(40, 3)), rng.integers(0, 4, 40)
    repeated = np.repeat(influence, weight, axis=0)
    assert_allclose(
        sandwich_covariance(influence, weight * 1.0, cov_type=cov_type),
        sandwich_covariance(repeated, np.ones(len(repeated)), cov_type=cov_type),
    )


@pytest.mark.parametrize(
    ("weight", "options", "message"),
    [
        (1.0, {"cov_type": "HC3"}, "cov_type must be"),
        (1.0, {"max_lag": 2}, "only with"),
        (1.0, {"cov_type": "hac", "max_lag": 10}, "from 0 to 9"),
        (1.5, {"cov_type": "hac"}, "whole numbers"),
        (0.1, {}, "at least 2 samples"),
    ],
)
def test_refusals(weight, options, message):
    with pytest.raises(ValueError, match=message):
        sandwich_covariance(np.eye(10), np.full(10, weight), **options)

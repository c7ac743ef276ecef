"""The designs have the moments that their description gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from sksurvpen.datasets import make_mte_regression

OMEGA = linalg.toeplitz(0.5 ** np.arange(12))
norm = stats.norm


@pytest.mark.parametrize(
    ("errors", "parts"),
    [
        ("normal", [(1, norm())]),
        ("scattered", [(0.8, norm()), (0.2, norm(0, 20))]),
        ("shifted", [(0.8, norm()), (0.2, norm(50, 10))]),
        ("two-sided", [(0.6, norm()), (0.2, norm(20, 10)), (0.2, norm(-50, 10))]),
        ("cauchy", [(1, stats.cauchy())]),
        ("t2", [(1, stats.t(2))]),
        ("uniform", [(0.7, norm()), (0.3, stats.uniform(-10, 60))]),
        ("skewed", [(0.7, norm()), (0.3, norm(10, 10))]),
    ],
)
def test_errors_follow_their_mixture(errors, parts):
    data = make_mte_regression(20_000, 10, errors=errors, random_state=0)
    noise = data.y - data.X @ data.coef
    test = stats.kstest(
        noise, lambda x: sum(share * part.cdf(x) for share, part in parts)
    )
    assert test.pvalue > 0.001
    assert data.outlier_mask.mean() == pytest.approx(1 - parts[0][0], abs=0.01)


@pytest.mark.parametrize(
    ("covariates", "products"),
    [
        ("independent", np.eye(12)),
        ("correlated", OMEGA),
        ("mixture", 0.8 * np.eye(12) + 0.2 * (OMEGA + 9)),
    ],
)
def test_covariates_have_their_second_moments(covariates, products):
    X = make_mte_regression(50_000, 12, covariates=covariates, random_state=0).X
    assert_allclose(X.T @ X / len(X), products, atol=0.06)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from sksurvpen.datasets import make_owl_regression


@pytest.mark.parametrize("serial", [0.0, 0.7])
def test_owl_design_has_the_stated_moments(serial):
    data = make_owl_regression(
        20_000, n_features=8, correlation=0.5, serial_correlation=serial, random_state=0
    )
    assert_allclose(data.coef, [10, 5, 10 / 3, 2.5, 2, 10 / 6, 0, 0])
    assert_allclose(np.cov(data.X.T), toeplitz(0.5 ** np.arange(8)), atol=0.05)
    noise = data.y - data.X @ data.coef
    assert noise.std() == pytest.approx(0.1, rel=0.03)
    for series in (noise, data.X[:, 3]):
        assert np.corrcoef(series[1:], series[:-1])[0, 1] == pytest.approx(
            serial, abs=0.03
        )

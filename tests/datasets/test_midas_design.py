import numpy as np
import pytest
from scipy.special import expit

from sksurvpen.datasets import make_midas_survival


@pytest.mark.parametrize("scenario", range(1, 6))
def test_true_coefficients_give_the_failure_probabilities(scenario):
    data = make_midas_survival(20_000, scenario=scenario, n_variables=2, random_state=0)
    probability = expit(data.X.to_numpy() @ data.coef + data.intercept)
    error = (data.failure_time <= data.horizon) - probability
    for rows in (probability < 0.3, probability >= 0.3):
        assert abs(error[rows].mean()) < 4 * error[rows].std() / np.sqrt(rows.sum())
    assert 1 - data.y["event"].mean() == pytest.approx(0.81, abs=0.015)


def test_series_have_the_stated_correlations():
    squares = (
        make_midas_survival(20_000, scenario=5, n_variables=2, random_state=0).X ** 2
    )
    correlation = squares.corr()["z1__lag0"]  # of squared normals: the square of theirs
    assert correlation["z1__lag1"] == pytest.approx(0.81, abs=0.02)
    assert correlation["z2__lag0"] == pytest.approx(0.81, abs=0.02)
    assert correlation["z1__lag3"] == pytest.approx(0.81**3, abs=0.03)

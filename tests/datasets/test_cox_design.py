"""The simulated Cox and AFT designs, and the lymphoma data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from sksurvpen.datasets import load_lymphoma, make_cox_averaging
from tests.survival_samples import kaplan_meier


@pytest.mark.parametrize(("model", "censored"), [("cox", 0.20), ("aft", 0.29)])
def test_times_follow_the_true_curves(model, censored):
    data = make_cox_averaging(8000, n_features=16, model=model, random_state=0)
    assert_array_equal(data.coef, [0.2] * 15 + [0])
    assert_allclose(np.corrcoef(data.X.T)[0, :4], 0.8 ** np.arange(4), atol=0.03)
    assert 1 - data.y["event"].mean() == pytest.approx(censored, abs=0.015)
    high = data.X @ data.coef > 0
    for rows in (high, ~high):
        expected = data.survival([0.3, 2.0])[rows].mean(axis=0)
        found = [kaplan_meier(data.y[rows], time) for time in (0.3, 2.0)]
        assert_allclose(found, expected, atol=0.025)


def test_cox_curve_integrates_the_stated_hazard():
    data = make_cox_averaging(5, n_features=20, random_state=0)
    hazard = quad(lambda t: (t - 0.5) ** 2, 0, 2)[0] * np.exp(data.X @ data.coef)
    assert_allclose(data.survival(2.0), np.exp(-hazard))
    assert_array_equal(data.survival(0.0), 1)


def test_lymphoma_has_the_published_counts():
    data = load_lymphoma()
    assert data.X.shape == (92, 574)
    assert data.X.notna().all(axis=None)
    assert data.y["event"].sum() == 64
    assert data.y["time"].max() == pytest.approx(14.05, abs=0.01)
    assert "Rosenwald" in data.DESCR

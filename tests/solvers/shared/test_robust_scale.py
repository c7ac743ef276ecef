import numpy as np
import pytest
from scipy.stats import norm

from sksurvpen._kernels.sparse_group.huber import HuberLoss
from sksurvpen.solvers.shared._robust_scale import weighted_mad, weighted_median


@pytest.mark.parametrize("n", [1, 2, 7, 50, 50_000])
@pytest.mark.parametrize("decimals", [0, 8])
def test_the_median_is_that_of_the_repeated_values(n, decimals):
    rng = np.random.default_rng(n)
    values, weight = rng.normal(size=n).round(decimals), rng.integers(0, 4, n)
    weight[0] = 2
    assert weighted_median(values, 0.1 * weight) == np.median(np.repeat(values, weight))


def test_the_median_is_found_where_a_regular_sample_misses_it():
    values = np.random.default_rng(0).normal(size=50_000)
    weight = np.where((np.arange(50_000) % 5 == 1) & (values > 1), 100, 1)
    assert weighted_median(values, 1.0 * weight) == np.median(np.repeat(values, weight))


def test_the_scale_leaves_out_the_smallest_residuals():
    residuals = np.array([0, 0, 0, 0, 0, 1, -2, 3.0])
    assert weighted_mad(residuals, np.ones(8)) == 0
    scale = weighted_mad(residuals, np.ones(8), left_out=5 / 8)
    assert scale == pytest.approx(2 / norm.ppf(0.75))


def test_hubers_loss_has_a_threshold_for_each_row():
    y, weight = np.array([1.0, -5.0, 7.0]), np.array([1.0, 2.0, 3.0])
    loss = HuberLoss(y, weight, np.array([2.0, 2.0, np.inf]), 0.5)
    value, slope, curvature = loss.derivatives(np.zeros(3))
    assert value == pytest.approx(0.5 + 2 * 8 + 3 * 24.5)
    assert slope.tolist() == [1, -4, 21]
    assert curvature == pytest.approx([1, 0.4, 3])

"""The searches behind the ranks, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sksurvpen._kernels.shared import step_values


@pytest.mark.parametrize("n_knots", [1, 2, 3, 8, 37, 4097])
def test_points_fall_where_searchsorted_puts_them(n_knots):
    rng = np.random.default_rng(n_knots)
    knots = np.sort(rng.normal(size=n_knots))
    points = rng.permutation(np.r_[knots, rng.normal(0, 2, 301), -np.inf, np.inf])
    places = np.searchsorted(knots, points) + np.searchsorted(knots, points, "right")
    assert_array_equal(step_values(knots, np.arange(2.0 * n_knots + 1), points), places)

"""Programmes over the unit box, against SciPy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from sksurvpen.solvers.cox._box import Quadratic, minimise_maximum, minimise_quadratic


@pytest.mark.parametrize("shape", [(30, 8), (6, 20)])
@pytest.mark.parametrize("seed", range(5))
def test_least_squares_with_copied_and_badly_scaled_columns(shape, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=shape) * 10.0 ** rng.integers(-2, 3, shape[1])
    A[:, 1], A[:, 2] = A[:, 0], 0
    b = 5 * rng.normal(size=shape[0])
    w = minimise_quadratic(Quadratic(A.T @ A, A.T @ b, b @ b))
    expected = lsq_linear(A, b, (0, 1), method="bvls", tol=1e-14).cost
    assert ((w >= 0) & (w <= 1)).all()
    assert_allclose(np.sum((A @ w - b) ** 2) / 2, expected, rtol=1e-8, atol=1e-10)


def enclosing_circle(tol):
    """The point whose farthest corner of an acute triangle is nearest."""
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 1.0]])
    return minimise_maximum(
        lambda w: ((w - corners) ** 2).sum(axis=1),
        lambda t: Quadratic(np.eye(2), corners[t], corners[t] @ corners[t]),
        anchor=0,
        max_iter=1000,
        tol=tol,
    )


def test_minimax_finds_the_circumcentre():
    solution = enclosing_circle(1e-8)
    assert solution.gap <= 1e-8
    assert_allclose(solution.weights, [0.5, 0.375], atol=1e-7)
    assert_allclose(solution.value, 0.625**2, rtol=1e-8)


def test_minimax_stops_when_rounding_bars_the_tolerance():
    assert enclosing_circle(1e-300).n_iter < 100

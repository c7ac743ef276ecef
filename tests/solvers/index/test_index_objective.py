"""The index hazard's objective against its definition and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import expit

from sksurvpen.solvers.index._descent import descend
from sksurvpen.solvers.index._objective import IndexObjective
from sksurvpen.solvers.index._penalty import PENALTIES
from sksurvpen.solvers.index._problem import IndexProblem
from sksurvpen.solvers.index._spline import SplineLink

LEVELS = (0.15, 0.25)


def random_start(penalty, seed=0):
    """Return 600 weighted rows, so a ragged last chunk, and a model far from fitted."""
    rng = np.random.default_rng(seed)
    Z, share = rng.standard_normal((8, 600)).T, rng.dirichlet(np.ones(600))
    Z -= share @ Z
    Z[:, 0] = 1.0
    y = 1.0 * (rng.random(600) < expit(Z[:, 2] ** 2 + Z[:, 5] - Z[:, 6] - 1))
    bounds, scales = np.array([2, 5, 8], dtype=np.intp), rng.uniform(0.5, 2, 8)
    settings = {"n_knots": 2, "degree": 3, "roughness": 1e-3, "tol": 1e-8}
    problem = IndexProblem(
        Z, bounds, scales, y, share, 600.0, PENALTIES[penalty], max_iter=200, **settings
    )
    model = problem.assemble(rng.standard_normal(8), [None, None])
    model.theta[8:] = rng.standard_normal(10)
    return problem, model


def differences(function, theta, directions, step=1e-5):
    changes = [
        function(theta + step * d) - function(theta - step * d) for d in directions
    ]
    return np.array(changes) / (2 * step)


@pytest.mark.parametrize("size", [0.05, 0.2, 0.33, 2.0])
def test_penalties_integrate_their_published_slopes(size):
    slopes = {
        "scad": lambda t: 0.1 if t <= 0.1 else max(0.37 - t, 0) / 2.7,
        "mcp": lambda t: max(0.1 - t / 3, 0),
        "lasso": lambda t: 0.1,
    }
    for name, slope in slopes.items():
        area = quad(slope, 0, size, points=[0.1, 0.3, 0.37])[0]
        assert PENALTIES[name].value(np.array(size), 0.1) == pytest.approx(area)
        assert PENALTIES[name].slope(np.array(size), 0.1) == pytest.approx(slope(size))


def test_the_value_follows_the_definition():
    problem, model = random_start("lasso")
    eta, penalty = problem.Z[:, :2] @ model.theta[:2], 0.0
    for k, link in enumerate(problem.links(model)):
        eta += link(problem.index(model, k))
        seen = (model.theta[:8] / problem.scales)[problem.blocks[k]]
        spline = model.theta[problem.spline_block(k, model.bases[k])]
        penalty += LEVELS[k] * np.abs(seen).sum() / np.linalg.norm(seen)
        penalty += 0.5e-3 * spline @ model.bases[k].roughness @ spline
    loss = problem.share @ (np.logaddexp(0, eta) - problem.y * eta)
    value = IndexObjective(problem, model.bases, LEVELS).at(model.theta).value
    assert value == pytest.approx(loss + penalty, rel=1e-12)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_derivatives_match_finite_differences(penalty):
    problem, model = random_start(penalty)
    objective = IndexObjective(problem, model.bases, LEVELS)
    point, working = objective.at(model.theta), np.arange(18, dtype=np.intp)
    slopes = objective.slopes(point)

    def value(theta):
        return objective.at(theta).value

    gradient = slopes.gradient + slopes.l1 * np.sign(point.theta)
    assert_allclose(gradient, differences(value, point.theta, np.eye(18)), atol=1e-7)
    hessian = next(objective.hessians(point, slopes, working))
    tangent = objective.gauss_newton(point, working)[1]
    for step in np.random.default_rng(1).standard_normal((4, 18)) @ tangent.T:
        ahead, behind = (value(point.theta + h * step) for h in (1e-5, -1e-5))
        bend = (ahead - 2 * point.value + behind) / 1e-10
        assert step @ hessian @ step == pytest.approx(bend, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("penalty", PENALTIES)
def test_descent_never_rises_and_ends_at_a_local_minimum(penalty, seed):
    problem, model = random_start(penalty, seed)
    fit = descend(problem, model, (0.02, 0.05))
    assert fit.converged
    assert len(fit.objectives) > 4
    assert np.diff(fit.objectives).max() < 1e-14
    objective = IndexObjective(problem, model.bases, (0.02, 0.05))
    for step in 1e-4 * np.vstack([np.eye(18), -np.eye(18)]):
        assert objective.at(fit.model.theta + step).value > fit.objectives[-1] - 1e-11


def test_a_link_is_smooth_at_its_ends_and_can_be_mirrored():
    link = SplineLink(np.array([-1.0, 0.5, 2.0]), 3, np.array([1.0, -2, 0, 3, 1]))
    values = np.array([-5, -1, 0, 2, 7.0])
    slope = (link(values + 1e-7) - link(values - 1e-7)) / 2e-7
    assert_allclose(link(values, derivative=1), slope, atol=1e-5)
    assert_allclose(link.composed(-3.0, 4.0)(4 - 3 * values), link(values))
    with pytest.raises(ValueError, match="finite"):
        link([np.nan])

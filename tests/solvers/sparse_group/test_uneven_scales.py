"""Columns of very different scale within a group, and coefficients that run away."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.sparse_group import (
    LogisticLoss,
    SparseGroupPenalty,
    SparseGroupSolver,
    _solver,
)

N = 300
SHARE, GROUPS = np.full(N, 1 / N), np.repeat([0, 1, 2], 3)


def draw(seed=0):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(N, 9)) + 0.7 * rng.normal(size=(N, 1))
    return Z, 1.0 * (rng.random(N) < expit(Z[:, :4] @ [1, 1.2, -1.3, 0.5]))


def convex_solution(Z, y, factor, l1_ratio, alpha):
    b = cp.Variable(9)
    eta, scaled = Z @ b + cp.Variable(), cp.multiply(factor, b)
    norms = sum(3**0.5 * cp.norm(scaled[g == GROUPS]) for g in range(3))
    penalty = l1_ratio * cp.norm1(scaled) + (1 - l1_ratio) * norms
    loss = SHARE @ (cp.logistic(eta) - cp.multiply(y, eta))
    cp.Problem(cp.Minimize(loss + alpha * penalty)).solve(cp.SCS, eps=1e-9)
    return b.value


@pytest.mark.parametrize("l1_ratio", [0.0, 0.5])
@pytest.mark.parametrize("first", [1e-12, 1e-6, 1e-4, 0.05])
def test_the_default_tolerance_matches_cvxpy(monkeypatch, first, l1_ratio):
    Z, y = draw()
    factor = np.array([first, 1, 1, 1, 30, 2, 1, 1, 1])
    expected = convex_solution(Z, y, factor, l1_ratio, 0.01)
    forms = [
        (Z, factor, {}),
        (Z / factor, None, {}),
        (sparse.csc_array(Z), factor, {}),
        (Z, factor, {"SCREEN_ABOVE": 0, "SCREEN_WIDER": 0, "SCREEN_DEPTH": 2.0}),
        (Z, factor, {"MAX_GRAM": 2}),
    ]
    for X, given, constants in forms:
        for name, value in constants.items():
            monkeypatch.setattr(_solver, name, value)
        fit = SparseGroupSolver(
            Design.of(X, SHARE, standardize=False),
            SparseGroupPenalty(given, GROUPS, l1_ratio),
            LogisticLoss(SHARE, SHARE * y),
        ).solve_cold(0.01)
        assert fit.status == "converged"
        assert fit.n_iter < 60
        assert_allclose(fit.coef / (factor if given is None else 1), expected, atol=1e-4)


def test_the_first_group_enters_at_alpha_max():
    Z, y = draw()
    solver = SparseGroupSolver(
        Design.of(Z, SHARE),
        SparseGroupPenalty(np.array([0.01, 0.02, 1, 1, 1, 1, 1, 1, 1]), GROUPS, 0.3),
        LogisticLoss(SHARE, SHARE * y),
    )
    top = solver.alpha_max()
    assert not solver.solve(1.001 * top).coef.any()
    assert solver.solve(0.999 * top).coef.any()


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("n_controls", [0, 1])
def test_a_dummy_runs_away_only_without_a_counterexample(form, tol, n_controls):
    Z, y = draw()
    cases, controls = np.flatnonzero(y), np.flatnonzero(1 - y)
    Z[:, 6:8] = 0
    Z[np.r_[cases[:3], controls[:n_controls]], 6] = 1
    Z[np.r_[controls[3:9], cases[3 : 3 + n_controls]], 7] = 1
    Z[cases[-1], 1] = 30  # A row that is fitted exactly, at a finite optimum.
    solver = SparseGroupSolver(
        Design.of(form(Z), SHARE),
        SparseGroupPenalty(None, GROUPS, 0.0, np.array([0.0, 1.0, 0.0])),
        LogisticLoss(SHARE, SHARE * y),
        tol=tol,
    )
    found = solver.runaway_features(solver.solve_cold(0.02))
    assert found.tolist() == ([] if n_controls else [6, 7])

"""The sparse-group solver against cvxpy, scikit-learn and its optimality conditions."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import Lasso, lasso_path

from sksurvpen._kernels.sparse_group.losses import LogisticLoss, SquaredLoss
from sksurvpen.solvers.shared._design import Design
from sksurvpen.solvers.sparse_group import _solver as _sparse_group
from sksurvpen.solvers.sparse_group._penalty import SparseGroupPenalty
from sksurvpen.solvers.sparse_group._solver import SparseGroupSolver, solve_gram


def ragged_problem(seed, n=70, p=14):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) * rng.uniform(0.2, 5, p)
    X[rng.random((n, p)) < 0.4] = 0
    y = X[:, :4] @ rng.normal(size=4) / 3 + rng.normal(size=n)
    weight = rng.uniform(0.2, 2, n)
    factor = rng.uniform(0.3, 2, p)
    factor[rng.choice(p, 2, replace=False)] = 0
    groups = np.unique(rng.integers(0, 5, p), return_inverse=True)[1]
    return X, y, weight / weight.sum(), factor, groups


def convex_solution(X, y, share, penalty, alpha, logistic, intercept, standardize):
    b, b0 = cp.Variable(X.shape[1]), cp.Variable()
    eta = X @ b + b0 * intercept
    rows = cp.logistic(eta) - cp.multiply(y > 0, eta) if logistic else (y - eta) ** 2 / 2
    std = np.sqrt(share @ (X - share @ X) ** 2) if standardize else 1.0
    scaled = cp.multiply(penalty.factor * std, b)
    total = penalty.l1_ratio * cp.norm1(scaled)
    for code in np.unique(penalty.groups):
        members = np.flatnonzero((penalty.groups == code) & (penalty.factor > 0))
        if members.size:
            total += (1 - penalty.l1_ratio) * members.size**0.5 * cp.norm(scaled[members])
    problem = cp.Problem(cp.Minimize(share @ rows + alpha * total))
    problem.solve(cp.SCS, eps=1e-10, max_iters=10**5)
    return b.value, b0.value * intercept


@pytest.fixture(params=["gram", "rows", "screened", "sparse", "sparse rows"])
def storage(request, monkeypatch):
    """Each way of holding X and the Hessian, forced on a small problem."""
    if "rows" in request.param:
        monkeypatch.setattr(_sparse_group, "MAX_GRAM", 5)
    if request.param == "screened":
        monkeypatch.setattr(_sparse_group, "SCREEN_ABOVE", 0)
        monkeypatch.setattr(_sparse_group, "SCREEN_WIDER", 0)
        monkeypatch.setattr(_sparse_group, "SCREEN_DEPTH", 2.0)  # screens badly
    return sparse.csr_array if "sparse" in request.param else np.asarray


@pytest.mark.parametrize("l1_ratio", [0.0, 0.4, 1.0])
@pytest.mark.parametrize(
    ("logistic", "intercept", "standardize"),
    [(True, True, True), (False, True, False), (True, False, True)],
)
def test_matches_cvxpy(storage, l1_ratio, logistic, intercept, standardize):
    X, y, share, factor, groups = ragged_problem(int(10 * l1_ratio) + logistic)
    penalty = SparseGroupPenalty(factor, groups, l1_ratio)
    design = Design.of(
        storage(X), share, fit_intercept=intercept, standardize=standardize
    )
    loss = LogisticLoss(share, share * (y > 0)) if logistic else SquaredLoss(y, share)
    solver = SparseGroupSolver(design, penalty, loss, tol=1e-10)
    path = solver.path(solver.alpha_max() * np.geomspace(1, 0.1, 12))
    assert path.stop_reason == "completed"
    coef, b0 = convex_solution(
        X, y, share, penalty, path.alphas[-1], logistic, intercept, standardize
    )
    assert_allclose(path.coefs[-1], coef, atol=1e-6)
    assert_allclose(path.intercepts[-1], b0, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_alpha_max_is_where_the_first_feature_enters(seed):
    X, y, share, factor, groups = ragged_problem(seed)
    penalty = SparseGroupPenalty(factor, groups, l1_ratio=seed % 4 / 3)
    loss = LogisticLoss(share, share * (y > 0))
    solver = SparseGroupSolver(Design.of(X, share), penalty, loss, tol=1e-11)
    top = solver.alpha_max()
    assert not solver.solve(top * (1 + 1e-7)).coef[factor > 0].any()
    assert solver.solve(top * (1 - 1e-6)).coef[factor > 0].any()


def test_wide_lasso_path_matches_scikit_learn(storage):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 700))
    y = X[:, :5].sum(axis=1) + rng.normal(size=40)
    share = np.full(40, 1 / 40)
    design = Design.of(storage(X), share, fit_intercept=False, standardize=False)
    solver = SparseGroupSolver(
        design, SparseGroupPenalty(), SquaredLoss(y, share), tol=1e-10
    )
    alphas = solver.alpha_max() * np.geomspace(1, 0.05, 30)
    _, expected, _ = lasso_path(X, y, alphas=alphas, tol=1e-13, max_iter=10**5)
    assert_allclose(solver.path(alphas).coefs, expected.T, atol=1e-6)


def test_nearly_collinear_columns_reach_least_squares():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1)) + 1e-3 * rng.normal(size=(200, 30))
    y, share = rng.normal(size=200), np.full(200, 1 / 200)
    solver = SparseGroupSolver(
        Design.of(X, share), SparseGroupPenalty(), SquaredLoss(y, share), tol=1e-11
    )
    expected = np.linalg.lstsq(np.column_stack((X, np.ones(200))), y)[0]
    assert_allclose(solver.solve_cold(0.0).coef, expected[:-1], rtol=1e-5)


def test_a_new_loss_starts_warm_and_gives_its_own_solution():
    X, y, share, _, _ = ragged_problem(0)
    design = Design.of(X, share, standardize=False)
    solver = SparseGroupSolver(
        design, SparseGroupPenalty(), SquaredLoss(y, share), tol=1e-10
    )
    solver.solve(0.1)
    solver.set_loss(SquaredLoss(y, share[::-1].copy()))
    expected = Lasso(0.1, tol=1e-13).fit(X, y, sample_weight=share[::-1])
    assert_allclose(solver.solve(0.1).coef, expected.coef_, atol=1e-8)


def test_gram_lasso_holds_infinitely_penalised_coefficients_at_zero():
    X, y, *_ = ragged_problem(1)
    l1, coef = np.r_[np.inf, np.full(13, 0.1)], np.zeros(14)
    assert solve_gram(X.T @ X / 70, X.T @ y / 70, l1, coef, tol=1e-11) <= 1e-11
    expected = Lasso(0.1, fit_intercept=False, tol=1e-13).fit(X[:, 1:], y)
    assert_allclose(coef, np.r_[0, expected.coef_], atol=1e-8)


def test_vectorised_logistic_loss_is_accurate_to_rounding():
    for eta in np.r_[np.linspace(-90, 90, 721), 1e-9, -1e-300]:
        loss = LogisticLoss(np.ones(1), np.zeros(1))
        value, residual, curvature = loss.derivatives(np.array([eta]))
        expected = [np.logaddexp(0, eta), -expit(eta), expit(eta) * expit(-eta)]
        assert_allclose([value, residual[0], curvature[0]], expected, rtol=2e-15)


@pytest.mark.parametrize("order", ["C", "F"])
def test_tall_screened_path_is_optimal_across_row_and_column_tiles(order):
    rng = np.random.default_rng(0)
    n, p = 4_203, 251
    X = np.asarray(rng.normal(size=(n, p)), order=order)
    failed = X[:, :90].sum(axis=1) / 5 > rng.logistic(size=n)
    share = np.full(n, 1 / n)
    solver = SparseGroupSolver(
        Design.of(X, share, standardize=False),
        SparseGroupPenalty(),
        LogisticLoss(share, share * failed),
        tol=1e-9,
    )
    path = solver.path(solver.alpha_max() * np.geomspace(1, 0.05, 25))
    slopes = (failed - expit(path.coefs @ X.T + path.intercepts[:, None])) @ X / n
    relative = slopes / path.alphas[:, None]
    assert np.abs(relative).max() <= 1 + 1e-6
    chosen = path.coefs != 0
    assert chosen[-1].sum() > 100
    assert_allclose(relative[chosen], np.sign(path.coefs[chosen]), atol=1e-6)


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
@pytest.mark.parametrize("n_levels", [8, 60])
@pytest.mark.parametrize("factor", [0.0, 1e-9])
@pytest.mark.parametrize("seed", range(3))
def test_a_separating_column_is_not_flung_along_a_path(seed, factor, n_levels, tol):
    rng = np.random.default_rng(seed)
    X = np.c_[rng.normal(size=(300, 4)), np.zeros(300)]
    failed, share = X[:, 0] - 2 > rng.logistic(size=300), np.full(300, 1 / 300)
    X[np.flatnonzero(failed)[:3], 4] = 1
    penalty = SparseGroupPenalty(np.r_[np.ones(4), factor])
    loss = LogisticLoss(share, share * failed)
    solver = SparseGroupSolver(Design.of(X, share), penalty, loss, tol=tol)
    solver.alpha_max()
    path = solver.path(np.geomspace(0.1, 1e-3, n_levels))
    assert path.stop_reason == "completed"
    assert 0 < path.coefs[:, 4].max() < 200

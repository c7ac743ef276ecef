"""Rounded copies of the columns, and threads, set the pace and leave the answer alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from threadpoolctl import threadpool_limits

from sksurvpen._kernels.shared import few_products, threads
from sksurvpen._kernels.sparse_group import LogisticLoss
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.sparse_group import SparseGroupPenalty, SparseGroupSolver, _solver


def draw(kind, n=1_031, p=101):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    if kind == "collinear":
        X[:, 1::2] = X[:, :-1:2] + 1e-8 * X[:, 1::2]
    elif kind == "dummies":
        X = 1.0 * (np.linspace(0, 2.7, p) < X)
    elif kind == "heavy tails":
        X = np.exp(2 * X)
    eta = (X / X.std(axis=0))[:, :20] @ rng.normal(size=20)
    failed = eta - np.median(eta) > rng.logistic(size=n) / (30 if kind == "sharp" else 1)
    return X + 1e4 * (kind == "offset"), failed, np.full(n, 1 / n)


def solver_for(X, failed, share, penalty=None, **options):
    loss = LogisticLoss(share, share * failed)
    penalty = penalty or SparseGroupPenalty()
    return SparseGroupSolver(Design.of(X, share), penalty, loss, **options)


def lasso_violation(path, X, failed, share):
    """The distance from optimality on the exact columns, in the units of tol."""
    centre = share @ X
    scale = np.sqrt(share @ (X - centre) ** 2)
    eta = path.coefs @ (X - centre).T + (path.intercepts + path.coefs @ centre)[:, None]
    slopes = (share * (failed - expit(eta))) @ (X - centre) / scale
    level = path.alphas[:, None]
    gap = np.abs(slopes - level * np.sign(path.coefs)) - level * (path.coefs == 0)
    return gap.max() / (share @ np.abs(failed - share @ failed))


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 3e-7])
@pytest.mark.parametrize(
    "kind", ["plain", "collinear", "dummies", "heavy tails", "offset", "sharp"]
)
def test_the_tolerance_holds_on_the_exact_columns(kind, tol):
    data = draw(kind)
    solver = solver_for(*data, tol=tol)
    path = solver.path(solver.alpha_max() * np.geomspace(1, 1e-3, 30))
    assert path.stop_reason == "completed"
    assert lasso_violation(path, *data) <= tol
    assert solver._copies.single or kind != "plain" or tol < 1e-6


def test_a_tighter_tolerance_goes_back_to_the_exact_columns():
    data = draw("plain")
    solver = solver_for(*data)
    alpha = solver.solve_cold(0.01).alpha
    solver.tol = 1e-12
    assert lasso_violation(solver.path(np.array([alpha])), *data) <= 1e-12


def test_a_model_too_wide_for_a_matrix_goes_back_to_the_exact_columns(monkeypatch):
    monkeypatch.setattr(_solver, "MAX_GRAM", 10)
    data = draw("plain")
    solver = solver_for(*data)
    path = solver.path(solver.alpha_max() * np.geomspace(1, 0.05, 15))
    assert np.count_nonzero(path.coefs[-1]) > 10
    assert lasso_violation(path, *data) <= 1e-6


def test_a_weightless_row_beyond_a_floats_range_hides_no_column():
    X, failed, share = draw("plain")
    X[0, 3], share[0] = 1e60, 0.0
    alphas = np.geomspace(0.2, 0.01, 8)
    expected = solver_for(X[1:], failed[1:], share[1:], tol=1e-10).path(alphas).coefs
    assert expected[-1, 3] != 0
    assert_allclose(solver_for(X, failed, share).path(alphas).coefs, expected, atol=1e-4)


def test_groups_with_a_ridge_match_the_exact_columns():
    data, codes = draw("plain"), np.arange(101) // 4
    penalty = SparseGroupPenalty(None, codes, 0.5, ridge=np.linspace(0, 5, 101))
    alphas = np.geomspace(0.1, 1e-3, 20)
    rounded, exact = (
        solver_for(*data, penalty, tol=tol).path(alphas).coefs for tol in (1e-6, 1e-11)
    )
    assert_allclose(rounded, exact, atol=1e-4)


def test_the_number_of_threads_changes_no_bit(monkeypatch):
    X, failed, share = draw("plain", 33_001, 131)
    X, results = np.asfortranarray(X), []
    for count in (1, 2, 3):
        monkeypatch.setattr(threads, "blas_threads", lambda count=count: count)
        solver = solver_for(X, failed, share)
        path = solver.path(np.geomspace(0.1, 1e-4, 8))
        results.append((path.coefs, few_products(np.ascontiguousarray(X.T[:5]), X)))
    assert np.count_nonzero(path.coefs[-1]) > 120
    assert_allclose(results[0][1], X.T[:5] @ X, atol=1e-8)
    for coefs, products in results[1:]:
        assert_array_equal(coefs, results[0][0])
        assert_array_equal(products, results[0][1])


def test_threads_obey_the_limit_on_blas():
    with threadpool_limits(1):
        assert threads.blas_threads() == 1

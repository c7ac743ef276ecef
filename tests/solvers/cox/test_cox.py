"""The Cox kernel and its screening, against R, scikit-survival and the definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sksurvpen.solvers.cox._sample import CoxSample, Models
from sksurvpen.solvers.cox._screening import best_features, marginal_statistics
from sksurvpen.solvers.shared._design import Design
from tests import reference
from tests.cox_by_definition import cox_data, newton_coef, peer_coef, risk_set_moments

both_rules = pytest.mark.parametrize("ties", ["breslow", "efron"])


def problem(X, y, ties="breslow", weight=None):
    weight = np.ones(len(y)) if weight is None else weight
    sample = CoxSample.of(y["event"], y["time"], weight, ties)
    return sample, np.ascontiguousarray(X.T), Models.of([np.arange(X.shape[1])])


@both_rules
def test_matches_r(ties):
    X, y = reference.survival_data("cox")
    expected = reference.values("cox")[ties]
    sample, Z, models = problem(X.to_numpy(), y, ties)
    coef, converged = sample.fit(Z, models, 0.0)
    loss, _, hessian = sample.derivatives(Z, coef)
    errors = np.sqrt(np.diag(np.linalg.inv(len(y) * hessian)))
    null_loss = sample.derivatives(Z, np.zeros(4))[0]

    assert converged.all()
    assert_allclose(coef, expected["coef"], atol=1e-8)
    assert_allclose(errors, expected["se"], rtol=1e-8)
    assert_allclose(-len(y) * loss, expected["loglik"], rtol=1e-12)
    assert_allclose(-len(y) * null_loss, expected["loglik_null"], rtol=1e-12)
    hazard = sample.baseline_hazard(coef @ Z)
    assert_allclose(hazard, [0, *expected["breslow_cumhaz_uncentred"]], rtol=1e-7)


@both_rules
def test_weights_are_repeats_and_the_ridge_is_on_the_mean_loss(ties):
    X, y = cox_data(0)
    counts = np.random.default_rng(0).integers(0, 4, len(y))
    sample, Z, models = problem(X, y, ties, 1.0 * counts)
    expected = peer_coef(X.repeat(counts, axis=0), y.repeat(counts), 0.2, ties)
    assert_allclose(sample.fit(Z, models, 0.2).coef, expected, atol=1e-7)


@both_rules
def test_derivatives_match_differences_under_fractional_weights(ties):
    X, y = cox_data(1)
    rng = np.random.default_rng(1)
    sample, Z, _ = problem(X, y, ties, rng.uniform(0.1, 2, len(y)))
    coef, step = rng.normal(size=(2, 6)) * [[0.5], [1e-5]]
    _, gradient, hessian = sample.derivatives(Z, coef)
    above, below = sample.derivatives(Z, coef + step), sample.derivatives(Z, coef - step)
    assert_allclose(above[0] - below[0], 2 * gradient @ step, rtol=1e-7)
    assert_allclose(above[1] - below[1], 2 * hessian @ step, atol=1e-12)


@both_rules
@pytest.mark.parametrize("ridge", [0.0, 0.3])
def test_delete_one_matches_refits(ties, ridge):
    X, y = cox_data(2, n=20, p=2)
    sample, Z, models = problem(X, y, ties)
    fits = sample.fit_without_each_row(Z, models, ridge)
    kept = ~np.eye(len(y), dtype=bool)
    expected = [peer_coef(X[rows], y[rows], ridge, ties) for rows in kept]
    assert fits.converged.all()
    assert_allclose(fits.coef, expected, atol=1e-6)


def test_delete_one_forgets_a_coefficient_that_only_the_deleted_row_identified():
    X, y = cox_data(3, p=2)
    row = np.flatnonzero(y["event"] & (y["time"] == 3))[0]
    X[:, 1] = np.arange(len(y)) == row
    sample, Z, models = problem(X - X.mean(axis=0), y)
    assert abs(sample.fit(Z, models, 0.0).coef[1]) > 0.1
    assert sample.fit_without_each_row(Z, models, 0.0).coef[row, 1] == 0


def test_line_search_survives_a_gross_outlier():
    X, y = cox_data(4, n=300, p=2, ties=False)
    X[:, 1] = 0
    X[np.argsort(y["time"])[[0, 1, 6]], 1] = 20
    sample, Z, models = problem(X, y)
    coef, converged = sample.fit(Z, models, 0.0)
    assert converged.all()
    assert_allclose(risk_set_moments(X, y, coef)[0], 0, atol=1e-5)


@pytest.mark.parametrize("forced", [[], [0, 3]])
@pytest.mark.parametrize("statistic", ["score", "wald"])
def test_marginal_statistics_match_their_definitions(statistic, forced):
    X, y = cox_data(5)
    order = np.argsort(y["time"])
    sample = problem(X[order], y[order])[0]
    subsets = [np.arange(40), np.arange(0, 40, 2)]
    statistics = marginal_statistics(
        Design.of(X, np.ones(len(y))),
        order,
        [sample.only(rows) for rows in subsets],
        np.array(forced, dtype=np.intp),
        statistic,
    )
    for rows, found in zip(subsets, statistics, strict=True):
        for j in np.setdiff1d(range(6), forced):
            part, outcome = X[order[rows]][:, [*forced, j]], y[order[rows]]
            if statistic == "score":
                null = newton_coef(part[:, :-1], outcome, 0) if forced else []
                score, information = risk_set_moments(part, outcome, np.append(null, 0))
                expected = score @ np.linalg.solve(information, score)
            else:
                coef = newton_coef(part, outcome, 0)
                information = risk_set_moments(part, outcome, coef)[1]
                expected = coef[-1] ** 2 / np.linalg.inv(information)[-1, -1]
            assert_allclose(len(rows) * found[j], expected, rtol=1e-3, atol=1e-5)


def test_ranking_keeps_equal_features_in_order():
    statistics = np.array([[1.0, 9.0, 3.0, 3.0 + 1e-14, 5.0]])
    assert_array_equal(best_features(statistics, np.array([0, 2, 3, 4]), 3), [[4, 2, 3]])

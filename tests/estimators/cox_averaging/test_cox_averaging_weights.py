"""The criteria and their minimisers, against brute-force refits and a convex solver."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import RepeatedKFold

from sksurvpen import CoxModelAveraging
from sksurvpen.solvers.cox import _process as _cox_process
from sksurvpen.solvers.cox._folds import hold_out_each_row
from sksurvpen.solvers.cox._sample import CoxSample, Models
from tests.cox_by_definition import (
    breslow,
    cox_data,
    held_out_process,
    newton_coef,
    risk_set_moments,
)

X, y = cox_data(0, n=36)
GIVEN = [[0, 1], [2, 3], [4, 5], [5]]
RIDGE = 0.05
DELETE_ONE = [(np.delete(np.arange(36), i), [i]) for i in range(36)]
REPEATED = list(RepeatedKFold(n_splits=3, n_repeats=2, random_state=0).split(X))
SETTINGS = {
    "delete-one": {"candidates": GIVEN, "cv": "loo"},
    "rescreened": {"model_size": 2, "cv": REPEATED},
}


def screened(train):
    score, information = risk_set_moments(X[train], y[train], np.zeros(6))
    return np.argsort(-(score**2) / np.diag(information)).reshape(3, 2)


@cache
def brute_force(setting):
    if setting == "delete-one":
        return held_out_process(X, y, DELETE_ONE, lambda train: GIVEN, RIDGE)
    return held_out_process(X, y, REPEATED, screened, RIDGE)


@cache
def convex_optimum(setting, criterion):
    rows, times, counts, mu, scores = brute_force(setting)
    w = cp.Variable(mu.shape[2])
    residuals = [counts[:, t] - mu[:, t] @ w for t in range(len(times))]
    if criterion == "likelihood":
        event, time = y["event"][rows], y["time"][rows]
        repeats = len(rows) / len(y)
        objective = -(event @ scores) @ w - event.sum() * np.log(repeats)
        for t, deaths in zip(*np.unique(time[event], return_counts=True), strict=True):
            objective += deaths * cp.log_sum_exp(scores[time >= t] @ w)
    elif criterion == "scv":  # the solver is more accurate on norms than on their squares
        objective = cp.max(cp.hstack([cp.norm(residual) for residual in residuals]))
    else:
        process = cp.hstack([cp.sum_squares(residual) for residual in residuals])
        mean = process[:-1] @ np.diff(times) / times[-1]
        objective = mean if criterion == "icv" else process[-1]
    value = cp.Problem(cp.Minimize(objective), [w >= 0, w <= 1]).solve(cp.CLARABEL)
    return w.value, (value**2 if criterion == "scv" else value) / len(rows)


def fit(setting, **options):
    return CoxModelAveraging(ridge=RIDGE, **SETTINGS[setting], **options).fit(X, y)


def test_delete_one_intensities_match_refits():
    order = np.argsort(y["time"])
    sample = CoxSample.of(y["event"][order], y["time"][order], np.ones(len(y)))
    Z = np.ascontiguousarray(X[order].T)
    held_out = hold_out_each_row(sample, Z, Models.of(GIVEN), RIDGE)
    _, _, _, mu, scores = brute_force("delete-one")
    assert_allclose(held_out.intensities, mu[order, -1], rtol=1e-7)
    assert_allclose(held_out.scores, scores[order], atol=1e-7)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("criterion", ["ecv", "icv", "scv", "likelihood"])
def test_weights_match_a_convex_solver(setting, criterion):
    weights, value = convex_optimum(setting, criterion)
    model = fit(setting, criterion=criterion, tol=1e-10)
    assert_allclose(model.criterion_value_, value, rtol=1e-6)
    assert_allclose(model.weights_, weights, atol=2e-4)


@pytest.mark.parametrize("criterion", ["icv", "scv"])
def test_small_blocks_and_recomputed_hazards_change_nothing(criterion, monkeypatch):
    monkeypatch.setattr(_cox_process, "_BLOCK_ROWS", 5)
    monkeypatch.setattr(_cox_process, "_KEPT_VALUES", 100)
    value = fit("rescreened", criterion=criterion).criterion_value_
    assert_allclose(value, convex_optimum("rescreened", criterion)[1], rtol=1e-6)


@pytest.mark.parametrize("criterion", ["ecv", "icv"])
def test_greedy_reaches_the_smooth_optimum(criterion):
    model = fit("delete-one", criterion=criterion, solver="greedy", tol=1e-3)
    excess = model.criterion_value_ / convex_optimum("delete-one", criterion)[1] - 1
    assert -1e-7 < excess <= model.optimality_gap_ + 1e-7 < 1.001e-3


def test_greedy_says_that_it_stalls_on_the_supremum():
    X, y = cox_data(1, n=60, p=30, ties=False)
    model = CoxModelAveraging(model_size=3, ridge=0.1, n_repeats=1, criterion="scv")
    least = model.fit(X, y).criterion_value_
    with pytest.warns(ConvergenceWarning, match='stopped improving.*solver="exact"'):
        model.set_params(solver="greedy").fit(X, y)
    assert 1e-6 < 1 - least / model.criterion_value_ <= model.optimality_gap_


def test_too_few_steps_warn():
    with pytest.warns(ConvergenceWarning, match="max_iter=1 .*Increase max_iter"):
        fit("delete-one", criterion="likelihood", max_iter=1)


def test_calibrated_curves_are_a_cox_model_of_the_held_out_score():
    model = fit("delete-one")
    score = brute_force("delete-one")[-1] @ model.weights_
    slope = newton_coef(score[:, None], y, 0)[0]
    assert model.calibration_slope_ == pytest.approx(slope, rel=1e-3)
    slope, times = model.calibration_slope_, [0, 0.5, 1, 4.5, 1000]
    ratio = np.exp(slope * model.predict(X))
    hazard = np.outer(ratio, breslow(slope * score, y, times))
    assert_allclose(model.predict_relative_risk(X), ratio)
    found = model.predict_cumulative_hazard_function(X, times=times)
    assert_allclose(found, hazard, rtol=1e-6)
    assert_allclose(model.predict_survival_function(X, times=times), np.exp(-found))


def test_published_averages_are_weighted_sums_of_the_candidates():
    model = fit("delete-one", curves="average")
    times, w = [0, 1, 4.5], model.weights_
    scores = np.array([X[:, c] @ newton_coef(X[:, c], y, RIDGE) for c in GIVEN])
    curves = [np.exp(-np.outer(np.exp(s), breslow(s, y, times))) for s in scores]
    assert_allclose(model.predict(X), w @ scores, atol=1e-7)
    assert_allclose(model.predict_relative_risk(X), w @ np.exp(scores), rtol=1e-7)
    found = model.predict_survival_function(X, times=times)
    assert_allclose(found, np.tensordot(w, curves, 1), atol=1e-7)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sksurvpen.censoring import (
    censoring_influence,
    check_survival_target,
    horizon_status,
    kaplan_meier_weights,
)
from tests import reference
from tests.survival_samples import HORIZON, sample


@pytest.mark.parametrize("fit", ["outcome_weighted_binreg", "fully_weighted_logitIPCW"])
def test_adjusted_covariance_equals_mets(fit):
    X, y = reference.survival_data("binreg")
    expected = reference.values("binreg")
    target, horizon, ones = check_survival_target(y), expected["horizon"], np.ones(len(y))
    X = np.column_stack([ones, X])
    case, _ = horizon_status(target, horizon)
    w, p = kaplan_meier_weights(target, ones, horizon), expit(X @ expected[fit]["coef"])
    if fit == "outcome_weighted_binreg":
        carried, score, curvature = w * case, w * case - p, p * (1 - p)
    else:
        carried, score, curvature = w * (case - p), w * (case - p), w * p * (1 - p)
    rows = X * score[:, None] + censoring_influence(
        X * carried[:, None], target, ones, horizon
    )
    influence = np.linalg.solve(X.T * curvature @ X, rows.T)
    assert_allclose(influence @ influence.T, expected[fit]["cov_adjusted"], atol=1e-12)


def carried_part(seed, horizon, ties=True):
    y, risk, weight = sample(seed, ties=ties)
    target, weight = check_survival_target(y), weight.astype(float)
    values = np.column_stack([risk, np.ones(len(y))])
    return target, weight, values * kaplan_meier_weights(target, weight, horizon)[:, None]


@pytest.mark.parametrize("horizon", [None, HORIZON])
@pytest.mark.parametrize("seed", range(3))
def test_equals_the_sum_over_censoring_times_with_weights_as_repeats(seed, horizon):
    target, weight, part = carried_part(seed, horizon)
    rows = np.repeat(np.arange(len(weight)), weight.astype(int))
    event, time = target.take(rows)
    expected = np.zeros((len(rows), 2))
    for c in np.unique(time[~event & (time < (horizon or np.inf))]):
        censored = ~event & (time == c)
        at_risk = censored | (time > c)
        q = part[rows][time > c].sum(axis=0) / at_risk.sum()
        expected += np.outer(censored - at_risk * censored.sum() / at_risk.sum(), q)
    term = censoring_influence(part, target, weight, horizon)
    assert_allclose(term[rows], expected, atol=1e-12)
    assert_allclose(weight @ term, 0, atol=1e-10)


def test_approximates_the_derivative_of_a_weighted_sum():
    y, risk, _ = sample(0, 600, ties=False)
    target, ones = check_survival_target(y), np.ones(600)
    values = 1 + risk

    def total(weight):
        return values @ kaplan_meier_weights(target, weight, HORIZON)

    part = (values * kaplan_meier_weights(target, ones, HORIZON))[:, None]
    slopes = [(total(ones + 1e-6 * row) - total(ones)) / 1e-6 for row in np.eye(30, 600)]
    term = censoring_influence(part, target, ones, HORIZON)
    assert_allclose(term[:30, 0], slopes, atol=0.005)

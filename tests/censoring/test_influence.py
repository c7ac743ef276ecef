import numpy as np
import pandas as pd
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


@pytest.mark.parametrize("horizon", [None, HORIZON])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_is_the_derivative_of_a_weighted_sum_given_ties_or_copies(seed, ties, horizon):
    y, risk, weight = sample(seed, 50, ties=ties)
    target, weight = check_survival_target(y), weight + 0.5
    values = np.column_stack([risk, np.ones(len(y))])

    def total(moved):
        return (weight * kaplan_meier_weights(target, moved, horizon)) @ values

    slopes = [(total(weight + d) - total(weight - d)) / 2e-5 for d in 1e-5 * np.eye(50)]
    part = values * kaplan_meier_weights(target, weight, horizon)[:, None]
    assert_allclose(censoring_influence(part, target, weight, horizon), slopes, atol=1e-7)


def test_approximates_the_derivative_when_rows_are_censored_one_at_a_time():
    y, risk, _ = sample(0, 600, ties=False)
    target, ones = check_survival_target(y), np.ones(600)
    values = 1 + risk

    def total(weight):
        return values @ kaplan_meier_weights(target, weight, HORIZON)

    part = (values * kaplan_meier_weights(target, ones, HORIZON))[:, None]
    slopes = [(total(ones + 1e-6 * row) - total(ones)) / 1e-6 for row in np.eye(30, 600)]
    term = censoring_influence(part, target, ones, HORIZON)
    assert_allclose(term[:30, 0], slopes, atol=0.005)


@pytest.mark.parametrize("horizon", [None, HORIZON])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("most", [1, 3])
def test_weights_are_repeats(most, ties, horizon):
    y, risk, weight = sample(0, ties=ties)
    target, weight = check_survival_target(y), np.minimum(weight, most)
    part = (risk * kaplan_meier_weights(target, 1.0 * weight, horizon))[:, None]
    rows = np.repeat(np.arange(len(y)), weight)
    assert_allclose(
        censoring_influence(part, target, 1.0 * weight, horizon)[rows],
        censoring_influence(part[rows], target.take(rows), np.ones(len(rows)), horizon),
        atol=1e-12,
    )


@pytest.mark.parametrize("horizon", [2.0, 3.0, 3.0 + 1e-14])
def test_gives_greenwoods_error_when_most_rows_are_censored_at_once(horizon):
    counts = [10, 160, 12, 10, 8]
    event, time = np.repeat([[1, 0, 1, 0, 1], [0.5, 1, 2, 3, 4]], counts, axis=1)
    target = check_survival_target(pd.DataFrame({"event": event, "time": time}))
    ones = np.ones(200)
    part = kaplan_meier_weights(target, ones, horizon) * (time <= 2) * event
    term = censoring_influence(part[:, None], target, ones, horizon)[:, 0]
    survival = 190 / 200 * 18 / 30
    greenwood = survival * np.sqrt(10 / (200 * 190) + 12 / (30 * 18))
    assert np.std(part + term) / np.sqrt(200) == pytest.approx(greenwood)

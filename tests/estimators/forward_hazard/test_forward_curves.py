"""The curves of a forward hazard, against closed forms and their own laws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sksurvpen import ForwardHazard
from sksurvpen.inspection import failure_curves
from tests.competing_samples import aalen_johansen
from tests.stacked_samples import stacked


@pytest.mark.parametrize("whole_years", [False, True])
@pytest.mark.parametrize("n_causes", [1, 3])
def test_without_features_the_curves_are_aalen_johansens(whole_years, n_causes):
    rng, n = np.random.default_rng(0), 3000
    # A fifth leave each year.
    ends = rng.exponential([[10.0], [-1 / np.log(0.8)]], (2, n))
    ends = np.ceil(ends) if whole_years else ends
    event = (ends[1] <= ends[0]) * rng.integers(1, n_causes + 1, n)
    y, X = pd.DataFrame({"event": event, "time": ends.min(axis=0)}), np.zeros((n, 1))
    model, times = ForwardHazard(6, cause=1).fit(X, y), [0, 0.4, 1, 2.5, 3, 6]
    for cause in range(1, n_causes + 1):
        expected = [aalen_johansen(y, time, cause) for time in times]
        found = failure_curves(model, X[:1], times, cause).iloc[0]
        assert_allclose(found, expected, atol=1e-12 if whole_years else 0.005)


@pytest.mark.parametrize("seed", range(4))
def test_curves_never_fall_and_the_causes_add_up(seed):
    X, y = stacked(seed, n_causes=2, late=seed % 2)
    if seed > 1:
        y["time"] = np.ceil(y["time"])
    model, times = ForwardHazard(3, cause=2).fit(X, y), np.linspace(0, 3, 31)
    new = pd.concat([X[:20], 50 * X[:20], 1e9 * X[:20]])
    curves = np.array([model.predict_cumulative_incidence(new, times, k) for k in (1, 2)])
    survival = model.predict_survival_function(new, times=times)
    assert (np.diff(curves) >= 0).all()
    assert_array_equal(curves[:, :, 0], 0)
    assert_allclose(curves.sum(axis=0) + survival, 1, atol=1e-12)
    assert_allclose(model.predict(new), curves[1, :, -1])


@pytest.mark.parametrize("whole_years", [False, True])
def test_the_curves_of_constant_hazards_are_found(whole_years):
    rng, n = np.random.default_rng(1), 20_000
    x = rng.integers(0, 2, (n, 1)) * 1.0
    rates = np.array([0.05 * np.exp(x[:, 0]), 0.2 * np.exp(-0.5 * x[:, 0])])
    ends = rng.exponential(1 / rates)
    y = pd.DataFrame({"event": 1 + ends.argmin(axis=0), "time": ends.min(axis=0)})
    if whole_years:
        y["time"] = np.ceil(y["time"])
    y["entry"] = rng.integers(0, 3, n)
    seen = (y["entry"] < y["time"]).to_numpy()
    model = ForwardHazard(5, cause=1).fit(x[seen], y[seen])
    for row in (x.argmin(), x.argmax()):
        total, times = rates[:, row].sum(), np.array([1, 3, 5])
        expected = rates[0, row] / total * (1 - np.exp(-total * times))
        assert_allclose(
            failure_curves(model, x[[row]], times).iloc[0], expected, atol=0.015
        )


def test_an_effect_that_fades_is_followed():
    rng, n = np.random.default_rng(0), 8000
    x = rng.choice([-1.0, 1.0], (n, 1))
    # The log hazard ratio runs from 1.5 at time 0 to 0 at time 3.
    grid = np.linspace(0, 3, 301)
    hazard = np.cumsum(0.001 * np.exp(x * (1.5 - grid / 2)), axis=1)
    steps = (hazard < rng.exponential(size=(n, 1))).sum(axis=1)
    y = pd.DataFrame({"event": steps < 300, "time": np.minimum(steps + 1, 300) / 100})
    truth = 1 - np.exp(-hazard[x.argmax(), 99])
    errors = [
        abs(failure_curves(model.fit(x, y), [[1.0]], [1]).iloc[0, 0] - truth)
        for model in (ForwardHazard(3), ForwardHazard(3, fading=None))
    ]
    assert errors[0] < 0.015 < errors[1]


def test_naming_the_only_cause_changes_nothing():
    X, y = stacked()
    plain, named = (ForwardHazard(3, cause=cause).fit(X, y) for cause in (None, 1))
    assert_array_equal(named.predict(X), plain.predict(X))


def test_one_fit_holds_every_cause():
    X, y = stacked(n_causes=2)
    first, second = (ForwardHazard(3, cause=cause).fit(X, y) for cause in (1, 2))
    assert_allclose(failure_curves(first, X, [3], cause=2)[3], second.predict(X))
    assert first.coef_.argmax() == 0
    assert second.coef_.argmax() == 1


def test_a_sampling_weight_acts_as_copies_of_a_unit():
    X, y = stacked()
    twice = (y["unit"] % 2 == 0).to_numpy()
    model = ForwardHazard(3, alpha=0.003, fading=(1.2, 0.7))
    expected = model.fit(pd.concat([X, X[twice]]), pd.concat([y, y[twice]])).predict(X)
    assert_allclose(model.fit(X, y.assign(weight=1.0 + twice)).predict(X), expected, 1e-5)

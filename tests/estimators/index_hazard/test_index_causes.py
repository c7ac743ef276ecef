"""Hazards of competing exits, compounded into cumulative incidences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sksurv.nonparametric import cumulative_incidence_competing_risks

from sksurvpen import DoubleIndexHazard
from sksurvpen.panel import cumulative_failure_probability, make_person_period_data
from tests import reference

SLOPES = ["x1", "x2", "x3"]
PERIODS = [f"period_{t}" for t in range(2, 6)]


@pytest.fixture(scope="module")
def rows():
    table = reference.table("discrete_hazard")
    table["event"] = table.groupby("id")["event"].transform("max")
    table["period"] -= 1  # a row predicts the next period
    X, y = make_person_period_data(
        table,
        id="id",
        time="period",
        event="event",
        duration="time",
        features=SLOPES,
        lead=1,
        causes=[1, 2],
    )
    period = X.index.get_level_values(1) + 1
    return X.assign(**{f"period_{t}": 1.0 * (period == t) for t in range(2, 6)}), y


def fit_cause(X, y, cause):
    at_risk = (y == 0) | (y >= cause)
    model = DoubleIndexHazard(alpha=0, degree=1, n_knots=0, tol=1e-10)
    return model.fit(X[at_risk], y[at_risk] == cause)


@pytest.mark.parametrize(
    ("cause", "key"), [(1, "logit_cause_1"), (2, "logit_cause_2_given_not_1")]
)
def test_the_logit_of_each_cause_is_that_of_r(rows, cause, key):
    model = fit_cause(*rows, cause)
    intercepts = model.intercept_ + np.append(0, model.coef_[3:])
    expected = reference.values("discrete_hazard")[key]["coef"]
    assert_allclose([*intercepts, *model.coef_[:3]], expected, atol=1e-7)


def test_without_features_the_incidences_are_aalen_johansens(rows):
    X, y = rows[0][PERIODS], rows[1]
    hazards = {k: fit_cause(X, y, k).predict_proba(X)[:, 1] for k in (1, 2)}
    ours = cumulative_failure_probability(hazards, X.index).groupby(level=1).mean()
    units = y.groupby(level=0)
    _, peer = cumulative_incidence_competing_risks(units.max(), units.size())
    assert_allclose(ours[[1, 2]].T, peer[1:], atol=1e-8)
    assert_allclose(ours["survival"], 1 - peer[0], atol=1e-8)


@pytest.mark.parametrize("n_causes", [1, 3])
def test_incidences_match_a_walk_through_the_periods(n_causes):
    rng = np.random.default_rng(n_causes)
    index = pd.MultiIndex.from_product([list("abcdef"), range(7)])[rng.permutation(42)]
    draws = rng.choice([0, 1e-12, 0.1, 0.2, 0.5, 1], (n_causes, 42))
    hazards = {k: pd.Series(h, index) for k, h in enumerate(draws)}
    ours = cumulative_failure_probability(hazards)
    assert ours.index.equals(index)
    assert_allclose(ours.sum(axis=1), 1, rtol=1e-14)
    for unit in "abcdef":
        left, gone = 1.0, np.zeros(n_causes)
        for period in range(7):
            for k, hazard in hazards.items():
                gone[k] += left * hazard[unit, period]
                left *= 1 - hazard[unit, period]
            assert_allclose(ours.loc[unit, period], [*gone, left], rtol=1e-12)
    if n_causes == 1:
        assert_allclose(ours[0], cumulative_failure_probability(hazards[0]), rtol=1e-12)


def test_unusable_hazards_are_named(rows):
    X, y = rows
    first = pd.Series(0.1, X.index)
    for hazards, message in [
        ({}, "each cause"),
        ({"survival": first}, "none called"),
        ({1: first, 2: first[y != 1]}, r"hazard\[2\].*same rows"),
        ({1: first, "sold": first + 1}, r"hazard\['sold'\] must hold probabilities"),
    ]:
        with pytest.raises(ValueError, match=message):
            cumulative_failure_probability(hazards)
    with pytest.raises(ValueError, match="cumulative_failure_probability"):
        DoubleIndexHazard().fit(X, y)

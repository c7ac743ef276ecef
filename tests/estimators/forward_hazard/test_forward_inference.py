"""Tests and intervals of the forward hazard, where the plain sandwich would mislead."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from statsmodels.duration.hazard_regression import PHReg

from sksurvpen import ForwardHazard
from sksurvpen.inference import infer
from tests.stacked_samples import stacked

FIXED = {"alpha": 0.002, "fading": None}


def constant_hazard(seed, n_units=150):
    """Three rows a unit; the first of six correlated features has a log ratio of 0.7."""
    rng = np.random.default_rng(seed)
    level = (rng.normal(size=(n_units, 6)) + rng.normal(size=(n_units, 1))) / np.sqrt(2)
    failure = rng.exponential(5 * np.exp(-0.7 * level[:, 0]))
    end = np.minimum(failure, rng.uniform(1, 6, n_units))
    unit, landmark = np.nonzero(end[:, None] > np.arange(3))
    y = {"event": (failure == end)[unit], "time": end[unit] - landmark, "unit": unit}
    return pd.DataFrame(level[unit]).add_prefix("v"), pd.DataFrame(y)


def test_intervals_cover_although_the_fit_is_shrunk():
    truth, covered, shrunk = np.r_[0.7, np.zeros(5)], [], []
    for seed in range(60):
        X, y = constant_hazard(seed)
        model = ForwardHazard(3, **FIXED).fit(X, y)
        table = infer(model, X, y).table
        covered.append((table["lower"] < truth) & (truth < table["upper"]))
        shrunk.append((model.coef_[0], table["estimate"].iloc[0]))
    assert 0.92 < np.mean(covered) < 0.99
    penalised, debiased = np.mean(shrunk, axis=0)
    assert penalised < 0.55
    assert debiased == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("effect", [-1, 1])
def test_a_skewed_effect_that_was_shrunk_away_is_recovered(effect):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 3))
    X[:, 0] = (rng.random(3000) < 0.1) * rng.exponential(2, 3000)
    failure = rng.exponential(2 * np.exp(-effect * X[:, 0]))
    y = pd.DataFrame({"event": failure < 1, "time": np.minimum(failure, 1)})
    cox = PHReg(y["time"], X, y["event"]).fit(start_params=[effect, 0, 0])
    model = ForwardHazard(1, alpha=10.0, fading=None, feature_groups=None).fit(X, y)
    assert not model.coef_.any()
    table = infer(model, X, y).table
    assert_allclose((table["estimate"] - cox.params) / cox.bse, 0, atol=0.6)
    assert_allclose(table["std_error"], cox.bse, rtol=0.3)


@pytest.mark.parametrize(("shape", "late"), [(0.5, False), (3, False), (8, True)])
def test_a_steep_hazard_leaves_the_estimates_those_of_cox(shape, late):
    rng = np.random.default_rng(0)
    entry = rng.uniform(0.5, 1.1, 600) * late
    # The second feature has no effect, but tells when a row entered.
    X = rng.normal(size=(600, 2)) + np.outer(entry, [0, 10])
    failure = (entry**shape + rng.exponential(np.exp(-X[:, 0]))) ** (1 / shape)
    time = np.minimum(failure, entry + rng.uniform(0, 0.2 if late else 8, 600))
    y = pd.DataFrame({"event": failure == time, "time": time, "entry": entry})
    cox = PHReg(time, X, y["event"], entry=entry).fit()
    for alpha in (0, "cv"):
        model = ForwardHazard(time.max(), alpha=alpha, feature_groups=None).fit(X, y)
        table = infer(model, X, y).table
        assert_allclose((table["estimate"] - cox.params) / cox.bse, 0, atol=0.3)
        assert_allclose(table["std_error"], cox.bse, rtol=0.15)
        if alpha == 0:
            assert_allclose((model.coef_ - cox.params) / cox.bse, 0, atol=0.3)


def test_whole_periods_give_a_ratio_of_chances_and_say_so():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": np.arange(4000) % 2})
    time = rng.geometric(np.where(X["x"], 0.4, 0.2))
    y = pd.DataFrame({"event": True, "time": time})
    result = infer(ForwardHazard(5, alpha=0).fit(X, y), X, y)
    assert result.ratios()["ratio"].item() == pytest.approx(2, abs=0.1)
    assert "chances of failing in one period" in result.notes[0]
    X, y = constant_hazard(0)
    assert not infer(ForwardHazard(3, alpha=0).fit(X, y), X, y).notes


def test_copies_of_a_row_within_its_unit_add_no_evidence():
    X, y = constant_hazard(0)
    rows = np.tile(np.arange(len(X)), 3)
    tables = [
        infer(ForwardHazard(3, **FIXED).fit(*data), *data).table
        for data in [(X, y), (X.iloc[rows], y.iloc[rows])]
    ]
    columns = ["estimate", "std_error", "p_value"]
    assert_allclose(tables[1][columns], tables[0][columns], rtol=1e-4)


def test_weights_within_units_are_repeated_rows():
    X, y = constant_hazard(0)
    weight = np.random.default_rng(0).integers(1, 5, len(X))
    rows = np.repeat(np.arange(len(X)), weight)
    model = ForwardHazard(3, **FIXED)
    repeated = X.iloc[rows], y.iloc[rows]
    expected = infer(model.fit(*repeated), *repeated).table
    table = infer(model.fit(X, y, weight), X, y, sample_weight=weight).table
    assert_allclose(table, expected, rtol=1e-4, atol=1e-6)


def test_an_interval_that_rests_on_one_wild_value_says_so():
    X, y = constant_hazard(0, 600)
    X.iloc[np.flatnonzero(~y["event"])[0], 0] = -1e7
    (note,) = infer(ForwardHazard(3, **FIXED).fit(X, y), X, y).notes
    assert "v0" in note
    assert "skewed" in note


@pytest.mark.parametrize("n_rare", [1, 3])
def test_a_rare_category_without_effect_is_seldom_found(n_rare):
    rejected = 0
    for seed in range(40):
        X, y = constant_hazard(seed, 120)
        X["rare"] = (y["unit"] < n_rare).astype(float)
        result = infer(ForwardHazard(3, **FIXED).fit(X, y), X, y, features=["rare"])
        rejected += result.table.loc["rare", "p_value"] < 0.05
    assert rejected <= 4


def test_an_unpenalised_category_without_failures_gets_no_interval():
    X, y = stacked()
    X["safe"] = (y["event"] == 0) * (y["unit"] % 2.0)
    with pytest.warns(ConvergenceWarning):
        model = ForwardHazard(3, alpha=0).fit(X, y)
    with pytest.warns(UserWarning, match="no finite value"):
        table = infer(model, X, y).table
    assert np.isfinite(table["std_error"]).tolist() == [True] * 4 + [False]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:No interval for 'x2'. it (has no finite|rests on)")
@pytest.mark.parametrize("first_to_fail", [False, True])
def test_a_free_category_that_separates_spoils_no_penalised_column(first_to_fail):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 3))
        failure = rng.exponential(np.exp(-0.5 * X[:, 0]))
        y = pd.DataFrame({"event": failure < 1, "time": np.minimum(failure, 1)})
        apart = failure == failure.min() if first_to_fail else failure > 3
        X[:, 2] = apart
        options = {"penalty_factor": [1, 1, 0], "feature_groups": None, "fading": None}
        model = ForwardHazard(1, alpha=10.0, **options).fit(X, y)
        table = infer(model, X, y).table
        assert table["p_value"].iloc[2] > 0.9
        table = table[:2]
        cox = PHReg(y["time"][~apart], X[~apart, :2], y["event"][~apart]).fit()
        assert_allclose((table["estimate"] - cox.params) / cox.bse, 0, atol=0.3)
        assert_allclose(table["std_error"], cox.bse, rtol=0.25)


def test_twin_columns_get_no_interval_and_spoil_no_other():
    X, y = stacked()
    plain = infer(ForwardHazard(3, alpha=0).fit(X, y), X, y).table
    X["twin"] = 2 * X["v3"]
    with pytest.warns(UserWarning, match="exact combination"):
        table = infer(ForwardHazard(3, alpha=0).fit(X, y), X, y).table
    assert not np.isfinite(table.loc[["v3", "twin"], "std_error"]).any()
    assert_allclose(table["std_error"].iloc[:3], plain["std_error"].iloc[:3], rtol=0.01)


def test_thinning_the_survivors_costs_little_precision():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(20_000, 2))).add_prefix("v")
    time = rng.exponential(100 * np.exp(-0.5 * X["v0"]))
    y = pd.DataFrame({"event": time < 1, "time": np.minimum(time, 1)})
    kept = y["event"] | (rng.random(len(y)) < 0.1)
    thinned = X[kept], y.assign(weight=np.where(y["event"], 1, 10))[kept]
    whole, part = (
        infer(ForwardHazard(1, **FIXED).fit(*data), *data).table["std_error"]
        for data in [(X, y), thinned]
    )
    # A case-control sample of nine controls a case: 1/n + 1/(9n), against 1/n.
    assert_allclose(part / whole, np.sqrt(1 + 1 / 9), rtol=0.1)

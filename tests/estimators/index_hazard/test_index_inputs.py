"""Awkward indices, rare events, invariances and refusals of the index hazard."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from sksurvpen import DoubleIndexHazard
from sksurvpen.datasets import make_double_index, make_firm_panel
from sksurvpen.panel import make_person_period_data

INDICES = [["x1", "x2", "x3", "x4"], ["z1", "z2", "z3"]]


@pytest.fixture(scope="module")
def data():
    simulated = make_double_index(500, random_state=2)
    return simulated.X[INDICES[0] + INDICES[1]], simulated.y


def quick(indices=INDICES, **settings):
    return DoubleIndexHazard(indices, **{"alphas": 3, "n_starts": 2} | settings)


@pytest.fixture(scope="module")
def fitted(data):
    return quick().fit(*data)


def test_units_offsets_and_row_order_do_not_matter(data, fitted):
    X, y = data
    moved = (X * [1e8, -1, 1e-6, 1, 1, -3, 1] + [0, 2000, 0, 0, 2000, 0, 0])[::-1]
    model = quick().fit(moved, y[::-1])
    expected = fitted.decision_function(X)[::-1]
    assert_allclose(model.decision_function(moved), expected, atol=1e-5)
    assert_allclose(model.feature_importances_, fitted.feature_importances_, atol=1e-5)


def test_weights_are_repeats(data):
    X, y = data
    weight = np.random.default_rng(0).integers(3, size=len(y))
    rows = np.repeat(np.arange(len(y)), weight)
    weighted, repeated = quick().fit(X, y, weight), quick().fit(X.iloc[rows], y[rows])
    assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X), atol=1e-6)
    assert weighted.bic_ == pytest.approx(repeated.bic_)


def test_stacked_data_give_the_same_fit(data):
    X, y = data
    model = quick(alpha=0.05, roughness=1e-4, n_starts=4)
    once = model.fit(X, y).predict_proba(X)
    model.fit(pd.concat([X] * 10), np.tile(y, 10))
    assert_allclose(model.predict_proba(X), once, atol=1e-6)


def test_workers_and_pickling_change_nothing(data, fitted, capsys):
    model = pickle.loads(pickle.dumps(quick(n_jobs=2, verbose=1).fit(*data)))
    assert_array_equal(model.predict_proba(data[0]), fitted.predict_proba(data[0]))
    progress = capsys.readouterr().err
    assert "Starts" in progress
    assert "Penalty levels" in progress


def test_leaving_out_every_index_gives_the_event_rate(data):
    X, y = data
    model = quick(alpha=np.inf).fit(X, y)
    assert_allclose(model.predict_proba(X)[:, 1], y.mean(), rtol=1e-5)
    assert not model.index_values(X).any()


def test_a_huge_level_leaves_one_variable_and_the_linear_terms(data):
    model = quick(INDICES[0], linear="z3", alpha=1e6).fit(*data)
    assert_allclose(np.abs(model.index_coef_[0]), [1, 0, 0, 0])
    assert model.linear_coef_[0] > 0.3


def test_an_index_of_one_variable_is_a_smooth_of_it():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (3000, 1))
    model = DoubleIndexHazard().fit(x, rng.random(3000) < expit(x[:, 0] ** 2 - 2))
    assert abs(model.index_coef_[0][0]) == pytest.approx(1)
    assert_allclose(model.decision_function([[-1.5], [0], [1]]), [0.25, -2, -1], atol=0.3)


@pytest.mark.parametrize("n_columns", [1, 2])
def test_an_index_of_binary_columns_gives_the_rate_of_each_cell(n_columns):
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(2000, n_columns))
    cell = X @ [1, 2][:n_columns]
    y = rng.random(2000) < np.array([0.1, 0.2, 0.4, 0.8])[cell]
    model = DoubleIndexHazard(alpha=0, roughness=0).fit(X, y)
    rate = np.bincount(cell, y) / np.bincount(cell)
    assert_allclose(model.predict_proba(X)[:, 1], rate[cell], atol=1e-5)
    assert model.bic_table_["df"].item() == len(rate)


def test_constant_and_duplicated_columns(data, fitted):
    X, y = data
    wider = X.assign(one=1.0, same=7.0, copy=X["x1"])
    indices = [[*INDICES[0], "one", "copy"], INDICES[1], ["same"]]
    model = quick(indices).fit(wider, y)
    assert model.index_coef_[0][4] == model.index_coef_[2][0] == 0
    assert np.count_nonzero(model.index_coef_[0][[0, 5]]) == 1
    assert_allclose(model.predict_proba(wider), fitted.predict_proba(X), atol=0.03)


def test_far_rows_follow_straight_lines(data, fitted):
    far = data[0].iloc[[0, 0, 0]] * np.array([[1e3], [2e3], [3e3]])
    near, middle, last = fitted.decision_function(far)
    assert last - middle == pytest.approx(middle - near)
    assert_allclose(fitted.predict_proba(far * 1e200).sum(axis=1), 1)
    huge = data[0][:1] * 0 + 1.7e308 * np.sign(np.concatenate(fitted.index_coef_))
    with pytest.raises(ValueError, match="too large"):
        fitted.predict_proba(huge)


@pytest.mark.parametrize("seed", range(3))
def test_five_events_of_noise_give_a_constant_hazard(seed):
    X = make_double_index(2000, random_state=seed).X
    model = DoubleIndexHazard([X.columns[:9], X.columns[9:]], alphas=4)
    model.fit(X, np.arange(2000) < 5)
    assert_allclose(model.predict_proba(X)[:, 1], 5 / 2000, rtol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"degree": 1, "n_knots": 0}])
def test_a_separating_column_is_named(data, settings):
    X, y = data
    model = quick(["x1", "leak"], **settings)
    with pytest.warns(UserWarning, match="separates.*completely.*'leak'"):
        model.fit(X.assign(leak=y + 0.01 * X["x4"]), y)
    assert np.isfinite(model.index_coef_[0]).all()


def test_a_period_without_events_is_named(data):
    X, y = data
    calm = (y == 0) & (np.arange(len(y)) < 60)
    with pytest.warns(UserWarning, match="in part of the data.*'calm'"):
        quick(linear="calm", alpha=0.05).fit(X.assign(calm=calm), y)


def test_too_few_iterations_warn(data):
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        quick(alpha=0.02, penalty="lasso", max_iter=1).fit(*data)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"indices": [["x1", "x2"], ["x2"]]}, "'x2' is in both index0 and index1"),
        ({"linear": ["x1"]}, "'x1' is in both linear and index0"),
        ({"indices": [["x1"], []]}, "at least one column"),
        ({"indices": [["x1"], "x2"]}, "mixes lists"),
        ({"indices": ["X1"]}, "Did you mean 'x1'"),
        ({"alpha": [0.1, 0.2, 0.3]}, "each of the 2 indices"),
        ({"alpha": -1}, "alpha"),
        ({"penalty": "ridge"}, "penalty"),
        ({"search": "random"}, "search"),
        ({"search": "grid", "alphas": 1000}, "combinations"),
        ({"degree": 6}, "degree"),
        ({"n_knots": 10**9}, "n_knots"),
    ],
)
def test_bad_settings_are_refused(data, settings, message):
    with pytest.raises(ValueError, match=message):
        quick(**settings).fit(*data)


def test_bad_targets_and_weights_are_refused(data):
    X, y = data
    with pytest.raises(ValueError, match="1 class"):
        quick().fit(X, 0 * y)
    with pytest.raises(ValueError, match="make_person_period_data"):
        quick().fit(X, np.zeros(len(y), dtype=[("event", bool), ("time", float)]))
    with pytest.raises(ValueError, match="Weights count rows"):
        quick().fit(X, y, np.full(len(y), 1 / len(y)))


def test_duplicate_periods_and_rows_after_a_failure_never_reach_the_model():
    panel = make_firm_panel(300, random_state=0).panel
    columns = {"id": "firm", "time": "year", "event": "failed", "duration": "last_year"}
    columns["features"] = ["cash"]
    X, y = make_person_period_data(panel, **columns)
    late = panel[panel["failed"]].tail(1).assign(year=lambda row: row["last_year"] + 1)
    messy = make_person_period_data(pd.concat([panel, panel[:5], late]), **columns)
    assert messy[0].equals(X)
    assert messy[1].equals(y)
    with pytest.raises(ValueError, match="cash"):
        make_person_period_data(pd.concat([panel, panel[:1].assign(cash=9)]), **columns)

"""Thin data and bad arguments give a sound forward hazard, or an error with the cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline

from sksurvpen import ForwardHazard, RankEncoder
from sksurvpen.inspection import failure_curves
from tests.stacked_samples import stacked


def test_with_one_row_a_unit_the_field_changes_no_fit():
    X, y = stacked()
    first = ~y["unit"].duplicated()
    X, y, model = X[first], y[first], ForwardHazard(3, cv=KFold(3))
    expected = model.fit(X, y[["event", "time"]]).predict(X)
    assert_allclose(model.fit(X, y).predict(X), expected)


def test_the_curves_are_flat_over_a_piece_without_failures():
    X, y = stacked()
    y.loc[y["time"].between(1, 2), "event"] = 0
    curves = failure_curves(ForwardHazard(3).fit(X, y), X, [1, 2, 3])
    assert_array_equal(curves[1], curves[2])
    assert (curves[3] > curves[2]).all()


def test_constant_and_empty_variables_change_nothing():
    X, y = stacked()
    model = make_pipeline(RankEncoder(), ForwardHazard(3))
    expected = model.fit(X, y).predict(X)
    X = X.assign(constant=7.0, empty=np.nan, label="a")
    model.fit(X, y)
    assert_allclose(model.predict(X.assign(constant=8.0, empty=1.0)), expected, 1e-5)


def test_values_beyond_the_training_range_count_as_its_ends():
    X, y = stacked()
    model = make_pipeline(RankEncoder(), ForwardHazard(3)).fit(X, y)
    expected = model.predict(X.assign(v0=X["v0"].max()))
    for value in (1e300, np.inf):
        assert_array_equal(model.predict(X.assign(v0=value)), expected)


def test_folds_keep_units_whole():
    # The features only identify the unit, so split units would reward a full model.
    _, y = stacked(n_units=80)
    X = pd.DataFrame(np.eye(80)[y["unit"]]).add_prefix("is")
    whole = ForwardHazard(3).fit(X, y)
    with pytest.warns(UserWarning, match="both sides of a fold"):
        split = ForwardHazard(3, cv=KFold(3, shuffle=True, random_state=0)).fit(X, y)
    assert np.nanmax(whole.cv_results_["mean_test_score"]) == pytest.approx(0, abs=1e-9)
    assert np.nanmax(split.cv_results_["mean_test_score"]) > 0.05


def with_rare_cause(n_units):
    X, y = stacked()
    chosen = y.loc[(y["event"] == 1) & (y["time"] < 1), "unit"].unique()[:n_units]
    y.loc[y["unit"].isin(chosen), "event"] = 2
    return X, y


def test_another_cause_with_three_events_gets_no_features():
    X, y = with_rare_cause(3)
    with pytest.warns(UserWarning, match=r"Only 3 unit\(s\).*cause 2.*\(row \d+"):
        model = ForwardHazard(3, cause=1).fit(X, y)
    assert_array_equal(model.cause_coefs_[1], 0)
    assert 0 < failure_curves(model, X, [3], cause=2)[3].mean() < 0.08


def test_the_main_cause_with_three_events_is_refused_with_its_rows():
    with pytest.raises(ValueError, match=r"Only 3 unit\(s\).*\(row \d+.*fewer folds"):
        ForwardHazard(3, cause=2).fit(*with_rare_cause(3))


def test_an_absent_cause_is_refused():
    X, y = stacked(n_causes=2)
    with pytest.raises(ValueError, match="Cause 3 is absent"):
        ForwardHazard(3, cause=3).fit(X, y)
    with pytest.raises(ValueError, match="Cause 3 is absent"):
        failure_curves(ForwardHazard(3, cause=1).fit(X, y), X, [1], cause=3)


def test_codes_without_a_cause_are_refused():
    X, y = stacked(n_causes=2)
    with pytest.raises(ValueError, match="need cause="):
        ForwardHazard(3).fit(X, y)
    with pytest.raises(ValueError, match="R's coding"):
        ForwardHazard(3).fit(X, y.assign(event=1 + (y["event"] > 0)))


def test_an_entry_at_the_exit_is_refused_with_its_row():
    X, y = stacked(late=True)
    y.loc[17, "entry"] = y.loc[17, "time"]
    with pytest.raises(ValueError, match="row 17 "):
        ForwardHazard(3).fit(X, y)


def test_rows_that_enter_after_the_horizon_change_no_unpenalised_fit():
    X, y = stacked(late=True)
    early, model = y["entry"] < 2, ForwardHazard(2, alpha=0, tol=1e-10)
    assert not early.all()
    expected = model.fit(X[early], y[early]).predict(X)
    assert_allclose(model.fit(X, y).predict(X), expected, 1e-7)


def test_a_risk_set_that_empties_early_is_reported():
    y = pd.DataFrame({"event": 1, "time": [1, 3, 4, 5], "entry": [0, 2, 2, 2]})
    with pytest.warns(UserWarning, match="at risk at time 1.*Start the clock later"):
        ForwardHazard(4, alpha=0).fit(np.zeros((4, 1)), y)


def test_a_separating_column_is_reported():
    X, y = stacked()
    X["spared"] = 1.0 * ((y["event"] == 0) & (y["unit"] % 2 == 0))
    with pytest.warns(UserWarning, match="'spared' separates"):
        ForwardHazard(3, alpha=0).fit(X, y)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"horizon": 1e3}, "within follow-up"),
        ({"horizon": 1e-9}, "first event"),
        ({"breaks": [2, 1]}, "breaks must increase"),
        ({"breaks": [1, 4]}, "breaks must increase"),
        ({"breaks": 4}, "list of the times"),
        ({"alpha": "auto"}, 'must be "cv"'),
        ({"fading": 0.5}, "fading must be"),
        ({"ridge": -1}, "ridge"),
    ],
)
def test_a_bad_setting_is_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        ForwardHazard(3).set_params(**settings).fit(*stacked())


def test_a_feature_that_all_but_fixes_the_time_still_converges():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 5))
    time = rng.exponential(np.exp(-10 * X[:, 0]))
    y = pd.DataFrame({"event": True, "time": time})
    model = ForwardHazard(np.quantile(time, 0.9), alpha=0).fit(X, y)
    assert model.coef_[0] == pytest.approx(10, abs=1)

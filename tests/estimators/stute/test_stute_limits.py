"""Degenerate data give a sound fit, or a message that names the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from sksurvpen import RobustStuteLasso
from sksurvpen.censoring import SurvivalTarget
from sksurvpen.inference import infer

N = 100
ROW = np.arange(N)
X = np.random.default_rng(0).normal(size=(N, 3))
SIGNAL = 1 + X @ [1.0, -1.0, 0.0]
NOISY = SIGNAL + np.random.default_rng(1).normal(size=N)


def target(log_time, event=True):
    return SurvivalTarget(np.broadcast_to(event, N), np.exp(log_time)).to_structured()


@pytest.mark.parametrize("options", [{}, {"refit": False}, {"alpha": "auto"}])
def test_an_exact_fit_flags_nothing_and_has_no_intervals(options):
    y = target(SIGNAL, ROW % 7 > 0)
    model = RobustStuteLasso(**options).fit(X, y)
    assert_allclose(model.coef_, [1, -1, 0], atol=1e-7)
    assert model.scale_ == 0
    assert not model.outlier_mask_.any()
    with pytest.warns(UserWarning, match="fitted exactly"):
        assert np.isinf(infer(model, X, y).table["std_error"]).all()


def test_an_exact_fit_is_found_among_outliers():
    with pytest.warns(UserWarning, match="6 other row"):
        model = RobustStuteLasso().fit(X, target(SIGNAL - 9 * (ROW < 6)))
    assert_allclose(model.coef_, [1, -1, 0], atol=1e-10)
    assert_array_equal(model.outlier_mask_, ROW < 6)


@pytest.mark.parametrize("level", [0.0, 1.5])
def test_a_constant_time_is_fitted_without_a_warning(level):
    model = RobustStuteLasso(max_iter=1).fit(X, target(np.full(N, level)))
    assert_allclose([model.intercept_, *model.coef_], [level, 0, 0, 0], atol=1e-12)


def test_a_mostly_constant_time_says_what_was_flagged():
    with pytest.warns(UserWarning, match="most times are equal"):
        model = RobustStuteLasso().fit(X, target(np.where(ROW < 25, NOISY, 1.0)))
    assert_array_equal(model.outlier_mask_, ROW < 25)


def test_a_mostly_zero_column_is_fitted():
    rare = ROW < 8
    y = target(NOISY + 10 * rare)
    model = RobustStuteLasso().fit(np.column_stack((X, rare)), y)
    assert model.coef_[3] == pytest.approx(10, abs=1)
    assert not model.outlier_mask_[rare].any()


def test_a_column_seen_only_on_censored_rows_is_named():
    with pytest.warns(UserWarning, match="'x3' varies only on censored rows"):
        model = RobustStuteLasso().fit(
            np.column_stack((X, ROW < 3)), target(NOISY, ROW >= 3)
        )
    assert model.coef_[3] == 0


@pytest.mark.parametrize("alpha", [0.0, 0.3])
def test_a_category_with_one_event_has_no_interval(alpha):
    wider, y = np.column_stack((X, ROW == 0)), target(NOISY)
    with pytest.warns(UserWarning, match="No interval for 'x3': it rests on events"):
        table = infer(RobustStuteLasso(alpha).fit(wider, y), wider, y).table
    assert np.isinf(table["std_error"]).tolist() == [False] * 4 + [True]


def test_a_category_with_three_events_gets_a_note():
    wider, y = np.column_stack((X, ROW < 3)), target(NOISY)
    (note,) = infer(RobustStuteLasso().fit(wider, y), wider, y).notes
    assert note.startswith("The standard error of 'x3' rests on")


@pytest.mark.parametrize("noise", [[0.5, 1.5], [0.4, 1.0, 1.6]])
def test_a_rare_category_gets_about_students_test_of_its_events(noise):
    rare = len(noise) > ROW
    wider, y = (
        np.column_stack((X, rare)),
        target(np.r_[SIGNAL[rare] + noise, NOISY[~rare]]),
    )
    result = infer(RobustStuteLasso().fit(wider, y), wider, y)
    expected = stats.ttest_1samp(noise, 0).pvalue
    assert result.table.loc["x3", "p_value"] == pytest.approx(expected, rel=0.35)


def test_duplicated_columns_share_their_effect():
    single = RobustStuteLasso().fit(X, target(NOISY))
    with pytest.warns(UserWarning, match="'x0', 'x3' are collinear"):
        model = RobustStuteLasso().fit(X[:, [0, 1, 2, 0]], target(NOISY))
    assert_allclose(model.coef_[[0, 3]], single.coef_[0] / 2)


def test_fewer_events_than_features_need_a_penalty():
    wide = np.random.default_rng(2).normal(size=(N, 30))
    y = target(NOISY, (ROW % 10 == 0) | (NOISY.max() == NOISY))
    with pytest.raises(ValueError, match="fewer events than unpenalised coefficients"):
        RobustStuteLasso().fit(wide, y)
    model = RobustStuteLasso("auto", outlier_alpha=np.inf).fit(wide, y)
    assert np.count_nonzero(model.coef_) < y["event"].sum()


def test_short_follow_up_is_warned_of_and_noted():
    end = np.quantile(NOISY, 0.6)
    y = target(np.minimum(NOISY, end), end > NOISY)
    with pytest.warns(UserWarning, match="km_mass_=0.60"):
        model = RobustStuteLasso().fit(X, y)
    assert "km_mass_ is 0.60" in infer(model, X, y).notes[0]


def test_a_long_outlier_does_not_hide_short_follow_up():
    end = np.quantile(NOISY, 0.8)
    y = target(np.where(ROW == 0, 30, np.minimum(NOISY, end)), (end > NOISY) | (ROW == 0))
    with pytest.warns(UserWarning, match=r"stand in for censored rows, (19|20)% of all"):
        model = RobustStuteLasso().fit(X, y)
    assert model.km_mass_ == pytest.approx(1)


def test_constants_in_the_wrong_unit_are_warned_of():
    model = RobustStuteLasso(outlier_alpha=0.1, outlier_threshold=0.3)
    with pytest.warns(UserWarning, match="of the events are flagged"):
        model.fit(X, target(30 * NOISY))


def test_one_enormous_time_does_no_harm():
    y = SurvivalTarget(np.ones(N, bool), np.where(ROW == 0, 1e15, NOISY))
    model = RobustStuteLasso(log_time=False).fit(X, y)
    assert_allclose(model.coef_, RobustStuteLasso().fit(X[1:], target(NOISY)[1:]).coef_)


@pytest.mark.parametrize("unit", [1e-300, 1e160])
def test_times_that_cannot_be_squared_are_refused(unit):
    y = SurvivalTarget(np.ones(N, bool), unit * NOISY)
    with pytest.raises(ValueError, match="too large or too small to square"):
        RobustStuteLasso(log_time=False).fit(X, y)


def test_stopping_early_is_warned_of():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        RobustStuteLasso(max_iter=1).fit(X, target(NOISY))


@pytest.mark.parametrize(
    ("name", "value"),
    [("alpha", -1), ("outlier_alpha", 0), ("outlier_threshold", "mad"), ("refit", "no")],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        RobustStuteLasso(**{name: value}).fit(X, target(NOISY))

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import brier_score_loss, log_loss, roc_auc_score
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import brier_score, cumulative_dynamic_auc
from sksurv.util import Surv

from sksurvpen import IPCWTransformer
from sksurvpen.censoring import check_survival_target
from sksurvpen.metrics import (
    horizon_auc,
    horizon_brier,
    horizon_calibration_curve,
    horizon_log_loss,
    horizon_roc_curve,
)
from sksurvpen.metrics._horizon import HorizonYardstick
from tests import reference
from tests.survival_samples import HORIZON, kaplan_meier, sample, status_and_weight

SCORES = [
    horizon_auc,
    partial(horizon_auc, method="nne"),
    partial(horizon_auc, method="nne", window="value"),
    horizon_roc_curve,
    partial(horizon_roc_curve, method="nne"),
    horizon_brier,
    horizon_log_loss,
    partial(horizon_calibration_curve, n_groups=4),
]
SKLEARN = {
    horizon_auc: roc_auc_score,
    horizon_brier: brier_score_loss,
    horizon_log_loss: log_loss,
}


@pytest.mark.parametrize("score", SKLEARN)
@pytest.mark.parametrize("seed", range(3))
def test_equals_scikit_learn_given_brute_force_weights(score, seed):
    y, risk, _ = sample(seed)
    case, weight = status_and_weight(y, HORIZON)
    expected = SKLEARN[score](case, expit(risk), sample_weight=weight)
    assert score(y, expit(risk), HORIZON) == pytest.approx(expected, abs=1e-12)


def test_equals_scikit_survival_with_a_curve_from_training_rows():
    train, _, _ = sample(0, 400, ties=False)
    y, risk, _ = sample(1, ties=False)
    y["time"] = np.minimum(y["time"], 8.0)
    ipcw = IPCWTransformer().fit(train)
    auc = cumulative_dynamic_auc(train, y, risk, [HORIZON])[0][0]
    brier = brier_score(train, y, expit(-risk), [HORIZON])[1][0]
    assert horizon_auc(y, risk, HORIZON, ipcw=ipcw) == pytest.approx(auc)
    assert horizon_brier(y, expit(risk), HORIZON, ipcw=ipcw) == pytest.approx(brier)


def test_a_censoring_model_weights_controls_too():
    y, risk, weight = sample(0)
    X = risk[:, None]
    ipcw = IPCWTransformer(CoxPHSurvivalAnalysis()).fit(y, X)
    mass = weight * ipcw.transform(y, X, HORIZON)
    expected = roc_auc_score(status_and_weight(y, HORIZON)[0], risk, sample_weight=mass)
    auc = horizon_auc(y, risk, HORIZON, ipcw=ipcw, X=X, sample_weight=weight)
    assert auc == pytest.approx(expected)


@pytest.mark.parametrize(
    "case", reference.values("nne_auc")["cases"], ids=lambda c: c["file"]
)
def test_nearest_neighbours_equal_survivalroc(case):
    X, y = reference.survival_data(case["file"].removesuffix(".csv"))
    given = (y, X["marker"], case["predict_time"])
    options = {"method": "nne", "span": case["span"], "window": "value"}
    assert horizon_auc(*given, **options) == pytest.approx(case["auc"], abs=1e-12)
    fpr, tpr, thresholds = horizon_roc_curve(*given, **options)
    assert_allclose(fpr[::-1], case["FP"], atol=1e-12)
    assert_allclose(tpr[::-1], case["TP"], atol=1e-12)
    assert_allclose(thresholds[:0:-1], case["cut_values"])


def neighbours(risk, centre, span, window):
    n = len(risk)
    if window == "rank":
        at_or_below = np.searchsorted(np.sort(risk), risk, side="right")
        return np.abs(at_or_below - np.sum(risk <= centre)) < round(span * n, 9)
    top = min(n - 1, np.sum(risk < centre) + int(n * span + 0.5))
    return np.abs(risk - centre) <= np.sort(risk)[top] - centre


@pytest.mark.parametrize("window", ["rank", "value"])
@pytest.mark.parametrize("span", [1e-4, 0.05, 0.14, 0.9])
@pytest.mark.parametrize("ties", [False, True])
def test_nearest_neighbours_equal_their_definition(window, span, ties):
    y, risk, _ = sample(5, 150, ties)
    risk = np.exp(2 * risk)  # Skewed, so that the value window's lower edge moves back.
    survival = np.array(
        [kaplan_meier(y[neighbours(risk, r, span, window)], HORIZON) for r in risk]
    )
    wins = (1 + np.sign(risk[:, None] - risk)) / 2
    expected = (1 - survival) @ wins @ survival / (np.sum(1 - survival) * survival.sum())
    auc = horizon_auc(y, risk, HORIZON, method="nne", span=span, window=window)
    assert auc == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("method", ["ipcw", "nne"])
def test_the_area_under_the_curve_is_the_auc(method):
    y, risk, weight = sample(2)
    options = {"method": method, "sample_weight": weight}
    fpr, tpr, _ = horizon_roc_curve(y, risk, HORIZON, **options)
    auc = horizon_auc(y, risk, HORIZON, **options)
    assert np.trapezoid(tpr, fpr) == pytest.approx(auc)
    assert horizon_auc(y, 0 * risk, HORIZON, **options) == pytest.approx(0.5)


@pytest.mark.parametrize("score", SCORES)
def test_weights_are_repeats_in_any_order(score):
    y, risk, weight = sample(3)
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(len(y)), weight))
    assert_allclose(
        score(y, expit(risk), HORIZON, sample_weight=weight),
        score(y[rows], expit(risk[rows]), HORIZON),
        atol=1e-12,
    )


@pytest.mark.parametrize("score", SCORES)
def test_bad_input_is_refused(score):
    y = Surv.from_arrays([True, False, True], [1, 2, 5])
    for horizon in (0.5, 6):
        with pytest.raises(ValueError, match=r"0 c.*first event, 1, .* follow-up, 5"):
            score(y, [0.3, 0.2, 0.1], horizon)
    with pytest.raises(ValueError, match="0 cases"):
        score(y, [0.3, 0.2, 0.1], 1.5, sample_weight=[0, 1, 1])
    with pytest.raises(ValueError, match="nan at position 1"):
        score(y, [0.3, np.nan, 0.1], 1.5)
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        score(y, [0.3, 0.1], 1.5)


@pytest.mark.parametrize(
    ("score", "values", "options", "message"),
    [
        (horizon_brier, [2, 0], {}, "not risk scores"),
        (horizon_log_loss, np.eye(2), {}, r"predict_proba\(X\)\[:, 1\]"),
        (horizon_auc, [1, 0], {"span": 0.1}, "apply only to"),
        (horizon_auc, [1, 0], {"method": "nne", "ipcw": IPCWTransformer()}, "leave ipcw"),
        (horizon_auc, [1, 0], {"ipcw": IPCWTransformer()}, "not fitted"),
    ],
)
def test_misuse_is_named(score, values, options, message):
    with pytest.raises(ValueError, match=message):
        score(Surv.from_arrays([True, True], [1, 3]), values, 2, **options)


@pytest.mark.parametrize("score", [horizon_auc, horizon_roc_curve, SCORES[1], SCORES[4]])
def test_weights_that_round_an_outcome_away_are_refused(score):
    y = Surv.from_arrays([True, True], [1, 3])
    with pytest.raises(ValueError, match="orders of magnitude"):
        score(y, [1, 0], 2, sample_weight=[1e-300, 1e300])


def test_rows_that_outlast_the_training_follow_up_can_be_scored():
    ipcw = IPCWTransformer().fit(Surv.from_arrays([True, False, True], [1, 2, 3]))
    y = Surv.from_arrays([True, False, True], [1, 2, 5])
    assert horizon_auc(y, [3, 2, 1], 1.5, ipcw=ipcw) == 1
    assert horizon_log_loss(y, [0, 1, 1], 1.5, ipcw=ipcw) == pytest.approx(
        36.04, abs=0.01
    )


def test_the_yardstick_scores_each_model_as_the_functions_do():
    y, risk, weight = sample(4)
    risks = risk + np.random.default_rng(0).normal(size=(len(y), 4)).T
    risks[1, weight == 0] = np.nan
    risks[3] = np.nan
    yardstick = HorizonYardstick(check_survival_target(y), HORIZON, weight.astype(float))
    for scores, score in [
        (yardstick.auc(risks), horizon_auc),
        (yardstick.nne_auc(expit(risks), window="value"), SCORES[2]),
        (yardstick.log_loss(risks), horizon_log_loss),
        (yardstick.brier(expit(risks)), horizon_brier),
    ]:
        probabilities = expit(np.nan_to_num(risks[:3]))
        expected = [score(y, p, HORIZON, sample_weight=weight) for p in probabilities]
        assert_allclose(scores, [*expected, np.nan])


def test_true_probabilities_are_calibrated_under_censoring():
    y, risk, _ = sample(0, 20_000, ties=False)
    truth = 1 - np.exp(-HORIZON * np.exp(risk) / 5)
    observed, predicted = horizon_calibration_curve(y, truth, HORIZON, n_groups=5)
    assert_allclose(predicted, np.sort(truth).reshape(5, -1).mean(axis=1))
    assert_allclose(observed, predicted, atol=0.025)
    overall, _ = horizon_calibration_curve(y[:99], truth[:99], HORIZON, n_groups=1)
    assert_allclose(overall, 1 - kaplan_meier(y[:99], HORIZON))


def test_a_wholly_censored_calibration_group_warns():
    y = Surv.from_arrays([True, False, True], [1, 2, 5])
    with pytest.warns(UserWarning, match="1 of 3 groups"):
        observed, _ = horizon_calibration_curve(y, [0.9, 0.5, 0.1], 3)
    assert_allclose(observed, [0, np.nan, 1])


def test_calibration_holds_when_censoring_follows_the_risk():
    rng = np.random.default_rng(0)
    rate = np.repeat([0.02, 0.2], 20_000)
    failure, censoring = rng.exponential(1 / rate), rng.exponential(0.4 / rate)
    y = Surv.from_arrays(failure < censoring, np.minimum(failure, censoring))
    truth = 1 - np.exp(-HORIZON * rate)
    observed, predicted = horizon_calibration_curve(y, truth, HORIZON, n_groups=2)
    assert_allclose(observed, predicted, atol=0.015)

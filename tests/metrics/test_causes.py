"""Scores of one cause among competing exits."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from sksurvpen import IPCWClassifier, metrics
from sksurvpen.metrics import make_horizon_scorer
from tests import reference
from tests.competing_samples import aalen_johansen, competing
from tests.survival_samples import HORIZON

SCORES = {
    "auc": partial(metrics.horizon_auc, horizon=HORIZON),
    "roc": partial(metrics.horizon_roc_curve, horizon=HORIZON),
    "brier": partial(metrics.horizon_brier, horizon=HORIZON),
    "log_loss": partial(metrics.horizon_log_loss, horizon=HORIZON),
    "curve": partial(metrics.horizon_calibration_curve, horizon=HORIZON, n_groups=2),
    "formula": partial(metrics.horizon_score_interval, horizon=HORIZON),
    "bootstrap": partial(
        metrics.horizon_auc_interval, horizon=HORIZON, n_draws=10, random_state=0
    ),
    "concordance": metrics.concordance_index,
}
every_score = pytest.mark.parametrize("score", SCORES.values(), ids=list(SCORES))


@pytest.mark.parametrize("metric", ["auc", "brier"])
@pytest.mark.parametrize("k", [0, 1])
def test_estimates_and_errors_are_those_of_risk_regression(metric, k):
    data, known = (
        read("competing_scores") for read in (reference.table, reference.values)
    )
    y, horizon = data[["event", "time"]], known["horizons"][k] + 0.5
    expected = known["score"]
    point = SCORES[metric](y, data["risk"], horizon=horizon, cause=1)
    found = metrics.horizon_score_interval(y, data["risk"], horizon, metric, cause=1)
    assert_allclose([point, found.estimate], expected[metric][k], rtol=1e-13)
    assert found.std_error == pytest.approx(expected[f"{metric}_se"][k], rel=0.02)


@pytest.mark.parametrize("cause", [1, 2])
def test_the_observed_rate_and_its_error_are_those_of_survfit(cause):
    y = reference.table("competing_scores")[["event", "time"]]
    expected, n = reference.values("competing_scores"), len(y)
    for k in range(1, 7):
        table = metrics.horizon_calibration_table(
            y, np.full(n, 0.5), expected["times"][k], cause=cause
        )
        assert_allclose(table["observed"], expected[f"cif_{cause}"][k])
        assert_allclose(
            table["std_error"], expected[f"cif_{cause}_se"][k] * np.sqrt(n / (n - 1))
        )


@pytest.mark.parametrize("seed", range(3))
def test_each_group_is_judged_by_its_own_aalen_johansen_curve(seed):
    y, p = competing(seed, 150)
    p = np.select([p < 0.4, p < 0.6], [0.2, 0.5], 0.8)
    observed, _ = metrics.horizon_calibration_curve(y, p, HORIZON, cause=2, n_groups=50)
    assert_allclose(
        observed, [aalen_johansen(y[p == v], HORIZON, 2) for v in np.unique(p)]
    )


def test_another_exit_does_not_make_a_group_followed():
    y = pd.DataFrame({"event": [1, 2, 0, 1, 0], "time": [1, 2, 3, 1, 9]})
    with pytest.warns(UserWarning, match="In 1 of 2 groups"):
        observed, _ = metrics.horizon_calibration_curve(
            y, [0.1, 0.1, 0.1, 0.9, 0.9], HORIZON, cause=1
        )
    assert_equal(observed, [np.nan, 0.5])


@pytest.mark.parametrize("cause", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_concordance_counts_the_pairs_of_wolbers(seed, cause):
    y, risk = competing(seed, 50)
    weight = np.random.default_rng(seed).integers(0, 3, 50)
    right = total = 0
    rows = list(zip(y["event"], y["time"], risk, weight, strict=True))
    for _, time, own, copies in (row for row in rows if row[0] == cause):
        for event, later, other, more in rows:
            if later > time or (later == time and event == 0) or event not in (0, cause):
                right += copies * more * ((own > other) + (own == other) / 2)
                total += copies * more
    found = metrics.concordance_index(y, risk, cause=cause, sample_weight=weight)
    assert found == pytest.approx(right / total)


@every_score
def test_with_one_cause_its_name_changes_nothing(score):
    y, p = competing(0)
    one = y.assign(event=y["event"] == 1)
    assert_equal(score(one, p, cause=1), score(one, p))
    assert_equal(score(y.assign(event=3 * one["event"]), p, cause=3), score(one, p))


@every_score
def test_what_cannot_be_scored_is_refused_by_name(score):
    y, p = competing(0)
    for target, cause, message in [
        (y, None, "need cause="),
        (y.assign(event=y["event"].clip(1)), None, "R's coding"),
        (y, 3, r"Cause 3 is absent.* 1, 2"),
        (y.assign(event=y["event"] > 0), 2, "Cause 2 is absent"),
        (y.assign(entry=0.0), 1, "field 'entry'"),
        (y, 0, "cause must"),
    ]:
        with pytest.raises(ValueError, match=message):
            score(target, p, cause=cause)


def test_messages_count_the_failures_of_the_cause():
    y = pd.DataFrame({"event": [1, 1, 2, 0], "time": [1, 2, 3, 4]})
    with pytest.raises(ValueError, match=r"1 events of cause 2 .* first event, 3,"):
        metrics.horizon_auc(y, range(4), 2.5, cause=2)
    with pytest.raises(ValueError, match=r"nne.* competing exits"):
        metrics.horizon_auc(y, range(4), 2.5, cause=1, method="nne")


def test_the_bootstrap_keeps_the_causes_apart():
    y, p = competing(0, 300)
    drawn = metrics.horizon_auc_interval(
        y, p, HORIZON, cause=2, n_draws=400, random_state=0
    )
    formula = metrics.horizon_score_interval(y, p, HORIZON, cause=2)
    assert_allclose(drawn[1:], formula[2:], atol=0.015)


class Incidences(BaseEstimator):
    """Its incidence of cause k at time t is the column, times t / (10 k)."""

    def __init__(self, cause=1):
        self.cause = cause

    def fit(self, X, y):
        self.n_features_in_ = 1
        return self

    def predict(self, X):
        return -X[:, 0]

    def predict_survival_function(self, X):
        raise AssertionError("Survival is not one minus a cause's incidence.")

    def predict_cumulative_incidence(self, X, times, cause=None):
        return X * np.asarray(times) / (10 * (cause or self.cause))


@pytest.mark.parametrize("cause", [1, 2])
@pytest.mark.parametrize(
    ("metric", "sign"), [("auc", 1), ("brier", -1), ("log_loss", -1)]
)
def test_scorers_read_the_incidence_through_any_wrapper(metric, sign, cause):
    y, p = competing(0)
    X, scorer = -p[:, None], make_horizon_scorer(HORIZON, metric, cause=cause)
    pipeline = make_pipeline(FunctionTransformer(np.negative), Incidences()).fit(X, y)
    search = GridSearchCV(pipeline, {}, scoring=scorer, cv=2).fit(X, y)
    expected = sign * SCORES[metric](y, p * HORIZON / (10 * cause), cause=cause)
    for model in (pipeline, search, FrozenEstimator(search)):
        assert scorer(model, X, y) == pytest.approx(expected)


def test_scorers_refuse_another_cause_and_bare_survival():
    y, p = competing(0)
    X = p[:, None]
    model = IPCWClassifier(LogisticRegression(), horizon=HORIZON, cause=2).fit(X, y)
    assert make_horizon_scorer(HORIZON, cause=2)(model, X, y) == model.score(X, y)
    for metric, cause in [("auc", 1), ("brier", 1), ("auc", None)]:
        with pytest.raises(ValueError, match=f"with cause=2, .* with cause={cause}"):
            make_horizon_scorer(HORIZON, metric, cause=cause)(model, X, y)
    cox = CoxPHSurvivalAnalysis().fit(X, Surv.from_arrays(y["event"] == 1, y["time"]))
    assert make_horizon_scorer(HORIZON, cause=1)(cox, X, y) > 0.7
    with pytest.raises(ValueError, match="1 - survival"):
        make_horizon_scorer(HORIZON, "brier", cause=1)(cox, X, y)


@every_score
def test_sampling_weights_act_as_repeats_at_any_scale_and_units_change_no_estimate(score):
    y, p = competing(1, 120)
    weight = np.random.default_rng(0).integers(1, 4, 120)
    found = score(y.assign(weight=weight / 7, unit=np.arange(120) // 2), p, cause=1)
    expected = score(y, p, cause=1, sample_weight=weight)
    assert_allclose(*(getattr(r, "estimate", r) for r in (found, expected)))


@every_score
def test_inputs_labelled_in_another_order_get_a_warning(score):
    y, p = competing(0)
    with pytest.warns(UserWarning, match="indexes of y and (risk|pr)"):
        score(y, pd.Series(p)[::-1], cause=1)
    with pytest.warns(UserWarning, match="indexes of y and sample_weight"):
        score(y, p, cause=1, sample_weight=pd.Series(1.0, y.index[::-1]))

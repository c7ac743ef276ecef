"""Times that differ only by round-off give what the exact times give."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from sksurvpen import CoxModelAveraging, ForwardHazard, IPCWTransformer, metrics
from sksurvpen.censoring import KaplanMeierCurve, check_survival_target
from sksurvpen.model_selection import EventStratifiedKFold
from tests.survival_samples import HORIZON, sample

Y, RISK, _ = sample(0, 150)
Y["time"] /= 10
X, AT, P = RISK[:, None], HORIZON / 10, 1 / (1 + np.exp(-RISK))
START = np.random.default_rng(0).uniform(20, 70, 150).round(1)
SINGLE = Y["time"].astype(np.float32)


def framed(time):
    return pd.DataFrame({"event": Y["event"], "time": time})


FORMS = {
    "differences": framed((START + Y["time"]) - START),
    "all above": framed(Y["time"] * (1 + 1e-13)),
    "all below": framed(Y["time"] * (1 - 1e-13)),
    "float32": framed(SINGLE),
    "float32 differences": framed((SINGLE + np.float32(1.3)) - np.float32(1.3)),
    "nullable": framed(pd.array(SINGLE, "Float32")),
    "categorical": framed(pd.Categorical(SINGLE)),
    "polars": pl.DataFrame({"event": Y["event"], "time": SINGLE}),
    "cast by Surv": Surv.from_arrays(Y["event"], SINGLE),
    "rebuilt": check_survival_target(framed(SINGLE)).to_structured(),
}
every_form = pytest.mark.parametrize("y", FORMS.values(), ids=list(FORMS))


def test_a_perfect_forecast_of_a_death_at_the_horizon_has_no_error():
    y = Surv.from_arrays([True, True, False, False], [65.4 - 60.4, 2, 7, 7])
    assert metrics.horizon_brier(y, [1, 1, 0, 0], 5) == 0


@every_form
@pytest.mark.parametrize("horizon", [0.3, AT, 0.7, np.float32(0.3)])
def test_scores_and_folds(y, horizon):
    for score in [
        metrics.horizon_auc,
        partial(metrics.horizon_auc, method="nne"),
        partial(metrics.horizon_score_interval, metric="brier"),
        partial(metrics.horizon_calibration_table, n_groups=2),
        partial(metrics.horizon_auc_interval, n_draws=5, random_state=0),
        lambda y, p, h: metrics.concordance_index(y, p),
        lambda y, p, h: next(EventStratifiedKFold(3, horizon=h).split(None, y))[1],
    ]:
        assert_allclose(score(y, P, horizon), score(Y, P, round(float(horizon), 1)))


@every_form
@pytest.mark.parametrize("model", [None, CoxPHSurvivalAnalysis()])
@pytest.mark.parametrize("horizon", [None, 0.3, AT])
def test_weights_from_either_sample_for_either_sample(y, model, horizon):
    expected = IPCWTransformer(model).fit_transform(Y, X, horizon=horizon)
    for train, test in [(y, y), (y, Y), (Y, y)]:
        found = IPCWTransformer(model).fit(train, X).transform(test, X, horizon)
        assert_allclose(found, expected)


@pytest.mark.parametrize("form", ["all above", "all below", "float32"])
@pytest.mark.parametrize("horizon", [0.3, AT, 0.7])
def test_another_librarys_curves_are_read_at_the_right_step(form, horizon):
    def results(time):
        failure, censoring = (
            CoxPHSurvivalAnalysis().fit(X, Surv.from_arrays(event, time))
            for event in (Y["event"], ~Y["event"])
        )
        weights = IPCWTransformer(FrozenEstimator(censoring)).fit_transform(
            Y, X, None, horizon
        )
        return [metrics.make_horizon_scorer(horizon, "brier")(failure, X, Y), *weights]

    assert_allclose(results(FORMS[form]["time"]), results(Y["time"]))


def test_a_subset_of_float32_times_keeps_its_round_off():
    target = check_survival_target(framed(SINGLE))
    whole = target.take(target.time == 0.5)
    assert check_survival_target(whole.to_structured()).precision == target.precision


def test_times_that_really_differ_stay_apart():
    for time in (1.7e9 + np.arange(4), 1 + 1e-8 * np.arange(4), 2e5 + np.arange(4) / 4):
        y = Surv.from_arrays([False, True, False, True], time)
        assert_allclose(IPCWTransformer().fit_transform(y), [0, 4 / 3, 0, 8 / 3])
    curve = KaplanMeierCurve(np.array([5.0]), np.array([0.5]))
    assert_array_equal(curve.before(np.array([65.4 - 60.4, 5.000001])), [1, 0.5])


@every_form
@pytest.mark.parametrize(
    "model", [CoxModelAveraging(), ForwardHazard(0.7, alpha=0, breaks=np.float32([0.1]))]
)
def test_a_curve_is_read_at_the_right_step(y, model):
    times = np.arange(1, 8) / 10
    expected = model.fit(X, Y).predict_survival_function(X[:1], times=times)[0]
    curve = model.fit(X, y).predict_survival_function(X[:1])[0]
    assert_allclose(curve(times), expected, rtol=1e-4)
    assert_allclose(curve(times.astype(np.float32)), expected, rtol=1e-4)

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.tree import SurvivalTree
from sksurv.util import Surv

from sksurvpen import CoxModelAveraging, ForwardHazard, IPCWTransformer
from tests import reference
from tests.competing_samples import aalen_johansen, competing
from tests.survival_samples import HORIZON, kaplan_meier, sample, status_and_weight


def test_events_precede_tied_censorings():
    y = Surv.from_arrays([True, True, False, True], [1, 2, 2, 3])
    assert_array_equal(IPCWTransformer().fit_transform(y[:3]), [1, 1, 0])
    assert_array_equal(IPCWTransformer().fit_transform(y), [1, 1, 0, 2])


def test_equals_prodlim_under_ties():
    _, y = reference.survival_data("km_ties")
    expected = reference.values("km_ties")
    ipcw = IPCWTransformer().fit(y)
    assert_allclose(ipcw.curve_.before(y["time"]), expected["G_left_per_row"])
    assert_allclose(ipcw.transform(y) / len(y), expected["stute_weights"])


def test_equals_mets_at_a_horizon():
    _, y = reference.survival_data("binreg")
    expected = reference.values("binreg")
    weights = IPCWTransformer().fit_transform(y, horizon=expected["horizon"])
    known = y["event"] | (y["time"] > expected["horizon"])
    assert_allclose(weights, known / np.array(expected["censoring_survival_used"]))


@pytest.mark.parametrize("seed", range(4))
def test_weights_equal_their_definition_and_carry_the_kaplan_meier_mass(seed):
    y, _, _ = sample(seed)
    case, expected = status_and_weight(y, HORIZON)
    ipcw = IPCWTransformer().fit(y)
    weights = ipcw.transform(y, horizon=HORIZON)
    assert_allclose(weights, expected)
    assert weights.mean() == pytest.approx(1)
    assert np.mean(weights * case) == pytest.approx(1 - kaplan_meier(y, HORIZON))
    assert ipcw.transform(y).mean() == pytest.approx(1 - kaplan_meier(y, np.inf))


@pytest.mark.parametrize(
    "model",
    [None, CoxPHSurvivalAnalysis(), SurvivalTree(min_samples_leaf=1, max_depth=1)],
)
def test_weights_are_repeats_and_times_may_be_negative(model):
    y, risk, weight = sample(0)
    X, rows = risk[:, None], np.repeat(np.arange(len(y)), weight)
    expected = IPCWTransformer(model).fit_transform(y[rows], X[rows], horizon=HORIZON)
    y["time"] -= 10
    ipcw = pickle.loads(pickle.dumps(IPCWTransformer(model).fit(y, X, weight)))
    assert_allclose(ipcw.transform(y, X, HORIZON - 10)[rows], expected)


def test_a_dropped_row_past_the_follow_up_does_not_stop_a_fit():
    y = Surv.from_arrays([True, False, True], [1, 2, 3])
    assert_array_equal(
        IPCWTransformer().fit_transform(y, sample_weight=[1, 1, 0]), [1, 0, 0]
    )


@pytest.mark.parametrize("horizon", [None, HORIZON, 3.5])
def test_a_censoring_model_follows_the_tie_rule_within_each_stratum(horizon):
    y, _, _ = sample(1, 120)
    X = (np.arange(120) % 2)[:, None]
    weights = IPCWTransformer(SurvivalTree()).fit_transform(y, X, horizon=horizon)
    for rows in (slice(0, None, 2), slice(1, None, 2)):
        assert_allclose(
            weights[rows], IPCWTransformer().fit_transform(y[rows], horizon=horizon)
        )


def test_a_cox_censoring_model_equals_one_fitted_directly_on_new_rows():
    y, risk, _ = sample(0, ties=False)
    new, new_risk, _ = sample(1, 20, ties=False)
    flipped = Surv.from_arrays(~y["event"], y["time"])
    cox = CoxPHSurvivalAnalysis().fit(risk[:, None], flipped)
    curves = cox.predict_survival_function(new_risk[:, None])
    survival = [
        curve(min(t, HORIZON)) for curve, t in zip(curves, new["time"], strict=True)
    ]
    ipcw = IPCWTransformer(CoxPHSurvivalAnalysis()).fit(y, risk[:, None])
    known = new["event"] | (new["time"] > HORIZON)
    assert_allclose(ipcw.transform(new, new_risk[:, None], HORIZON), known / survival)


def test_a_censoring_model_without_censoring_gives_ones():
    y = Surv.from_arrays([True] * 3, [1, 2, 3])
    assert_array_equal(
        IPCWTransformer(CoxPHSurvivalAnalysis()).fit_transform(y, np.eye(3)), 1
    )


def test_an_infinite_weight_is_refused_unless_capped():
    train = Surv.from_arrays([True, False], [1, 2])
    new = Surv.from_arrays([True, True], [1, 3])
    with pytest.raises(ValueError, match=r"row 1 .* max_weight"):
        IPCWTransformer().fit(train).transform(new)
    assert_allclose(IPCWTransformer(max_weight=7).fit(train).transform(new), [1, 7])


def test_misuse_is_named():
    y, risk, weight = sample(0)
    X, cox = risk[:, None], CoxPHSurvivalAnalysis()
    with pytest.raises(ValueError, match="ipcw=IPCWTransformer"):
        make_pipeline(IPCWTransformer(), cox).fit(X, y)
    with pytest.raises(ValueError, match="pass X"):
        IPCWTransformer(cox).fit(y)
    with pytest.raises(ValueError, match="whole-number"):
        IPCWTransformer(cox).fit(y, X, weight / 2)
    with pytest.raises(ValueError, match="max_weight must be"):
        IPCWTransformer(max_weight=0.5).fit(y)


def test_a_censoring_model_is_on_the_real_clock_and_may_be_frozen():
    y, risk, weight = sample(0, ties=False)
    X, times = risk[:, None], np.linspace(0.5, 8, 9)
    cox = CoxPHSurvivalAnalysis().fit(X, Surv.from_arrays(~y["event"], y["time"]))
    own = IPCWTransformer(CoxPHSurvivalAnalysis()).fit(y, X)
    curves = (m.predict_survival_function(X)[0] for m in (own.censoring_model_, cox))
    assert_allclose(*(curve(times) for curve in curves))
    expected = own.transform(y, X, HORIZON)
    assert expected.mean() == pytest.approx(1, abs=0.05)
    # Neither rows without censoring nor fractional weights matter to a fitted model.
    for rows in (slice(None), y["event"]):
        frozen = IPCWTransformer(FrozenEstimator(cox)).fit(
            y[rows], X[rows], weight[rows] / 3
        )
        assert_allclose(frozen.transform(y, X, HORIZON), expected)


@pytest.mark.parametrize("first", [1, 0, -3])
@pytest.mark.parametrize("model", [CoxPHSurvivalAnalysis(), CoxModelAveraging(ridge=1.0)])
def test_events_precede_tied_censorings_in_a_model_from_any_first_time(model, first):
    y, risk, _ = sample(0)
    X = np.column_stack([risk, np.arange(80) % 3])
    parted = Surv.from_arrays(y["event"], y["time"] - 0.5 * y["event"])
    expected = IPCWTransformer(model).fit_transform(parted, X)
    y["time"] += first - 1
    assert_allclose(IPCWTransformer(model).fit_transform(y, X), expected, rtol=1e-6)


def test_a_stored_model_of_the_ranks_of_time_still_gives_its_weights():
    y, risk, _ = sample(0)
    X, distinct = risk[:, None], np.unique(y["time"])
    fitted = IPCWTransformer(CoxPHSurvivalAnalysis()).fit(y, X)
    ranks = 2.0 * np.searchsorted(distinct, y["time"]) + 2 - y["event"]
    of_ranks = CoxPHSurvivalAnalysis().fit(X, Surv.from_arrays(~y["event"], ranks))
    state = {k: v for k, v in vars(fitted).items() if k != "_origin"}
    stored = IPCWTransformer.__new__(IPCWTransformer)
    stored.__setstate__({**state, "censoring_model_": of_ranks, "_model_times": distinct})
    expected = fitted.transform(y, X, HORIZON)
    assert_allclose(stored.transform(y, X, HORIZON), expected)
    assert_allclose(stored.fit(y, X).transform(y, X, HORIZON), expected)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("model", [CoxPHSurvivalAnalysis(), CoxModelAveraging()])
def test_a_censoring_model_that_fails_is_named(model):
    y = Surv.from_arrays(np.arange(90) < 89, np.arange(1, 91))
    X = np.random.default_rng(0).normal(size=(90, 4))
    with pytest.raises(
        ValueError, match=r"censoring_model, Cox.* 1 censored row.* of 90"
    ):
        IPCWTransformer(model).fit(y, X)


@pytest.mark.parametrize("cause", [1, 2])
def test_one_set_of_weights_carries_the_incidence_of_every_cause(cause):
    y, _ = competing(0)
    weights = IPCWTransformer().fit_transform(y, horizon=HORIZON)
    case = (y["event"] == cause) & (y["time"] <= HORIZON)
    assert np.mean(weights * case) == pytest.approx(aalen_johansen(y, HORIZON, cause))


@pytest.mark.parametrize(
    "model", [None, CoxPHSurvivalAnalysis(), SurvivalTree(max_depth=1)]
)
def test_the_weight_field_weighs_the_curve_and_units_do_not(model):
    y, risk, weight = sample(0)
    X, rich = risk[:, None], pd.DataFrame(y).assign(weight=weight + 1, unit=risk > 0)
    assert_allclose(
        IPCWTransformer(model).fit_transform(rich, X, horizon=HORIZON),
        IPCWTransformer(model).fit_transform(y, X, weight + 1, HORIZON),
    )
    with pytest.raises(ValueError, match="field 'entry'"):
        IPCWTransformer(model).fit(rich.assign(entry=0), X)
    with pytest.warns(UserWarning, match="indexes of y and X"):
        IPCWTransformer(model).fit(rich, pd.DataFrame(X)[::-1])


def test_a_censoring_model_must_reach_the_times_of_the_weights():
    y, risk, _ = sample(0)
    X, model = risk[:, None], ForwardHazard(HORIZON, alpha=1e3, fading=None)
    weights = IPCWTransformer(model).fit(y, X)
    plain = IPCWTransformer().fit_transform(y, horizon=HORIZON)
    assert_allclose(weights.transform(y, X, HORIZON), plain)
    with pytest.raises(ValueError, match=r"censoring_model, ForwardHazard.* later hor"):
        weights.transform(y, X)

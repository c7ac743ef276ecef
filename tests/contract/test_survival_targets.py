"""What every censored estimator makes of each form of target, horizon and fold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_predict, cross_val_score
from sksurv.util import Surv

from sksurvpen.model_selection import EventStratifiedKFold
from tests.contract.catalog import (
    HORIZON,
    assert_same,
    fit,
    for_each,
    is_censored,
    sample,
    takes,
)

censored = for_each(is_censored)
at_horizon = for_each(lambda model: takes(model, "horizon"))


def records(**fields):
    return np.asarray(np.rec.fromarrays(list(fields.values()), names=list(fields)))


@censored
def test_every_accepted_form_gives_the_same_fit_and_score(model):
    X, y = sample(model)
    event, time = y["event"], y["time"]
    expected = fit(model, X, y)
    for form in [
        records(time=time, event=event),
        records(status=event.astype(int), days=time),
        pd.DataFrame({"time": time, "event": event.astype(int)}),
    ]:
        assert_array_equal(fit(model, X, form).predict(X), expected.predict(X))
        assert expected.score(X, form) == expected.score(X, y)


@censored
def test_other_codings_are_refused_by_name(model):
    X, y = sample(model)
    event, time = y["event"], y["time"]
    for form, cause in [
        (records(event=np.arange(len(y)) % 3, time=time), "Competing"),
        (records(event=event + 1, time=time), "R's coding"),
        (records(start=0 * time, exit=time, event=event), "(?i)delayed entry"),
        (np.column_stack((event, time)), "Surv.from_arrays"),
        (time, "Surv.from_arrays"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.fit(X, form)


@for_each(lambda model: is_censored(model) and not takes(model, "breaks"))
def test_delayed_entry_is_refused_where_it_cannot_be_honoured(model):
    X, y = sample(model)
    late = records(entry=y["time"] / 2, exit=y["time"], event=y["event"])
    with pytest.raises(ValueError, match="Delayed entry needs ForwardHazard"):
        model.fit(X, late)


@censored
@pytest.mark.parametrize("time", [np.nan, np.inf, -1.0])
def test_an_impossible_time_is_refused_with_its_row(model, time):
    X, y = sample(model)
    y["time"][37] = time
    with pytest.raises(ValueError, match=r"(row|position).* 37\b"):
        model.fit(X, y)


@for_each(lambda model: takes(model, "log_time"))
def test_times_of_any_sign_need_log_time_false(model):
    X, y = sample(model)
    logged = records(event=y["event"], time=np.log(y["time"]))
    expected = fit(model, X, y).predict(X)
    y["time"][37] = 0
    with pytest.raises(ValueError, match=r"row.* 37\b"):
        model.fit(X, y)
    assert_same(fit(model.set_params(log_time=False), X, logged).predict(X), expected)


@censored
def test_no_events_is_an_error_with_the_counts(model):
    X, y = sample(model)
    y["event"] = False
    with pytest.raises(ValueError, match=r"0 events"):
        model.fit(X, y)


@for_each(lambda model: is_censored(model) and takes(model, "cv"))
def test_three_events_in_five_folds_is_an_error_with_the_counts(model):
    X, y = sample(model)
    y["event"] = False
    y["event"][np.argsort(y["time"])[:3]] = True
    with pytest.raises(ValueError, match=r"(?s)\b3\b.*\b5\b|\b5\b.*\b3\b"):
        model.set_params(cv=5).fit(X, y)


@censored
def test_test_rows_without_cases_get_no_score(model):
    X, y = sample(model)
    quiet = Surv.from_arrays(np.zeros(len(y), bool), y["time"] + 2 * HORIZON)
    with pytest.raises(ValueError, match=r"\b0\b"):
        fit(model, X, y).score(X, quiet)


@at_horizon
@pytest.mark.parametrize("horizon", [1e-9, 1e9])
def test_a_horizon_outside_follow_up_gives_the_usable_range(model, horizon):
    X, y = sample(model)
    with pytest.raises(ValueError, match=f"{y['time'][y['event']].min():g}"):
        model.set_params(horizon=horizon).fit(X, y)


@at_horizon
def test_times_past_the_horizon_do_not_matter(model):
    X, y = sample(model)
    late, fitted = y.copy(), fit(model, X, y)
    late["time"][y["time"] > HORIZON] *= 1000
    assert fitted.score(X, late) == fitted.score(X, y)
    assert_same(fit(model, X, late).predict(X), fitted.predict(X), 1e-12)


@for_each(lambda model: is_censored(model) and hasattr(model, "predict_proba"))
def test_label_encoded_targets_point_to_method_predict(model):
    with pytest.raises(ValueError, match=r"method=.predict."):
        cross_val_predict(model, *sample(model), method="predict_proba")


@censored
def test_predict_is_a_risk_and_stock_cross_validation_works(model):
    X, y = sample(model)
    risk = cross_val_predict(model, X, y, cv=EventStratifiedKFold(2))
    assert np.corrcoef(risk, np.log(y["time"]))[0, 1] < -0.5
    assert cross_val_score(model, X, y, cv=2, error_score="raise").min() > 0.7


@censored
def test_the_unit_of_time_does_not_matter(model):
    X, y = sample(model)
    expected = fit(model, X, y).predict(X)
    y["time"] *= 365.25
    if takes(model, "horizon"):
        model.horizon *= 365.25
    shift = np.log(365.25) if takes(model, "log_time") else 0
    assert_same(fit(model, X, y).predict(X) + shift, expected)


@censored
def test_heavy_ties_give_the_same_fit_in_any_row_order(model):
    X, y = sample(model)
    y["time"] = 2.0 ** np.ceil(np.log2(y["time"]))
    y["event"][y["time"] == y["time"].max()] = True
    rows = np.random.default_rng(0).permutation(len(y))
    assert_same(
        fit(model, X[rows], y[rows], rows).predict(X), fit(model, X, y).predict(X)
    )


@censored
@pytest.mark.parametrize("noise", ["differences", "above", "below", "float32"])
def test_times_equal_up_to_round_off_give_the_same_fit_and_score(model, noise):
    X, y = sample(model)
    y["time"] = np.ceil(y["time"] * 5) / 5 * 1.1
    time, start = y["time"], np.linspace(20, 70, len(y))
    if takes(model, "horizon"):
        model.horizon = 1.1
    noisy = {
        "differences": (start + time) - start,
        "above": time * (1 + 1e-13),
        "below": time * (1 - 1e-13),
        "float32": time.astype(np.float32),
    }[noise]
    noisy = records(event=y["event"], time=noisy)
    expected = fit(model, X, y)
    assert_same(fit(model, X, noisy).predict(X), expected.predict(X))
    assert expected.score(X, noisy) == pytest.approx(expected.score(X, y))


@censored
def test_a_score_warns_of_rows_labelled_in_another_order(model):
    X, y = sample(model)
    X, y = pd.DataFrame(X), pd.DataFrame(y)
    with pytest.warns(UserWarning, match="indexes of X and y"):
        fit(model, X, y).score(X, y[::-1])

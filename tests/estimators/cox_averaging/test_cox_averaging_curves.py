"""The default curves are probabilities, in the form that scikit-survival uses."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sksurv import metrics
from sksurv.functions import StepFunction

from sksurvpen import CoxModelAveraging
from sksurvpen.datasets import make_cox_averaging
from tests.cox_by_definition import cox_data
from tests.survival_samples import kaplan_meier

QUICK = {"ridge": 1.0, "n_repeats": 2}
TIMES = np.linspace(0.5, 2.5, 9)


@pytest.fixture(scope="module")
def data():
    return make_cox_averaging(400, n_features=100, random_state=0)


@pytest.fixture(scope="module")
def model(data):
    return CoxModelAveraging().fit(data.X[:100], data.y[:100])


def test_curves_start_at_one_and_never_rise_even_for_absurd_rows(data, model):
    X = np.vstack([data.X[:50], 1e6 * data.X[:50]])
    survival = model.predict_survival_function(X, return_array=True)
    assert_array_equal(survival[:, 0], 1)
    assert (np.diff(survival) <= 0).all()
    assert survival.min() >= 0


def test_default_curves_are_near_the_truth(data, model):
    survival = model.predict_survival_function(data.X[100:], times=2.0)
    assert np.mean((survival - data.survival([2.0])[100:]) ** 2) < 0.015


def test_step_functions_agree_with_arrays_and_hold_their_last_value(data, model):
    times = [0, model.unique_times_[3], 2.0, model.unique_times_[-1], 1e9]
    functions = pickle.loads(pickle.dumps(model.predict_survival_function(data.X[:3])))
    values = model.predict_survival_function(data.X[:3], times=times)
    assert all(isinstance(function, StepFunction) for function in functions)
    assert_allclose([function(times) for function in functions], values)
    assert_array_equal(values[:, -1], values[:, -2])
    with pytest.raises(ValueError, match="times"):
        model.predict_survival_function(data.X[:3], times=[-1.0])


def test_deaths_at_time_zero_come_just_after_it():
    X, y = cox_data(0)
    y["time"] -= 1
    model = CoxModelAveraging(**QUICK).fit(X, y)
    survival = model.predict_survival_function(X, times=[0, 1e-9])
    assert_array_equal(survival[:, 0], 1)
    assert (survival[:, 1] < 1).all()


@pytest.mark.parametrize(
    ("wrapper", "options", "floor"),
    [
        (metrics.as_concordance_index_ipcw_scorer, {"tau": 3.0}, 0.78),
        (metrics.as_cumulative_dynamic_auc_scorer, {"times": TIMES}, 0.85),
        (metrics.as_integrated_brier_score_scorer, {"times": TIMES}, -0.13),
    ],
)
def test_scikit_survival_scorers(data, wrapper, options, floor):
    scorer = wrapper(CoxModelAveraging(**QUICK), **options)
    scorer.fit(data.X[:200], data.y[:200])
    test = 200 + np.flatnonzero(data.y["time"][200:] < 7)
    assert scorer.score(data.X[test], data.y[test]) > floor


def test_on_noise_rescreening_keeps_the_brier_score_of_kaplan_meier():
    totals = np.zeros(3)
    for seed in range(4):
        data = make_cox_averaging(400, n_features=300, effect=0.0, random_state=seed)
        X, y = data.X[:100], data.y[:100]
        curves = [np.tile([kaplan_meier(y, time) for time in TIMES], (300, 1))]
        for options in ({"n_repeats": 3}, {"rescreen": False, **QUICK}):
            model = CoxModelAveraging(**options).fit(X, y)
            curves.append(model.predict_survival_function(data.X[100:], times=TIMES))
        totals += [
            metrics.integrated_brier_score(data.y, data.y[100:], curve, TIMES)
            for curve in curves
        ]
    assert totals[1] < 1.03 * totals[0]
    assert totals[2] > 1.1 * totals[0]

"""The ridge candidate on all the features."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale
from sksurv.util import Surv

from sksurvpen import CoxModelAveraging
from tests.cox_by_definition import breslow, cox_data, held_out_process, peer_coef


def fit(X, y, sample_weight=None, **options):
    model = CoxModelAveraging(**{"dense_candidate": True, "cv": KFold(3), **options})
    return model.fit(X, y, sample_weight)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("p", [6, 70])
def test_it_is_a_ridge_cox_model_of_the_standardised_features(p, ties):
    Z, y = cox_data(0, p=p)
    units = np.geomspace(0.01, 100, p)
    X = Z * units + 3
    model = fit(X, y, ties=ties, ridge=0.3)
    coef = peer_coef(Z, y, model.dense_ridge_, ties)
    assert_array_equal(model.candidates_[-1], np.arange(p))
    assert_allclose(model.candidate_coefs_[-1] * units, coef, atol=1e-6)
    hazard = breslow(Z @ coef, y, model.unique_times_)
    assert_allclose(model.candidate_hazards_[-1], hazard, rtol=1e-5)
    parts = zip(model.weights_, model.candidates_, model.candidate_coefs_, strict=True)
    risk = sum(weight * (X[:, c] - 3) @ b for weight, c, b in parts)
    assert_allclose(model.predict(X), risk, atol=1e-10)


@pytest.mark.parametrize("cv", [KFold(3), "loo"])
def test_its_share_comes_from_fits_without_the_held_out_rows(cv):
    rng = np.random.default_rng(1)
    X = scale(
        rng.normal(size=(40, 45)) + np.outer(rng.normal(size=40), np.arange(45) > 0)
    )
    risk = X[:, 0] + 2 * X[:, 1:].mean(axis=1)
    y = Surv.from_arrays(rng.random(40) < 0.9, rng.exponential(np.exp(-risk)))
    ridge = fit(X, y, candidates=[[0]], cv=cv).dense_ridge_
    model = fit(X, y, candidates=[[0]], cv=cv, ridge=ridge)
    folds = (KFold(40) if cv == "loo" else cv).split(X)
    rows, *_, scores = held_out_process(
        X, y, folds, lambda _: [[0], np.arange(45)], ridge
    )
    slopes = peer_coef(scores, y[rows])
    assert slopes.min() > 0
    assert_allclose(model.calibration_slope_ * model.weights_, slopes, rtol=0.01)


def test_a_candidate_that_adds_nothing_changes_little():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 300))
    y = Surv.from_arrays(np.ones(100, bool), rng.exponential(np.exp(-2 * X[:, 0])))
    models = [fit(X, y, candidates=[[0]], dense_candidate=flag) for flag in (False, True)]
    risks = [model.calibration_slope_ * model.predict(X) for model in models]
    assert np.corrcoef(risks)[0, 1] > 0.98


def test_it_gathers_many_weak_effects():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(900, 200))
    y = Surv.from_arrays(np.ones(900, bool), rng.exponential(np.exp(X.sum(axis=1) / 8)))
    screened, dense = (
        fit(X[:200], y[:200], max_models=2, dense_candidate=flag)
        for flag in (False, True)
    )
    assert screened.dense_ridge_ is None
    assert dense.score(X[200:], y[200:]) > screened.score(X[200:], y[200:]) + 0.03


@pytest.mark.parametrize("p", [6, 70])
def test_weights_are_repeated_rows_and_constants_get_nothing(p):
    X, y = cox_data(2, p=p)
    X[:, 1] = 7
    copies, folds = 1 + np.arange(40) % 3, np.arange(40) % 2
    rows = np.repeat(np.arange(40), copies)

    def halves(fold):
        return [(np.flatnonzero(fold == k), np.flatnonzero(fold != k)) for k in (0, 1)]

    weighted = fit(X, y, copies, cv=halves(folds))
    repeated = fit(X[rows], y[rows], cv=halves(folds[rows]))
    assert weighted.dense_ridge_ == pytest.approx(repeated.dense_ridge_)
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-5)
    assert weighted.candidate_coefs_[-1][1] == 0


@pytest.mark.parametrize("p", [2, 70])
def test_without_a_varying_feature_it_is_the_null_model(p):
    y = cox_data(3)[1]
    assert not fit(np.ones((40, p)), y).candidate_coefs_[-1].any()


def test_a_gross_outlier_and_a_perfect_ordering_leave_it_finite():
    X, y = cox_data(4, ties=False)
    X[:, 0], X[0, 1] = -np.argsort(np.argsort(y["time"])), 1e9
    assert fit(X, y).score(X, y) > 0.95
    with pytest.raises(ValueError, match="dense_candidate"):
        fit(X, y, dense_candidate="yes")

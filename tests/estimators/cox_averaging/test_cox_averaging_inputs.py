"""Awkward candidates and folds give sound fits; impossible ones are refused by name."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut
from sksurv.util import Surv

from sksurvpen import CoxModelAveraging
from tests.cox_by_definition import cox_data

X, y = cox_data(0, n=50, p=13, ties=False)
FRAME = pd.DataFrame(X, columns=list("abcdefghijklm"))
every_criterion = pytest.mark.parametrize(
    "criterion", ["ecv", "icv", "scv", "likelihood"]
)


def fit(X=X, y=y, sample_weight=None, **options):
    model = CoxModelAveraging(**{"ridge": 0.3, "cv": KFold(3), **options})
    return model.fit(X, y, sample_weight)


def assert_sound(model, X):
    survival = model.predict_survival_function(X, return_array=True)
    assert np.isfinite(model.predict(X)).all()
    assert ((model.weights_ >= 0) & (model.weights_ <= 1)).all()
    assert_array_equal(survival[:, 0], 1)
    assert (np.diff(survival) <= 0).all()
    assert survival.min() >= 0


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({}, [10, 3]),
        ({"model_size": 50}, [13]),
        ({"model_size": 2, "max_models": 3}, [2, 2, 2]),
        ({"model_size": 5, "always_include": ["c", "b"]}, [7, 7, 3]),
    ],
)
def test_the_ranking_is_cut_into_candidates(options, sizes):
    model = fit(FRAME, **options)
    assert [len(candidate) for candidate in model.candidates_] == sizes
    assert_sound(model, FRAME)


@pytest.mark.parametrize("candidates", [None, [["a"], ["m", "c"]]])
def test_forced_features_lead_every_candidate_once(candidates):
    model = fit(FRAME, candidates=candidates, always_include=["c"], model_size=4)
    assert all(c[0] == 2 and 2 not in c[1:] for c in model.candidates_)


@every_criterion
@pytest.mark.parametrize("cv", ["loo", 3])
def test_a_separating_candidate_is_named_and_a_ridge_cures_it(criterion, cv):
    leaky = np.column_stack([X, -y["time"].argsort().argsort()])
    options = {"candidates": [[0], [13]], "cv": cv, "criterion": criterion}
    with pytest.warns(
        ConvergenceWarning, match="no finite fit|stopped improving"
    ) as caught:
        assert_sound(fit(leaky, ridge=0.0, n_repeats=1, **options), leaky)
    assert "Candidate 1 has no finite fit" in str(caught[0].message)
    model = fit(leaky, n_repeats=1, **options)
    assert_sound(model, leaky)
    assert model.score(leaky, y) > 0.85


@every_criterion
def test_more_features_than_events(criterion):
    X, y = cox_data(1, n=18, p=30)
    assert_sound(fit(X, y, model_size=25, ridge="auto", criterion=criterion), X)
    with pytest.warns(ConvergenceWarning, match="no finite fit"):
        assert_sound(fit(X, y, model_size=25, ridge=0.0, criterion=criterion), X)


@pytest.mark.parametrize("cv", ["loo", KFold(3)])
def test_collinear_and_constant_features_add_nothing(cv):
    padded = np.column_stack([X, X[:, 0] - 2 * X[:, 1], np.full(50, 0.1)])
    model = fit(padded, candidates=[[0, 14, 1, 13], [12]], ridge=0.0, cv=cv)
    plain = fit(candidates=[[0, 1], [12]], ridge=0.0, cv=cv)
    assert_allclose(model.coef_, [*plain.coef_, 0, 0], atol=1e-7)


def test_constant_features_alone_give_one_curve():
    model = fit(np.ones((50, 3)))
    assert_array_equal(model.coef_, 0)
    assert_sound(model, X[:, :3])


@pytest.mark.parametrize("curves", ["calibrated", "average"])
def test_offsets_and_units_change_no_curve(curves):
    moved = X * np.logspace(-8, 8, 13)
    moved[:, 0] = X[:, 0] + 2000
    days = Surv.from_arrays(y["event"], 365 * y["time"])
    options = {"model_size": 3, "criterion": "icv", "curves": curves}
    expected = fit(**options).predict_survival_function(X, times=[1, 4])
    model = fit(moved, days, **options)
    found = model.predict_survival_function(moved, times=[365, 1460])
    assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("screening", ["score", "wald"])
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_of_the_weights_changes_no_ranking(screening, scale):
    options = {"model_size": 3, "max_models": 3, "screening": screening}
    scaled = fit(sample_weight=np.full(50, scale), **options)
    assert_allclose(scaled.coef_, fit(**options).coef_, atol=1e-8)


@pytest.mark.parametrize("cv", ["loo", 3])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_copies_of_a_row_are_held_out_together(cv, ties):
    counts = np.random.default_rng(0).integers(0, 3, 50)
    options = {"cv": cv, "ties": ties, "model_size": 3, "n_repeats": 1}
    repeated = fit(X.repeat(counts, axis=0), y.repeat(counts), **options)
    assert_allclose(repeated.coef_, fit(X, y, counts, **options).coef_, atol=1e-8)


@pytest.mark.parametrize("rescreen", [False, True])
def test_delete_one_is_the_leave_one_out_splitter_on_any_number_of_jobs(rescreen):
    options = {"model_size": 3, "rescreen": rescreen}
    model = fit(cv="loo", **options)
    assert_allclose(model.coef_, fit(cv=LeaveOneOut(), **options).coef_, atol=1e-7)
    assert_array_equal(model.coef_, fit(cv="loo", n_jobs=2, **options).coef_)


def test_copied_events_count_towards_the_folds_but_are_not_split():
    few = Surv.from_arrays(np.arange(50) < 3, y["time"])
    with pytest.raises(ValueError, match=r"5 folds.* 3 events"):
        fit(X, few, cv=5)
    doubled = fit(X, few, np.full(50, 2), cv=5, n_repeats=1)
    assert_allclose(doubled.coef_, fit(X, few, cv=3, n_repeats=1).coef_)


def test_groups_reach_the_splitter():
    groups = np.arange(50) % 7
    model = CoxModelAveraging(ridge=0.3, cv=GroupKFold(3)).fit(X, y, groups=groups)
    expected = fit(cv=list(GroupKFold(3).split(X, groups=groups)))
    assert_array_equal(model.coef_, expected.coef_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": []}, "candidates is empty"),
        ({"candidates": "abc"}, "list of lists"),
        ({"candidates": ["a", "b"]}, r"candidates\[0\] is 'a', not a list"),
        ({"candidates": [["a"], []]}, r"candidates\[1\] is empty"),
        ({"candidates": [["a"], ["z"]]}, r"candidates\[1\] names 'z'"),
        ({"candidates": [[13]]}, r"candidates\[0\] has position 13"),
        ({"candidates": [[-1]]}, r"candidates\[0\] has position -1"),
        ({"candidates": [[0.5]]}, r"candidates\[0\] must list"),
        ({"candidates": [[True, False]]}, r"candidates\[0\] must list"),
        ({"candidates": [["a", 0]]}, "lists 'a' twice"),
        ({"candidates": [[0, 1], ["b", "a"]]}, "have the same features"),
        ({"always_include": ["z"]}, "always_include names 'z'"),
        ({"model_size": 0}, "model_size"),
        ({"max_models": "all"}, "max_models"),
        ({"ridge": -1}, "ridge"),
        ({"criterion": "likelihood", "solver": "greedy"}, 'needs solver="exact"'),
        ({"cv": "LOO"}, "cv must be"),
        ({"cv": "loo", "n_repeats": 3}, "n_repeats=3 needs"),
        ({"cv": [(np.arange(40), np.arange(30, 50))]}, "its own test rows"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(FRAME, **options)


def test_hopeless_delete_one_work_is_refused_with_its_size():
    X, y = cox_data(0, n=20_000, p=13, ties=False)
    with pytest.raises(ValueError, match="25,740,000 refits of up to 19,999 rows"):
        fit(X, y, candidates=list(combinations(range(13), 5)), cv="loo")

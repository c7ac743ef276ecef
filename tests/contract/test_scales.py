"""Fits, automatic levels and grids are free of the scale of factors and columns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit
from sklearn.utils.validation import has_fit_parameter

from sksurvpen.estimators._search import PathSearch
from tests.contract.catalog import (
    N_FEATURES,
    N_ROWS,
    assert_same,
    fit,
    for_each,
    response,
    sample,
    takes,
    target,
)

with_factors = for_each(lambda model: takes(model, "penalty_factor"))
with_grids = for_each(lambda model: takes(model, "alphas", "cv"))


def automatic(model):
    """Ask for the automatic level, or for a grid of the usual size."""
    return model.set_params(
        **{"alphas": 50} if takes(model, "alphas") else {"alpha": "auto"}
    )


@with_factors
@pytest.mark.parametrize("factor", [1e-4, 100.0])
def test_a_common_factor_changes_nothing(model, factor):
    X, y = sample(model)
    if takes(model, "alpha") and not takes(model, "alphas"):
        automatic(model)
    expected = response(fit(model, X, y), X)
    model.set_params(penalty_factor=np.full(N_FEATURES, factor))
    assert_same(response(fit(model, X, y), X), expected)


@with_factors
@pytest.mark.parametrize("factor", [1e-4, 1e-12])
def test_a_tiny_factor_is_as_good_as_zero(model, factor):
    X, y = sample(model)
    if takes(model, "l1_ratio"):
        model.set_params(l1_ratio=1.0)
    if takes(model, "weighting"):
        model.set_params(weighting="full")
    free, tiny = (
        fit(automatic(model).set_params(penalty_factor=[first, 1, 1, 1, 1]), X, y)
        for first in (0.0, factor)
    )
    assert tiny.coef_[1] == pytest.approx(free.coef_[1], rel=0.15)
    assert free.coef_[1] != 0


@for_each(lambda model: takes(model, "standardize"))
@pytest.mark.parametrize("unit", [1e3, 1e6])
def test_one_large_column_hides_no_other(model, unit):
    X, y = sample(model, n=400)
    if takes(model, "l1_ratio"):
        model.set_params(l1_ratio=0.5, weighting="full", feature_groups=N_FEATURES)
    if takes(model, "n_knots"):
        model.set_params(n_knots=0, degree=1, penalty="lasso")
    else:
        automatic(model)
    model.set_params(standardize=False, tol=type(model).__init__.__kwdefaults__["tol"])
    units, step = np.array([unit, 1, 1, 1, 1]), np.eye(N_FEATURES)[1]

    def effect(units):
        fitted = fit(model, X * units, y)
        return np.mean(response(fitted, (X + step) * units) - response(fitted, X * units))

    assert effect(units) == pytest.approx(effect(1.0), rel=0.25)
    assert effect(1.0) != 0


@for_each(lambda model: has_fit_parameter(model, "sample_weight"))
@pytest.mark.parametrize("tied", [False, True])
def test_weights_are_repeats_on_discrete_data(model, tied):
    rng = np.random.default_rng(3)
    X = rng.integers(0, 2, (N_ROWS, 4)) * 1.0
    y, weight = target(model, 4 * X - 2), rng.integers(1, 5, N_ROWS)
    if tied and y.dtype.names:
        y["time"] = np.ceil(5 * y["time"]) / 5
    elif tied:
        y = y.round(1)
    rows = np.repeat(np.arange(N_ROWS), weight)
    short, long = (
        fit(model, X, y, sample_weight=weight),
        fit(model, X[rows], y[rows], rows),
    )
    assert_same(response(short, X), response(long, X))


class FixedFolds:
    """A splitter that holds positions, and never mentions the last rows."""

    def __init__(self, folds):
        self.folds = folds

    def split(self, X, y=None, groups=None):
        yield from self.folds

    def get_n_splits(self, X=None, y=None, groups=None):
        return len(self.folds)


@for_each(lambda model: takes(model, "cv"))
def test_splitters_that_hold_positions_count_the_callers_rows(model):
    X, y = sample(model)
    weight = 1.0 * (np.arange(N_ROWS) % 7 > 0)
    fixed = FixedFolds(list(KFold(3).split(X[:120])))
    for splitter in PredefinedSplit(np.arange(N_ROWS) % 3), fixed:
        listed = model.set_params(cv=list(splitter.split(X))).fit(X, y, weight)
        expected = response(listed, X), getattr(listed, "best_score_", None)
        model.set_params(cv=splitter).fit(X, y, weight)
        assert_same(response(model, X), expected[0], 1e-12)
        assert getattr(model, "best_score_", None) == expected[1]


@with_grids
def test_groups_in_another_order_are_reported(model):
    X, y = sample(model)
    groups = pd.Series(np.arange(N_ROWS) % 10)[::-1]
    with pytest.warns(UserWarning, match="indexes of X and groups disagree"):
        model.set_params(cv=GroupKFold(3)).fit(pd.DataFrame(X), y, groups=groups)


@with_grids
def test_params_lists_the_candidates(model):
    results = model.fit(*sample(model)).cv_results_
    assert len(results["params"]) == len(results["mean_test_score"])
    for name, value in results["params"][results["rank_test_score"].argmin()].items():
        assert getattr(model, f"{name}_") == value


@for_each(lambda model: isinstance(model, PathSearch))
def test_a_search_stored_without_params_gets_them(model):
    results = model.fit(*sample(model)).cv_results_
    state = model.__getstate__()
    del state["cv_results_"]["params"]
    older = type(model).__new__(type(model))
    older.__setstate__(state)
    assert older.cv_results_["params"] == results["params"]


@with_grids
def test_a_grid_that_ends_too_high_is_reported(model):
    X, y = sample(model, n=400)
    if takes(model, "adaptive"):
        model.set_params(adaptive=False)
    with pytest.warns(UserWarning, match="smallest of the grid"):
        fit(model.set_params(alpha_min_ratio=0.6), X, y)


@with_grids
def test_no_report_where_the_unpenalised_fit_is_right(model):
    X, y = sample(model, n=400)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(model.set_params(alphas=20), X[:, :2], y)
    assert not caught


@for_each(lambda model: takes(model, "alphas", "rank_weights"))
def test_a_grid_that_starts_too_low_is_reported(model):
    X, y = sample(model)
    noise = np.random.default_rng(0).normal(size=(N_ROWS, 70))
    with pytest.warns(UserWarning, match="largest of the grid"):
        fit(model.set_params(alphas=[0.03, 0.01, 0.003]), np.c_[X, noise], y)

"""Changes to the data that must leave every estimator's fit as it is."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import is_regressor
from sklearn.utils.validation import has_fit_parameter

from tests.contract.catalog import (
    N_FEATURES,
    N_ROWS,
    assert_same,
    fit,
    for_each,
    response,
    sample,
    takes,
)

seeds = pytest.mark.parametrize("seed", range(2))
weighted = for_each(lambda model: has_fit_parameter(model, "sample_weight"))


@weighted
@seeds
def test_weights_are_repeats_and_zero_drops_a_row(model, seed):
    X, y = sample(model, seed)
    weight = np.random.default_rng(seed).integers(0, 3, N_ROWS)
    weight[np.argsort(y)[-1] if y.dtype.names is None else y["time"].argmax()] = 1
    rows = np.repeat(np.arange(N_ROWS), weight)
    short, long = (
        fit(model, X, y, sample_weight=weight),
        fit(model, X[rows], y[rows], rows),
    )
    assert_same(response(short, X), response(long, X))
    expected = short.score(X[rows], y[rows])
    assert short.score(X, y, sample_weight=weight) == pytest.approx(expected, abs=1e-12)


@for_each()
@seeds
def test_row_and_column_order(model, seed):
    X, y = sample(model, seed)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(N_ROWS), rng.permutation(N_FEATURES)
    shuffled = fit(model, X[rows][:, columns], y[rows], rows)
    assert_same(response(shuffled, X[:, columns]), response(fit(model, X, y), X))


@for_each()
@seeds
def test_the_origin_and_unit_of_a_column(model, seed):
    X, y = sample(model, seed)
    moved = X * [1e8, 1, 1e-8, -1, 1] + [0, 2000, 0, 0, 0]
    assert_same(response(fit(model, moved, y), moved), response(fit(model, X, y), X))


@for_each(is_regressor)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_a_regression_target(model, unit):
    X, y = sample(model)
    assert_same(fit(model, X, unit * y).predict(X) / unit, fit(model, X, y).predict(X))


def fix_what_depends_on_n(model, fitted, copies):
    """Give as numbers the settings that ``fitted`` chose, for data stacked in copies."""
    for name, value in model.get_params(deep=False).items():
        if isinstance(value, str) and value == "auto" and hasattr(fitted, f"{name}_"):
            model.set_params(**{name: getattr(fitted, f"{name}_")})
    if takes(model, "scale"):
        model.set_params(scale=fitted.scale_)
    if takes(model, "alphas", "cv"):
        model.set_params(alphas=fitted.cv_results_["param_alpha"][:6])
    if takes(model, "max_models"):
        model.set_params(model_size=2, max_models=3)
    if takes(model, "outlier_alpha"):
        root = np.sqrt(copies)
        model.set_params(outlier_alpha=0.1 / root, outlier_threshold=0.05 / root)
    if takes(model, "estimator"):
        fix_what_depends_on_n(model.estimator, fitted.estimator_, copies)
    return model


@weighted
def test_data_stacked_ten_times(model):
    X, y = sample(model)
    rows, fitted = np.tile(np.arange(N_ROWS), 10), fit(model, X, y)
    once = fit(fix_what_depends_on_n(model, fitted, 1), X, y)
    stacked = fit(fix_what_depends_on_n(model, fitted, 10), X[rows], y[rows], rows)
    assert_same(response(stacked, X), response(once, X))


@for_each(lambda model: takes(model, "n_jobs"))
def test_results_do_not_depend_on_n_jobs(model):
    X, y = sample(model)
    expected = response(fit(model, X, y), X)
    assert_array_equal(response(fit(model.set_params(n_jobs=2), X, y), X), expected)


@for_each()
def test_a_refit_forgets_the_earlier_data(model):
    X, y = sample(model)
    expected = response(model.fit(X, y), X)
    other, other_y = sample(model, seed=1, n=90)
    assert_array_equal(response(model.fit(other[:, :3], other_y).fit(X, y), X), expected)


@for_each()
def test_a_pickle_predicts_the_same_and_holds_no_features(model):
    X, y = sample(model)
    X += np.random.default_rng(0).normal(0, 0.01, X.shape)
    stored = pickle.dumps(model.fit(X, y))
    assert_array_equal(response(pickle.loads(stored), X), response(model, X))
    assert not any(value.tobytes() in stored for value in X.ravel())


@for_each()
def test_a_weight_that_underflows_beside_the_others_is_a_dropped_row(model):
    X, y = sample(model)
    weight = np.r_[np.full(10, 1e-320), np.ones(len(X) - 10)]
    kept = fit(model, X[10:], y[10:], np.arange(10, len(X)))
    assert_same(response(fit(model, X, y, sample_weight=weight), X), response(kept, X))

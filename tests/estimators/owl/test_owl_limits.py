"""OWL on awkward input, and its tuning."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from sksurvpen import OWLRegression, OWLRegressionCV
from sksurvpen.datasets import make_owl_regression

DATA = make_owl_regression(80, n_features=20, correlation=0.7, noise=3.0, random_state=0)
X, Y = DATA.X, DATA.y


@pytest.mark.parametrize("unit", [1e-200, 1e-6, 1e6, 1e200])
def test_units_change_nothing_else(unit):
    moved = X * np.geomspace(1, 1e8, 20) + 2000
    predictions = OWLRegression().fit(moved, unit * Y).predict(moved)
    assert_allclose(predictions / unit, OWLRegression().fit(X, Y).predict(X), atol=1e-6)


def test_scale_of_given_weights_does_not_move_the_auto_fit():
    ranks = np.linspace(2, 1, 20)
    fits = [OWLRegression(rank_weights=k * ranks).fit(X, Y).coef_ for k in (1, 100)]
    assert_allclose(*fits, atol=1e-7)


def test_copies_share_a_coefficient_and_a_constant_has_none():
    model = OWLRegression().fit(np.column_stack([X, -3 * X[:, 0], np.full(80, 7.0)]), Y)
    assert model.coef_[0] == pytest.approx(-3 * model.coef_[20])
    assert model.coef_[21] == 0
    assert [0, 20] in [cluster.tolist() for cluster in model.clusters_]


def test_unpenalised_feature_is_fitted_and_not_ranked():
    model = OWLRegression(1e300, penalty_factor=np.arange(20) != 3).fit(X, Y)
    assert np.flatnonzero(model.coef_).tolist() == [3]
    assert model.coef_[3] == pytest.approx(np.polyfit(X[:, 3], Y, 1)[0])
    assert (len(model.rank_weights_), model.clusters_) == (19, [])


def test_constant_and_exact_targets_need_no_warning():
    model = OWLRegression(max_iter=1).fit(X, np.full(80, 0.1))
    assert (model.intercept_, model.coef_.any()) == (0.1, False)
    assert_allclose(OWLRegression().fit(X, X @ DATA.coef).coef_, DATA.coef, atol=1e-3)


def test_stopping_early_is_reported():
    with pytest.warns(ConvergenceWarning, match="above tol=1e-08"):
        OWLRegression(0.01, max_iter=1).fit(X, Y)
    with pytest.warns(ConvergenceWarning, match="The path ends"):
        assert OWLRegression(max_iter=1).path(X, Y).stop_reason == "max_iter"
    with pytest.warns(ConvergenceWarning, match="no score"):
        OWLRegressionCV([100.0, 0.01], max_iter=1, cv_tol=1e-12).fit(X, Y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rank_weights": np.arange(20)}, "must not increase"),
        ({"rank_weights": [2, 1]}, "each of the 20 penalised"),
        ({"rank_weights": np.zeros(20)}, "use alpha=0"),
        ({"rank_weights": "slope"}, "'oscar', 'bh'"),
        ({"rank_weights": "bh", "grouping": 1.0}, "grouping shapes only"),
        ({"grouping": -1}, "grouping must be"),
        ({"alpha_rule": "cv"}, "alpha_rule must be"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        OWLRegression(**settings).fit(X, Y)


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize(("n", "p"), [(5000, 200), (200, 5000)])
def test_a_path_holds_at_most_one_copy_of_x(n, p):
    data = make_owl_regression(n, n_features=p, noise=3.0, random_state=0)
    model = OWLRegression(tol=1e-3)
    assert peak_bytes(lambda: model.path(data.X, data.y, 5)) < data.X.nbytes


def test_sparse_x_stays_sparse():
    rng = np.random.default_rng(0)
    wide = sparse.random_array((20_000, 3000), density=1e-3, random_state=rng).tocsc()
    y = wide[:, :5].sum(axis=1) + rng.normal(0, 0.1, 20_000)
    model = OWLRegression()
    assert peak_bytes(lambda: model.fit(wide, y)) < 8 * 20_000 * 3000 / 20
    assert_allclose(model.coef_[:5], 1, atol=0.25)


def test_cross_validation_equals_a_grid_search():
    alphas, groupings = [2.0, 0.5, 0.01], [0.0, 3.0]
    model = OWLRegressionCV(alphas, grouping=groupings, cv=3, cv_tol=1e-10).fit(X, Y)
    search = GridSearchCV(
        OWLRegression(),
        [{"alpha": alphas, "grouping": [grouping]} for grouping in groupings],
        scoring="neg_mean_squared_error",
        cv=3,
    ).fit(X, Y)
    for key in ("mean_test_score", "split1_test_score"):
        assert_allclose(model.cv_results_[key], search.cv_results_[key], rtol=1e-6)
    assert {"alpha": model.alpha_, "grouping": model.grouping_} == search.best_params_
    assert_allclose(model.coef_, search.best_estimator_.coef_)


def test_cross_validation_reaches_small_noise_with_any_n_jobs():
    data = make_owl_regression(60, n_features=100, random_state=0)
    serial, parallel = (OWLRegressionCV(15, n_jobs=k).fit(data.X, data.y) for k in (1, 2))
    assert_allclose(serial.coef_, data.coef, atol=0.1)
    assert_array_equal(serial.coef_, parallel.coef_)


def test_results_that_would_overflow_are_refused():
    with pytest.raises(ValueError, match="coefficients are too large"):
        OWLRegression().fit(1e-100 * X, 1e300 * Y)
    with pytest.raises(ValueError, match="squared errors"):
        OWLRegressionCV().fit(X, 1e100 * Y)

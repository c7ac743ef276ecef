"""MTELassoCV against a loop of single fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold

from sksurvpen import MTELasso, MTELassoCV
from sksurvpen.datasets import make_mte_regression


@pytest.fixture(scope="module")
def data():
    return make_mte_regression(150, 40, errors="shifted", random_state=0)


@pytest.mark.parametrize("adaptive", [True, False])
def test_scores_are_those_of_a_grid_search(data, adaptive):
    alphas = [100.0, 0.15, 0.08, 0.02]
    model = MTELassoCV(alphas, cv=3, adaptive=adaptive, cv_tol=1e-6).fit(data.X, data.y)
    search = GridSearchCV(
        MTELasso(adaptive=adaptive),
        {"alpha": alphas},
        cv=3,
        scoring="neg_median_absolute_error",
    ).fit(data.X, data.y)
    for key in ("split0_test_score", "mean_test_score"):
        assert_allclose(model.cv_results_[key], search.cv_results_[key], rtol=2e-3)
    assert model.alpha_ == search.best_params_["alpha"]
    assert_array_equal(model.coef_, search.best_estimator_.coef_)


def test_the_grid_reaches_below_the_noise_however_strong_the_signal(data):
    y = data.y + 999 * data.X @ data.coef
    model = MTELassoCV(20, cv=3).fit(data.X, y)
    assert_allclose(model.coef_, 1000 * data.coef, atol=0.4)
    with pytest.warns(UserWarning, match="smallest of the grid"):
        model = MTELassoCV(3, alpha_min_ratio=0.25).fit(data.X, y)
    alphas = model.cv_results_["param_alpha"]
    assert_allclose(alphas / alphas[0], [1, 0.5, 0.25])


def test_weights_repeat_rows_and_threads_change_nothing(data):
    weight, groups = 1 + np.arange(150) % 2, np.arange(150) // 50
    rows = np.repeat(np.arange(150), weight)
    model = MTELassoCV(6, cv=GroupKFold(3)).fit(data.X, data.y, weight, groups)
    repeated = MTELassoCV(6, cv=GroupKFold(3), n_jobs=2)
    repeated.fit(data.X[rows], data.y[rows], groups=groups[rows])
    for key in ("param_alpha", "mean_test_score"):
        assert_allclose(model.cv_results_[key], repeated.cv_results_[key], rtol=1e-6)


def test_folds_that_do_not_converge_are_reported_once(data):
    model = MTELassoCV(4, cv=2, tol=1e3, cv_tol=1e-12, max_iter=1)
    with pytest.warns(ConvergenceWarning, match="cv_tol") as caught:
        model.fit(data.X, data.y)
    assert len(caught) == 1

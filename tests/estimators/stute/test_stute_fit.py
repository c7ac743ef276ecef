"""The robust Stute fit against convex solvers, closed forms and its own rules."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sksurv.util import Surv

from sksurvpen import RobustStuteLasso
from sksurvpen.datasets import make_stute_survival


def design(n=150, **options):
    options = {"n_features": 3, "outlier_share": 0.04, "censoring_mean": 3.5} | options
    return make_stute_survival(n, random_state=1, **options)


def jumps(y):
    """Equation (2) of the paper, for times without ties."""
    n, order = len(y), np.argsort(y["time"])
    event, left = y["event"][order], n - np.arange(n)
    before = np.cumprod(np.append(1.0, ((left - 1) / left) ** event))[:-1]
    return (event / left * before)[np.argsort(order)]


def convex_solution(data, outlier_alpha, alpha=0.0, factor=1.0):
    event = data.y["event"]
    w, X, y = jumps(data.y)[event], data.X[event], np.log(data.y["time"][event])
    b0, b, a = cp.Variable(), cp.Variable(X.shape[1]), cp.Variable(len(y))
    objective = 0.5 * (
        w @ cp.square(y - b0 - X @ b - a) + outlier_alpha * np.sqrt(w) @ cp.abs(a)
    ) + alpha * cp.norm1(cp.multiply(factor, b))
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, **tight)
    return b0.value, b.value, a.value


def least_squares(data, weight):
    Z, root = np.column_stack((np.ones(len(weight)), data.X)), np.sqrt(weight)
    return np.linalg.lstsq(Z * root[:, None], np.log(data.y["time"]) * root)[0]


def parameters(model):
    return np.append(model.intercept_, model.coef_)


@pytest.mark.parametrize("outlier_alpha", [0.001, 0.1, 0.5])
def test_one_step_minimises_the_papers_objective(outlier_alpha):
    data = design()
    b0, b, a = convex_solution(data, outlier_alpha)
    model = RobustStuteLasso(outlier_alpha=outlier_alpha, refit=False).fit(data.X, data.y)
    assert_allclose(parameters(model), np.append(b0, b), atol=1e-6)
    assert_allclose(model.outlier_shift_[data.y["event"]], a, atol=1e-5)
    assert not model.outlier_shift_[~data.y["event"]].any()


@pytest.mark.parametrize("standardize", [True, False])
def test_lasso_minimises_the_objective_with_more_features_than_rows(standardize):
    data = design(50, n_features=70, n_informative=3, censoring_mean=5.0)
    factor = np.append([0.0, 0.5], np.ones(68))
    spread = data.X.std(axis=0) if standardize else 1.0
    b0, b, _ = convex_solution(data, 0.3, 0.15, factor * spread)
    model = RobustStuteLasso(
        0.15,
        outlier_alpha=0.3,
        refit=False,
        penalty_factor=factor,
        standardize=standardize,
    ).fit(data.X, data.y)
    assert 3 < np.count_nonzero(model.coef_) < 30
    assert_allclose(parameters(model), np.append(b0, b), atol=1e-6)


def test_two_step_drops_the_rows_past_the_papers_threshold():
    data = design()
    w, event = jumps(data.y), data.y["event"]
    flagged = event.copy()
    flagged[event] = np.sqrt(w[event]) * np.abs(convex_solution(data, 0.1)[2]) > 0.3
    model = RobustStuteLasso(outlier_alpha=0.1, outlier_threshold=0.3).fit(data.X, data.y)
    assert flagged.any()
    assert_array_equal(model.outlier_mask_, flagged)
    assert_allclose(parameters(model), least_squares(data, w * ~flagged))
    residual = np.log(data.y["time"] / model.predict_time(data.X))
    assert_allclose(model.outlier_shift_, residual * flagged, atol=1e-12)


def test_infinite_outlier_alpha_is_plain_stute():
    data = design()
    model = RobustStuteLasso(outlier_alpha=np.inf).fit(data.X, data.y)
    assert_allclose(parameters(model), least_squares(data, jumps(data.y)))
    assert model.km_mass_ == pytest.approx(jumps(data.y).sum())
    assert not model.outlier_mask_.any()


def test_auto_is_the_papers_level_times_the_scale():
    data = design(1000, noise=0.5)
    model = RobustStuteLasso().fit(data.X, data.y)
    published = 1000 ** (1e-4 - data.y["event"].mean() / 2)
    assert model.outlier_alpha_ == pytest.approx(published * model.scale_)
    assert model.scale_ == pytest.approx(0.5, rel=0.1)
    assert_array_equal(model.outlier_mask_, data.outlier_mask)


@pytest.mark.parametrize("alpha", [0.0, "auto"])
@pytest.mark.parametrize("unit", [1e-50, 0.1, 30.0, 1e50])
def test_the_unit_of_the_response_changes_only_the_unit_of_the_fit(unit, alpha):
    data = design(log_time=False)
    scaled = data.y.copy()
    scaled["time"] *= unit
    model = RobustStuteLasso(alpha, log_time=False).fit(data.X, data.y)
    other = RobustStuteLasso(alpha, log_time=False).fit(data.X, scaled)
    assert_allclose(parameters(other) / unit, parameters(model), atol=1e-7)
    assert_array_equal(other.outlier_mask_, model.outlier_mask_)


@pytest.mark.parametrize("options", [{}, {"refit": False}, {"alpha": "auto"}])
def test_weights_are_repeats_even_with_tied_times(options):
    data = design()
    data.y["time"] = np.ceil(data.y["time"]) - 0.999999 * data.outlier_mask
    weight = np.random.default_rng(0).integers(0, 4, 150)
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(150), weight))
    weighted = RobustStuteLasso(**options).fit(data.X, data.y, weight)
    repeated = RobustStuteLasso(**options).fit(data.X[rows], data.y[rows])
    assert weighted.outlier_mask_.any()
    assert_allclose(parameters(weighted), parameters(repeated), atol=1e-6)
    assert_array_equal(weighted.outlier_mask_[rows], repeated.outlier_mask_)


def test_auto_alpha_is_not_inflated_by_many_strong_features():
    data = design(200, n_features=400, n_informative=12, censoring_mean=12.0)
    model = RobustStuteLasso("auto").fit(data.X, data.y)
    assert model.scale_ < 1.5
    assert model.coef_[1:12].min() > 0.4
    assert model.outlier_mask_[data.outlier_mask].all()


def test_predict_is_a_risk_and_predict_time_a_time():
    X = np.arange(5.0)[:, None]
    y = Surv.from_arrays(np.ones(5, bool), 2 ** X[:, 0])
    model = RobustStuteLasso().fit(X, y)
    assert_allclose(model.predict_time(X), y["time"])
    assert_allclose(model.predict(X), -np.log(y["time"]), atol=1e-12)
    assert model.score(X, y) == 1

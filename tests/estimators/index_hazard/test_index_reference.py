"""The index hazard against statsmodels, cvxpy and the truth of simulations."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from scipy.special import expit
from sklearn.metrics import log_loss, roc_auc_score

from sksurvpen import DoubleIndexHazard
from sksurvpen.datasets import make_double_index

STRAIGHT = {"degree": 1, "n_knots": 0}
INDICES = [["x1", "x2", "x3", "x4"], ["z1", "z2", "z3", "z4"]]


@pytest.fixture(scope="module")
def data():
    simulated = make_double_index(1000, random_state=0)
    X = simulated.X[[*INDICES[0], *INDICES[1], "x5"]]
    return X * np.linspace(0.5, 3, 9) + 1, simulated.y


@pytest.fixture(scope="module")
def tuned(data):
    return DoubleIndexHazard(INDICES, linear=["x5"], alphas=6).fit(*data)


def spline_basis(link, values):
    knots = np.pad(link.knots, link.degree, mode="edge")
    basis = BSpline(knots, np.eye(len(link.coef)), link.degree)
    inside = np.clip(values, knots[0], knots[-1])
    return basis(inside) + (values - inside)[:, None] * basis(inside, 1)


@pytest.mark.parametrize("penalty", ["scad", "lasso"])
def test_straight_links_without_a_penalty_are_the_logit(data, penalty):
    X, y = data
    model = DoubleIndexHazard(
        INDICES, linear="x5", alpha=0, penalty=penalty, tol=1e-10, **STRAIGHT
    ).fit(X, y)
    logit = sm.Logit(y, sm.add_constant(X)).fit(disp=0)
    assert_allclose(np.append(model.intercept_, model.coef_), logit.params, atol=1e-8)
    assert_allclose(model.predict_proba(X)[:, 1], logit.predict(), atol=1e-8)
    assert model.bic_ == pytest.approx(logit.bic)


@pytest.mark.parametrize(("degree", "n_knots"), [(3, 2), (2, 0), (1, 3)])
def test_given_the_indices_the_links_are_a_glm(data, degree, n_knots):
    X, y = data
    model = DoubleIndexHazard(
        INDICES, linear="x5", alpha=0.04, roughness=0, degree=degree, n_knots=n_knots
    )
    values = model.set_params(tol=1e-9, n_starts=1).fit(X, y).index_values(X)
    first, second = map(spline_basis, model.links_, values.T)
    design = np.column_stack([first, second[:, 1:], X["x5"]])
    glm = sm.GLM(y, design, sm.families.Binomial()).fit(tol=1e-12)
    assert_allclose(model.decision_function(X), design @ glm.params, atol=1e-6)
    link = first @ glm.params[: first.shape[1]]
    assert_allclose(model.link_function(0)(values[:, 0]), link - link.mean(), atol=1e-6)


@pytest.mark.parametrize("standardize", [True, False])
def test_the_lasso_hazard_has_a_level_for_each_index(data, standardize):
    X, y = data[0][:300], data[1][:300]
    model = DoubleIndexHazard(
        INDICES, linear="x5", alpha=[0.05, 0.02], penalty="lasso", tol=1e-9, **STRAIGHT
    )
    model.set_params(standardize=standardize).fit(X, y)
    level = (
        np.repeat([0.05, 0.02, 0], [4, 4, 1]) * X.std(ddof=0).to_numpy() ** standardize
    )
    coef = cp.Variable(9)
    eta = X.to_numpy() @ coef + cp.Variable()
    loss = cp.mean(cp.logistic(eta) - cp.multiply(y, eta))
    problem = cp.Problem(cp.Minimize(loss + level @ cp.abs(coef)))
    problem.solve(solver="CLARABEL")
    assert (model.coef_ == 0).any()
    assert_allclose(model.coef_, coef.value, atol=1e-4)
    assert model.objective_curve_[-1] == pytest.approx(problem.value, abs=1e-7)


@pytest.mark.parametrize("penalty", ["scad", "mcp", "lasso"])
def test_the_objective_never_rises(data, penalty):
    model = DoubleIndexHazard(INDICES, alpha=0.03, penalty=penalty, eliminate=False)
    curve = model.set_params(n_starts=1).fit(*data).objective_curve_
    assert len(curve) > 2
    assert np.diff(curve).max() < 1e-14


def test_the_bic_is_that_of_the_predictions(data, tuned):
    X, y = data
    df = 2 + sum(np.count_nonzero(coef) - 1 + 5 for coef in tuned.index_coef_)
    deviance = 2 * log_loss(y, tuned.predict_proba(X), normalize=False)
    assert tuned.bic_ == pytest.approx(deviance + np.log(1000) * df)
    assert tuned.bic_ == pytest.approx(tuned.bic_table_["bic"].min())
    assert (tuned.bic_table_.filter(like="n_selected") == 0).any().all()


def test_the_parts_add_up_and_are_normalised(data, tuned):
    X, _ = data
    total = tuned.intercept_ + X["x5"] * tuned.linear_coef_[0]
    for k, (names, coef) in enumerate(zip(INDICES, tuned.index_coef_, strict=True)):
        link, index = tuned.link_function(f"index{k}"), X[names] @ coef
        assert (coef != 0).tolist() == [True, True, True, False]
        assert np.linalg.norm(coef) == pytest.approx(1)
        assert link(index).mean() == pytest.approx(0, abs=1e-10)
        assert link(index, derivative=1).mean() > 0
        total += link(index)
    assert_allclose(tuned.decision_function(X), total, atol=1e-10)


def test_the_chosen_levels_reproduce_the_fit(data, tuned):
    again = DoubleIndexHazard(INDICES, linear=["x5"], alpha=tuned.alpha_).fit(*data)
    assert_array_equal(again.decision_function(data[0]), tuned.decision_function(data[0]))


def test_the_grid_search_tries_every_pair(data):
    model = DoubleIndexHazard(INDICES, alphas=[0.01, 0.05], search="grid", n_starts=1)
    table = model.fit(*data).bic_table_
    assert len(table.groupby(["alpha_index0", "alpha_index1"])) == 9
    chosen = table[table["chosen"]].iloc[0]
    assert model.alpha_.tolist() == [chosen["alpha_index0"], chosen["alpha_index1"]]
    assert chosen["bic"] == pytest.approx(table["bic"].min())


def test_a_u_shaped_link_is_found_where_a_linear_start_misses_it():
    truth, found = np.array([0, 0, 0.6, -0.8, 0, 0, 0, 0]), {1: [], 4: []}
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((1500, 8))
        # The linear hazard sees only the weak effect of the first column.
        y = rng.random(1500) < expit((X @ truth) ** 2 + 0.6 * X[:, 0] - 2)
        for n_starts, matches in found.items():
            model = DoubleIndexHazard(n_starts=n_starts, alpha=0.05).fit(X, y)
            matches.append(abs(model.index_coef_[0] @ truth))
        left, middle, right = model.link_function()([-2, 0, 2])
        assert min(left, right) > middle + 2
    assert min(found[4]) > 0.95
    assert min(found[1]) < 0.5
    linear = DoubleIndexHazard(alpha=0, **STRAIGHT).fit(X, y)
    scores = [roc_auc_score(y, m.decision_function(X)) for m in (linear, model)]
    assert scores[1] > scores[0] + 0.1


def test_the_first_variable_of_an_index_may_be_irrelevant(data, tuned):
    turned = [names[::-1] for names in INDICES]
    model = DoubleIndexHazard(turned, linear="x5", alphas=6).fit(*data)
    for coef, same in zip(model.index_coef_, tuned.index_coef_, strict=True):
        assert coef[0] == 0
        assert_allclose(coef[::-1], same, atol=1e-6)


def test_three_indices_of_which_one_is_noise_and_is_emptied():
    data = make_double_index(1000, random_state=1)
    indices = {"x": INDICES[0], "noise": ["x6", "x7"], "z": INDICES[1]}
    model = DoubleIndexHazard(indices, alphas=4, n_starts=2).fit(data.X, data.y)
    assert [np.count_nonzero(coef) for coef in model.index_coef_] == [3, 0, 3]
    assert model.alpha_[1] == np.inf
    assert not model.link_function("noise")([-9.0, 0.0, 9.0]).any()
    assert np.abs(model.predict_proba(data.X)[:, 1] - data.probability).mean() < 0.06

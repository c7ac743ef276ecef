"""The forward hazard against R, statsmodels and a convex solver."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sksurvpen import ForwardHazard
from sksurvpen.inference import infer
from sksurvpen.inspection import failure_curves
from tests import reference
from tests.stacked_samples import expanded, stacked

EDGES = [0, 0.5, 1.2, 2, 3]


@pytest.mark.parametrize("cause", [None, 1, 2])
def test_a_break_at_every_time_gives_breslows_cox_model(cause):
    table = reference.table("delayed_entry")
    expected = reference.values("delayed_entry")
    X, y = table[["x1", "x2", "x3"]], table[["event", "time", "entry"]]
    if cause is None:
        y = y.assign(event=y["event"] > 0)
    model = ForwardHazard(40, cause=cause, alpha=0, breaks=np.arange(1, 40), tol=1e-12)
    cox = expected["cox_any" if cause is None else f"cox_cause_{cause}"]["breslow"]
    assert_allclose(model.fit(X, y).coef_, cox["coef"], atol=1e-9)


def test_without_features_the_curves_are_survfits():
    table = reference.table("delayed_entry")
    expected = reference.values("delayed_entry")
    X, times = np.ones((len(table), 1)), expected["event_times"]
    model = ForwardHazard(40, cause=1, alpha=0).fit(X, table[["event", "time", "entry"]])
    survival = model.predict_survival_function(X[:1], times=times)[0]
    assert_allclose(survival, expected["km_survival"], atol=1e-10)
    for cause in (1, 2):
        incidence = failure_curves(model, X[:1], times, cause).iloc[0]
        assert_allclose(incidence, expected[f"cif_{cause}"], atol=1e-10)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [([], 1), (["unit"], 1), (["unit", "entry"], 2), (["unit", "weight"], 2)],
)
def test_an_unpenalised_fit_is_the_poisson_glm_of_the_expanded_rows(fields, cause):
    X, y = stacked(n_causes=2, late=True)
    y["weight"] = 1.0 + 3 * (y["unit"] % 3 == 0)
    y = y[["event", "time", *fields]]
    long = expanded(y, EDGES, cause)
    design = np.column_stack((X.iloc[long["row"]], np.eye(4)[long["piece"]]))
    # Without units, the pieces of one row are still one observation.
    groups = y["unit"].to_numpy()[long["row"]] if fields else long["row"]
    weight = y["weight"].to_numpy()[long["row"]] if "weight" in fields else 1.0
    # A weight multiplies a Poisson count and its exposure alike.
    glm = sm.GLM(
        weight * long["fails"],
        design,
        sm.families.Poisson(),
        exposure=weight * long["exposure"],
    ).fit(cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False})

    model = ForwardHazard(3, cause=cause, alpha=0, breaks=EDGES[1:-1], tol=1e-10)
    result = infer(model.fit(X, y), X, y)
    assert_allclose(model.coef_, glm.params[:4], atol=1e-7)
    assert_allclose(result.table["estimate"], glm.params[:4], atol=1e-7)
    assert_allclose(result.covariance, glm.cov_params().iloc[:4, :4], atol=1e-8)


@pytest.mark.parametrize(
    ("l1_ratio", "ridge"), [(1.0, 0.0), (0.5, 0.0), (0.0, 5.0), (0.5, 50.0)]
)
def test_a_penalised_fit_minimises_its_stated_objective(l1_ratio, ridge):
    X, y = stacked(n_units=60, late=True, n_features=5)
    X *= [1, 10, 0.1, 1, 1]
    X.columns = ["a", "a__rank_high", "b__lag0", "b__lag1", "c"]
    model = ForwardHazard(
        3, alpha=0.02, l1_ratio=l1_ratio, ridge=ridge, breaks=EDGES[1:-1], fading=None
    )
    model.set_params(penalty_factor={"b": 1.5, "c": 0}, tol=1e-10).fit(X, y)

    long, scale = expanded(y, EDGES), X.std(ddof=0).to_numpy()
    b, log_rate = cp.Variable(5), cp.Variable(4)
    eta = (X / scale).to_numpy()[long["row"]] @ b + np.eye(4)[long["piece"]] @ log_rate
    loss = long["exposure"].to_numpy() @ cp.exp(eta) - long["fails"].to_numpy() @ eta
    scaled = cp.multiply([1, 2, 1.5, 1.5, 0], b)
    groups = np.sqrt(2) * (cp.norm(scaled[:2]) + cp.norm(scaled[2:4]))
    squares = np.array([1, 4, 1.5, 1.5, 0]) @ cp.square(b)
    penalty = l1_ratio * cp.norm1(scaled) + (1 - l1_ratio) * groups + ridge / 2 * squares
    cp.Problem(cp.Minimize(loss / len(y) + 0.02 * penalty)).solve(cp.CLARABEL)
    assert_allclose(model.coef_ * scale, b.value, atol=2e-4)
    assert np.abs(b.value[:4]).max() > 0.05


def test_the_path_passes_through_the_single_fits():
    X, y = stacked()
    path = ForwardHazard(3).path(X, y, alphas=5)
    assert not path.coefs[0].any()
    single = ForwardHazard(3, alpha=path.alphas[2]).fit(X, y)
    assert_allclose(path.coefs[2], single.coef_, atol=1e-5)
    assert path.intercepts[2] == pytest.approx(single.intercept_, abs=1e-5)


def test_a_fold_is_scored_by_its_held_out_likelihood():
    X, y = stacked()
    test = (y["unit"] % 3 == 0).to_numpy()
    settings = {"horizon": 3, "breaks": EDGES[1:-1], "fading": None}
    folds = [(np.flatnonzero(~test), np.flatnonzero(test))]
    search = ForwardHazard(**settings, alphas=[0.01, 0.003], cv=folds, cv_tol=1e-9)
    fitted = ForwardHazard(**settings, alpha=0.003).fit(X[~test], y[~test])

    long = expanded(y[test], EDGES)
    pieces = pd.get_dummies(long["piece"], dtype=float)
    eta = fitted.decision_function(X[test])[long["row"]]
    with_features, without = (
        sm.GLM(
            long["fails"], pieces, sm.families.Poisson(), offset, long["exposure"]
        ).fit()
        for offset in (eta, 0 * eta)
    )
    score = search.fit(X, y).cv_results_["split0_test_score"][1]
    assert score == pytest.approx(
        (with_features.llf - without.llf) / test.sum(), rel=1e-4
    )

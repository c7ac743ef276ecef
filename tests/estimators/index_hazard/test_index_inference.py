"""The sandwich and the bootstrap of the index hazard."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from sksurvpen import DoubleIndexHazard
from sksurvpen.inference import infer
from tests import reference

STRAIGHT = {"alpha": 0, "degree": 1, "n_knots": 0, "tol": 1e-10}
METHODS = [{}, {"n_draws": 20, "random_state": 0}]


def simulate(n, log_odds):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((n, 4)), columns=list("abcd"))
    return X, (rng.random(n) < expit(log_odds(X))).astype(int)


def test_whole_units_are_resampled():
    X, y = simulate(300, lambda X: X["a"] - 1)
    logit = sm.Logit(y, sm.add_constant(X)).fit(disp=0)
    # Four equal rows for each unit hold no more information than one.
    index = pd.MultiIndex.from_product([range(300), range(4)], names=["firm", "year"])
    X, y = X.iloc[np.arange(1200) // 4].set_axis(index), np.repeat(y.to_numpy(), 4)
    model = DoubleIndexHazard(alpha=0, degree=1, n_knots=0).fit(X, y)
    units = infer(model, X, y, n_draws=40, random_state=0)
    rows = infer(model, X, y, n_draws=40, random_state=0, clusters="rows")
    assert "300 clusters" in units.method
    assert_allclose(units.table["estimate"], logit.params, atol=1e-5)
    for result, ratio in (units, 1.0), (rows, 0.5):
        ratios = result.table["std_error"].to_numpy() / logit.bse
        assert ratios.mean() == pytest.approx(ratio, rel=0.15)
    first, *others = (
        infer(model, X, y, n_draws=3, random_state=0, clusters=clusters).table
        for clusters in (None, "firm", np.arange(1200) // 4)
    )
    assert all(first.equals(other) for other in others)
    with pytest.raises(ValueError, match="firm"):
        infer(model, X, y, clusters="bank")


@pytest.mark.parametrize("retune", [False, True])
def test_draws_of_a_u_shaped_link_are_aligned_in_sign(retune):
    X, y = simulate(800, lambda X: (0.6 * X["a"] + 0.8 * X["b"]) ** 2 - 1.5)
    # With every row mirrored, the link has no average slope to take a sign from.
    X, y = pd.concat([X, -X]), np.tile(y, 2)
    model = DoubleIndexHazard(["a", "b"], alpha=0, n_starts=2).fit(X, y)
    table = infer(model, X, y, n_draws=12, retune=retune, random_state=0).table
    assert_allclose(table["estimate"].abs(), [0.6, 0.8], atol=0.1)
    assert table["std_error"].between(0.005, 0.08).all()


def test_coefficients_without_an_interval_are_explained():
    X, y = simulate(500, lambda X: 2 * X["a"] + X["d"])
    model = DoubleIndexHazard(["a", "b", "c"], linear="d", alphas=3, n_starts=1).fit(X, y)
    result = infer(model, X, y, n_draws=3, retune=True, random_state=0)
    assert result.table.index.tolist() == ["a", "d"]
    notes = " ".join(result.notes)
    for remark in "No row for b, c", "a is alone", "taken to be independent":
        assert remark in notes
    with pytest.warns(UserWarning, match="leaves it out"):
        asked = infer(model, X, y, ["b", "d"], n_draws=3, random_state=0)
    assert asked.table.loc["b", "std_error"] == np.inf


@pytest.mark.parametrize("cause", [1, 2])
def test_the_sandwich_is_rs_with_a_leverage_correction(cause):
    table = reference.table("discrete_hazard").set_index(["id", "period"], drop=False)
    periods = pd.get_dummies(
        table["period"], prefix="period", drop_first=True, dtype=float
    )
    X = table[["x1", "x2", "x3"]].join(periods)
    y = table["event"] == cause
    result = infer(DoubleIndexHazard(**STRAIGHT).fit(X, y), X, y)
    expected = reference.values("discrete_hazard")[f"logit_cause_{cause}"]["se_cluster"]
    ratios = result.table["std_error"][:4] / np.take(expected, [0, 5, 6, 7])
    assert ratios.between(1, 1.03).all()
    assert "sandwich" in result.method


def test_on_rows_the_sandwich_is_hc2():
    X, y = simulate(200, lambda X: X["a"] - 1)
    X = X * [1, 100, 0.01, 1] + 5
    glm = sm.GLM(y, sm.add_constant(X), sm.families.Binomial()).fit(tol=1e-12)
    scores = glm.model.score_obs(glm.params) @ glm.cov_params().to_numpy()
    scores /= np.sqrt(1 - glm.get_hat_matrix_diag())[:, None]
    result = infer(DoubleIndexHazard(**STRAIGHT).fit(X, y), X, y)
    assert_allclose(result.covariance, 200 * np.cov(scores.T, bias=True), rtol=1e-5)


def test_with_links_the_sandwich_agrees_with_a_jackknife_of_whole_fits():
    X, y = simulate(3000, lambda X: np.sin(X["a"] + X["b"]) * 2 + X["c"] + X["d"] / 2)
    X, block = X * [1, 2, 10, 1] + 3, np.arange(3000) % 30
    model = DoubleIndexHazard([["a", "b"], ["c"]], linear="d", alpha=0, n_starts=1)

    def effects(rows):
        model.fit(X[rows], y[rows])
        step = model.decision_function(X.assign(c=X["c"] + 1e-4))
        slope = np.mean(step - model.decision_function(X)) / 1e-4
        return [*model.index_coef_[0], slope, *model.linear_coef_]

    jackknife = np.std([effects(block != k) for k in range(30)], axis=0) * np.sqrt(29)
    estimate = effects(block >= 0)
    table = infer(model, X, y, clusters=block).table
    assert_allclose(table["estimate"], estimate, rtol=1e-5)
    assert_allclose(table["std_error"], jackknife, rtol=0.12)


def test_a_shrunken_fit_is_refitted_without_its_penalty():
    X, y = simulate(400, lambda X: X["a"] - X["b"])
    model = DoubleIndexHazard(**STRAIGHT | {"alpha": 0.06}, penalty="lasso").fit(X, y)
    table = infer(model, X, y).table
    logit = sm.Logit(y, sm.add_constant(X[["a", "b"]])).fit(disp=0)
    assert_allclose(table["estimate"], logit.params, atol=1e-7)
    assert_allclose(table["penalized"], [model.intercept_, *model.coef_[:2]])


def test_weights_are_repeated_rows():
    X, y = simulate(300, lambda X: X["a"] + X["b"])
    weight, unit = np.arange(300) % 3, np.arange(300) // 5
    rows = np.repeat(np.arange(300), weight)
    model = DoubleIndexHazard(["a", "b"], linear="c", alpha=0, n_starts=1, tol=1e-9)
    weighted = infer(model.fit(X, y, weight), X, y, sample_weight=weight, clusters=unit)
    X, y = X.iloc[rows], y.iloc[rows]
    repeated = infer(model.fit(X, y), X, y, clusters=unit[rows])
    assert_allclose(weighted.table, repeated.table, rtol=1e-5, atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("linear", ["rare", None])
@pytest.mark.parametrize("outcomes", [[1], [0, 0], [0, 1], [1, 1, 1], [0, 1, 1]])
def test_a_rare_category_is_no_discovery(outcomes, linear, options):
    X, y = simulate(120, lambda X: X["a"] + X["b"] - 1)
    X["rare"] = 1.0 * (X.index < len(outcomes))
    y[: len(outcomes)] = outcomes
    model = DoubleIndexHazard(linear=linear, alpha=0, n_starts=1).fit(X, y)
    assert infer(model, X, y, **options).table.loc["rare", "p_value"] > 0.05


@pytest.mark.filterwarnings("ignore:The model separates")
@pytest.mark.parametrize(
    ("extra", "finite", "cause"),
    [("twin", [1, 1, 0, 0], "combination"), ("safe", [1, 1, 1, 0], "no finite optimum")],
)
def test_collinear_and_separating_columns_are_named(extra, finite, cause):
    X, y = simulate(300, lambda X: X["a"])
    X = X.assign(twin=2 * X["c"], safe=1.0 * ((y == 0) & (X.index < 10)))
    model = DoubleIndexHazard(["a", "b"], linear=["c", extra], alpha=0).fit(X, y)
    with pytest.warns(UserWarning, match=cause):
        table = infer(model, X, y).table
    assert np.isfinite(table["std_error"]).tolist() == finite


@pytest.mark.parametrize("options", METHODS)
def test_a_fit_without_an_index_keeps_its_linear_terms(options):
    X, y = simulate(300, lambda X: X["d"])
    model = DoubleIndexHazard(linear="d", alpha=np.inf).fit(X, y)
    logit = sm.Logit(y, sm.add_constant(X["d"])).fit(disp=0)
    row = infer(model, X, y, **options).table.loc["d"]
    assert row["estimate"] == pytest.approx(logit.params["d"], abs=1e-5)
    assert row["std_error"] == pytest.approx(logit.bse["d"], rel=0.3)
    with pytest.warns(UserWarning, match="leaves it out"):
        nothing = infer(model.set_params(linear=None).fit(X, y), X, y, **options)
    assert (nothing.table["p_value"] == 1).all()


def test_options_that_do_not_fit_are_refused():
    X, y = simulate(100, lambda X: X["a"])
    model = DoubleIndexHazard(**STRAIGHT).fit(X, y)
    with pytest.raises(ValueError, match="n_draws and retune"):
        infer(model, X, y, method="sandwich", n_draws=50)
    with pytest.raises(ValueError, match="each of the 100 rows"):
        infer(model, X, y, clusters=[1, 2])


def test_the_allowance_for_selection_is_that_of_the_neighbouring_logits():
    X, y = simulate(2000, lambda X: X["a"] + 0.1 * X["b"] + 0.1 * X["c"] - 1)
    X["b"] = X["a"] + X["b"] + 3
    model = DoubleIndexHazard(**STRAIGHT | {"alpha": 0.03}, penalty="lasso").fit(X, y)
    chosen = X.columns[model.coef_ != 0].tolist()
    assert chosen == ["a", "b"]
    given = DoubleIndexHazard(chosen, **STRAIGHT).fit(X, y)
    added = infer(model, X, y).table["std_error"] ** 2
    added -= infer(given, X, y).table["std_error"] ** 2

    base, expected = sm.Logit(y, sm.add_constant(X[chosen])).fit(disp=0), 0
    for name in X:
        rival = sm.Logit(y, sm.add_constant(X[sorted({*chosen} ^ {name})])).fit(disp=0)
        change = rival.params.reindex(base.params.index, fill_value=0) - base.params
        spread = 0 if name in chosen else rival.cov_params()[name] / rival.bse[name]
        square = (change**2 + spread**2)[base.params.index]
        expected += expit((base.bic - rival.bic) / 2) * square
    # One Newton step stands in for each of these fits.
    assert_allclose(added, expected, rtol=0.1)


@pytest.mark.parametrize("options", METHODS)
def test_a_dropped_near_twin_widens_only_its_own_index(options):
    X, y = simulate(1500, lambda X: X["a"] + X["b"] + X["d"] - 1)
    X["c"] = X["a"] + 0.15 * X["c"]
    errors = []
    for columns, alpha in (["a", "b", "c"], "auto"), (["a", "b"], 0):
        model = DoubleIndexHazard(columns, linear="d", alpha=alpha, n_starts=1).fit(X, y)
        errors.append(infer(model, X, y, **options).table["std_error"])
    ratios = errors[0] / errors[1]
    assert ratios["a"] > 1.5
    assert ratios["d"] == pytest.approx(1, abs=0.02)


def test_intervals_hold_though_many_idle_columns_shrink_the_unit_norm():
    rng, held = np.random.default_rng(0), []
    for _ in range(8):
        X = rng.standard_normal((1000, 40))
        X[:, 2:] *= 0.5
        y = rng.random(1000) < expit(X[:, 0] + X[:, 1] - 1)
        model = DoubleIndexHazard(alpha=0, n_starts=1, n_knots=0, degree=2).fit(X, y)
        table = infer(model, X, y).table[:2]
        assert table["estimate"].mean() < 0.65
        held += [*(table["upper"] > 0.5**0.5)]
    assert np.mean(held) > 0.8


@pytest.mark.filterwarnings("ignore:No interval")
@pytest.mark.parametrize(("features", "n_tried"), [(None, 4), (["a", "c"], 2)])
def test_holm_counts_the_variables_that_were_not_selected(features, n_tried):
    X, y = simulate(400, lambda X: X["a"] - 1)
    model = DoubleIndexHazard(degree=1, n_knots=0).fit(X, y)
    assert np.flatnonzero(model.coef_).tolist() == [0]
    test = infer(model, X, y, features).group_tests("holm").loc["a"]
    assert_allclose(test["p_value"], n_tried * test["unadjusted"])


@pytest.mark.parametrize("options", METHODS)
def test_small_units_do_not_make_a_variable_more_significant(options):
    X, y = simulate(400, lambda X: X["a"] + 0.5 * X["b"] - 1)
    X = X[["a", "b"]] / X[["a", "b"]].std()
    plain = infer(DoubleIndexHazard(alpha=0).fit(X, y), X, y)
    X = X * [1, 1e-3]
    small = infer(DoubleIndexHazard(alpha=0).fit(X, y), X, y, **options)
    expected = plain.table.loc["b", "statistic"]
    assert 2 < expected < 5
    assert small.table.loc["b", "statistic"] == pytest.approx(expected, rel=1e-3)
    assert small.wald_test("b").statistic == pytest.approx(expected**2, rel=1e-3)
    assert "standardised" in str(small)
    assert "standardised" not in str(plain)

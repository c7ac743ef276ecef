"""Intervals for the tangent lasso."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

from sksurvpen import MTELasso, MTELassoCV
from sksurvpen.datasets import make_mte_regression
from sksurvpen.inference import infer

SUPPORT = [0, 1, 2, 3, 8, 9]


@pytest.fixture(scope="module")
def data():
    return make_mte_regression(300, 12, errors="shifted", random_state=0)


@pytest.fixture(scope="module")
def model(data):
    return MTELasso().fit(data.X, data.y)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_sandwich_matches_numerical_derivatives(data, order):
    X = data.X[:, SUPPORT]
    model = MTELasso(0.15, tangent=0.05, order=order, tol=1e-11).fit(X, data.y)
    result, design = infer(model, X, data.y), sm.add_constant(X)

    def weights(residuals):
        ratio = stats.norm.pdf(residuals / model.scale_) / 0.05
        return 1 - np.maximum(1 - ratio, 0) ** order

    def score(residuals):
        return weights(residuals) * residuals

    start = np.r_[model.intercept_, model.coef_]
    coef = optimize.fsolve(
        lambda b: score(data.y - design @ b) @ design, start, xtol=1e-11
    )
    residuals = data.y - design @ coef
    slopes = (score(residuals + 1e-6) - score(residuals - 1e-6)) / 2e-6
    kept = np.where(weights(residuals) < 0.5, 0, weights(residuals))
    leverage = np.sum(np.linalg.qr(np.sqrt(kept)[:, None] * design)[0] ** 2, axis=1)
    scores = score(residuals) / np.sqrt(1 - leverage) * design.T
    root = np.linalg.solve((slopes * design.T) @ design, scores)
    factor = (1 + 7 / 300 * slopes.var() / slopes.mean() ** 2) ** 2
    assert_allclose(result.table["estimate"], coef, atol=1e-8)
    assert_allclose(result.table["penalized"], start)
    assert_allclose(result.covariance, factor * 300 * np.cov(root, bias=True), atol=1e-8)
    assert "selected support" in result.method


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_selection_adds_the_spread_of_least_squares_on_nearby_supports(fit_intercept):
    rng = np.random.default_rng(1)
    X = (rng.normal(size=(80, 1)) + 0.25 * rng.normal(size=(80, 6))) * np.arange(1, 7)
    X[:, 5] = rng.normal(size=80)
    X -= X.mean(axis=0)
    y = X[:, 0] + X[:, 1] / 2 + rng.normal(size=80)
    model = MTELasso(tangent=0, penalty_factor=[1, 1, 1, 1, 1, 0], tol=1e-11)
    support = set(
        np.flatnonzero(model.set_params(fit_intercept=fit_intercept).fit(X, y).coef_)
    )
    design = sm.add_constant(X)

    def fit(columns):
        columns = [0] * fit_intercept + [1 + j for j in sorted(columns)]
        result, coef = sm.OLS(y, design[:, columns]).fit(), np.zeros(7)
        coef[columns] = result.params
        return result, coef, columns

    own, coef, shown = fit(support)
    shifts, weights = [], []
    for added in [set(), *({j} for j in set(range(6)) - support)]:
        for dropped in [set(), *({j} for j in support - {5})]:
            rival, rival_coef, columns = fit((support | added) - dropped)
            shifts.append((rival_coef - coef)[shown])
            weights.append(np.exp(-rival.ssr / own.scale / 2) * 80 ** (-len(columns) / 2))
    spread = np.average([np.outer(d, d) for d in shifts], axis=0, weights=weights)
    assert spread.diagonal().max() > own.cov_HC2.diagonal().max() / 2
    assert_allclose(infer(model, X, y).covariance, own.cov_HC2 + spread, atol=2e-6)


def test_intervals_cover_when_a_near_copy_may_be_selected_in_place_of_the_cause():
    covered = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(100, 1)) + 0.07 * rng.normal(size=(100, 2))
        y = X[:, 0] + rng.normal(size=100)
        table = infer(MTELasso().fit(X, y), X, y).table.drop("intercept")
        truth = table.index == "x0"
        covered += [*(table["lower"] < truth) & (truth < table["upper"])]
    assert np.mean(covered) > 0.85


def rare_category(noise):
    rng = np.random.default_rng(0)
    X = np.column_stack((rng.normal(size=120), np.arange(120) < len(noise)))
    y = X[:, 0] + np.r_[noise, rng.normal(size=120 - len(noise))]
    return MTELasso(penalty_factor=[1, 0]).fit(X, y), X, y


@pytest.mark.parametrize("options", [{}, {"method": "bootstrap", "n_draws": 5}])
@pytest.mark.parametrize("noise", [[1.0], [1.0, 30.0]])
def test_a_category_with_one_row_that_counts_has_no_interval(noise, options):
    with pytest.warns(UserWarning, match="No interval for 'x1': it rests on a row"):
        table = infer(*rare_category(noise), random_state=0, **options).table
    assert np.isinf(table["std_error"]).tolist() == [False, False, True]


@pytest.mark.parametrize("noise", [[0.5, 1.5], [0.4, 1.0, 1.6]])
def test_a_rare_category_gets_about_students_test_of_its_rows(noise):
    p_value = infer(*rare_category(noise)).table.loc["x1", "p_value"]
    assert p_value == pytest.approx(stats.ttest_1samp(noise, 0).pvalue, rel=0.35)


def test_trimming_has_the_variance_of_a_skipped_mean():
    y = np.random.default_rng(0).standard_normal(40_000)
    X, bend = np.zeros((40_000, 1)), 2.0
    model = MTELasso(tangent=stats.norm.pdf(bend), order=0, scale=1.0).fit(X, y)
    error = infer(model, X, y).table.loc["intercept", "std_error"]
    assert 40_000 * error**2 == pytest.approx(1 / stats.chi2.cdf(bend**2, 3), rel=0.05)


def test_asking_for_some_features_gives_their_rows(model, data):
    whole = infer(model, data.X, data.y).table
    assert_allclose(infer(model, data.X, data.y, [9, 1]).table, whole.loc[["x9", "x1"]])


def test_only_selected_or_unpenalised_features_have_intervals(model, data):
    with pytest.raises(ValueError, match=r"did not select .*x5.*penalty_factor"):
        infer(model, data.X, data.y, [0, 5])
    free = MTELasso(penalty_factor=np.arange(12) != 5).fit(data.X, data.y)
    row = infer(free, data.X, data.y, [5]).table.iloc[0]
    assert row["lower"] < 0 < row["upper"] < 0.3
    empty = MTELasso(1e6, fit_intercept=False).fit(data.X, data.y)
    with pytest.raises(ValueError, match="model is empty"):
        infer(empty, data.X, data.y)


def test_weights_repeat_rows(data):
    weight = np.arange(300) % 3
    X, y = data.X.repeat(weight, axis=0), data.y.repeat(weight)
    model = MTELasso().fit(X, y)
    weighted = infer(model, data.X, data.y, sample_weight=weight)
    assert_allclose(weighted.table, infer(model, X, y).table, atol=1e-6)


def test_the_bootstrap_agrees_with_the_sandwich(data):
    model = MTELassoCV([0.1], cv=2).fit(data.X, data.y)
    sandwich = infer(model, data.X, data.y, SUPPORT)
    resampled = infer(
        model, data.X, data.y, SUPPORT, method="bootstrap", n_draws=30, random_state=0
    )
    ratio = resampled.table["std_error"] / sandwich.table["std_error"]
    assert 0.8 < ratio.mean() < 1.3


def test_options_that_do_not_apply_are_refused(model, data):
    with pytest.raises(ValueError, match="only with"):
        infer(model, data.X, data.y, n_draws=10)
    with pytest.raises(ValueError, match="does not apply"):
        infer(model, data.X, data.y, nodewise_alpha=0.1)


@pytest.mark.parametrize("adjust", ["holm", "fdr_bh"])
def test_adjustments_count_the_features_that_were_not_selected(data, model, adjust):
    tests = infer(model, data.X, data.y).group_tests(adjust)
    family = np.r_[tests["unadjusted"], np.ones(12 - len(tests))]
    assert len(tests) < 12
    assert_allclose(
        tests["p_value"], sm.stats.multipletests(family, method=adjust)[1][: len(tests)]
    )
    alone = infer(model, data.X, data.y, [0]).group_tests(adjust)
    assert_allclose(alone["p_value"], alone["unadjusted"])

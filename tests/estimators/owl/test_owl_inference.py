"""De-biased OWL against statsmodels, its own formulas and simulation."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksurvpen import DebiasedOWL, OWLRegression, OWLRegressionCV
from sksurvpen.datasets import make_owl_regression
from sksurvpen.inference import infer

DATA = make_owl_regression(50, n_features=12, correlation=0.6, noise=2.0, random_state=0)
X, Y = DATA.X * np.arange(1, 13) + 1, DATA.y


def table(*data, **settings):
    return DebiasedOWL(**settings).fit(*data).inference_.table


@pytest.mark.parametrize("settings", [{"alpha": 0.0}, {"nodewise_alpha": 0.0}])
def test_exact_inverse_gives_least_squares_with_hc3(settings):
    result = table(X, Y, **settings)
    peer = sm.OLS(Y, sm.add_constant(X)).fit(cov_type="HC3")
    assert_allclose(result["estimate"], peer.params, rtol=1e-8)
    # Ours are about the mean of the influence values, which is close to 0.
    assert_allclose(result["std_error"], peer.bse, rtol=2e-3)


def test_plain_hac_without_a_penalty_is_newey_west():
    result = table(X, Y, alpha=0.0, debias="plain", cov_type="hac", max_lag=3)
    peer = sm.OLS(Y, sm.add_constant(X)).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    assert_allclose(result["std_error"], peer.bse, rtol=1e-8)


@pytest.mark.parametrize("debias", ["plain", "refit"])
@pytest.mark.parametrize("j", [1, 9])
def test_one_step_by_its_formula(debias, j):
    model = DebiasedOWL(1.5, debias=debias, nodewise_alpha=0.1).fit(X, Y)
    assert (model.coef_[1] != 0, model.coef_[9] != 0) == (True, False)
    Z = StandardScaler().fit_transform(X)
    others = np.delete(Z, j, axis=1)
    left = Z[:, j] - Lasso(0.1, tol=1e-12).fit(others, Z[:, j]).predict(others)
    direction = left / (left @ X[:, j])
    if debias == "plain":
        errors = Y - model.predict(X)
        estimate, weights = model.coef_[j] + direction @ errors, direction
    else:
        kept = sm.add_constant(X * (model.coef_ != 0))
        solver = np.linalg.pinv(kept)
        annihilator = np.eye(50) - kept @ solver
        weights = solver[1 + j] + annihilator @ direction
        weights /= weights @ X[:, j]
        estimate, errors = weights @ Y, annihilator @ Y / np.diag(annihilator)
    assert model.debiased_coef_[j] == pytest.approx(estimate, abs=1e-6)
    assert model.inference_.table["std_error"].iloc[1 + j] == pytest.approx(
        np.sqrt(50) * np.std(weights * errors), rel=1e-5
    )


def test_intervals_cover_with_nearly_as_many_features_as_rows():
    covered, features = [], [0, 2, 5, 11]
    for seed in range(50):
        data = make_owl_regression(60, correlation=0.7, random_state=seed)
        result, truth = table(data.X, data.y, features=features), data.coef[features]
        covered.append((result["lower"] < truth) & (truth < result["upper"]))
        assert (result["upper"] - result["lower"]).max() < 0.2
    assert 0.9 < np.mean(covered) < 0.99


def test_weights_units_and_sparse_input_agree():
    weight = np.arange(50) % 3
    repeated = table(X.repeat(weight, axis=0), Y.repeat(weight))
    assert_allclose(table(X, Y, weight), repeated, atol=1e-6)
    serial = table(X.repeat(weight, axis=0), Y.repeat(weight), cov_type="hac")
    assert_allclose(table(X, Y, weight, cov_type="hac"), serial, atol=1e-6)
    assert_allclose(table(sparse.csr_array(X), Y, weight), repeated, atol=1e-6)
    assert_allclose(table(X, 1e-9 * Y, weight)["p_value"], repeated["p_value"], atol=1e-6)


def test_infer_reaches_every_owl_regressor():
    frame = pd.DataFrame(X).add_prefix("f")
    model = DebiasedOWL(debias="plain", cov_type="hac", max_lag=2, features=["f7", "f2"])
    assert_allclose(
        infer(model.fit(frame, Y), frame, Y).table.loc[["f7", "f2"]],
        model.inference_.table,
    )
    assert_allclose(model.debiased_coef_, model.inference_.table["estimate"])
    assert "HC " in infer(model, frame, Y, cov_type="hc").method
    pipeline = make_pipeline(StandardScaler(), OWLRegressionCV(10)).fit(X, Y)
    expected = table(X, Y, alpha=pipeline[-1].alpha_)["p_value"]
    assert_allclose(infer(pipeline, X, Y).table["p_value"][1:], expected[1:], atol=1e-6)
    with pytest.raises(ValueError, match="Did you mean 'f7'"):
        infer(model, frame, Y, "F7")
    with pytest.raises(ValueError, match="'n_draws' of infer does not apply"):
        infer(model, frame, Y, n_draws=10)


@pytest.mark.parametrize("nodewise_alpha", ["auto", 0.0])
def test_constant_and_duplicated_columns_are_named(nodewise_alpha):
    awkward = np.column_stack([X, X[:, 0], np.ones(50)])
    with pytest.warns(UserWarning, match="No interval") as caught:
        result = table(awkward, Y, nodewise_alpha=nodewise_alpha)
    said = " ".join(str(warning.message) for warning in caught)
    assert "'x0', 'x12': the column is an exact combination" in said
    assert "'x13': the column is constant" in said
    assert not result.isna().any(axis=None)
    assert np.isfinite(result["std_error"]["x1":"x11"]).all()


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_empty_support_gives_finite_intervals(fit_intercept):
    result = table(X, Y, alpha=1e9, fit_intercept=fit_intercept)
    assert not result["penalized"]["x0":].any()
    assert result["std_error"].between(1e-3, 1e3).all()


def test_support_near_n_is_refused_unless_least_squares_is_possible():
    wide = make_owl_regression(30, n_features=60, noise=3.0, random_state=0)
    with pytest.raises(ValueError, match=r"terms for 30 sample.*Raise alpha"):
        table(wide.X, wide.y, alpha=1e-3, debias="plain")
    result = table(wide.X[:, :24], wide.y, alpha=1e-2, debias="plain")
    peer = sm.OLS(wide.y, sm.add_constant(wide.X[:, :24])).fit()
    assert_allclose(result["estimate"], peer.params, atol=1e-8)


@pytest.mark.parametrize("y", [X @ DATA.coef, np.full(50, 0.1), np.zeros(50)])
def test_exact_fit_gets_no_zero_width_interval(y):
    with pytest.warns(UserWarning, match="exact fit"):
        assert np.isinf(table(X, y)["std_error"]).all()


def test_a_dummy_for_one_row_has_that_rows_noise():
    with_dummy = np.column_stack([X, np.arange(50) == 0])
    result = DebiasedOWL(0.0).fit(with_dummy, Y).inference_
    assert result.table["std_error"]["x12"] > 1.5
    assert "1 row(s) alone" in result.notes[0]


def test_three_features_among_many_need_no_square_matrix():
    data = make_owl_regression(60, n_features=20_000, n_informative=2, random_state=0)
    model = OWLRegression().fit(data.X, data.y)
    # The peak is that of a second call, which leaves out what is allocated only once.
    infer(model, data.X, data.y, [0])
    tracemalloc.start()
    result = infer(model, data.X, data.y, [0, 1, 2]).table
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * data.X.nbytes
    assert_allclose(result["estimate"], [10, 5, 0], atol=0.06)


def test_a_selection_that_fits_noise_gives_way_to_the_default():
    data = make_owl_regression(60, n_features=100, random_state=0)
    result = DebiasedOWL(1e-4, features=[0, 9]).fit(data.X, data.y).inference_
    default = table(data.X, data.y, features=[0, 9])
    assert_allclose(result.table.iloc[:, :6], default.iloc[:, :6])
    assert "fit noise" in result.notes[0]


def test_features_that_are_all_correlated_do_not_stall_the_default():
    rng = np.random.default_rng(0)
    features = 0.3 * rng.normal(size=(100, 150)) + rng.normal(size=(100, 1))
    y = features[:, :3] @ [10, 5, 3] + rng.normal(size=100)
    result = table(features, y, features=[0, 1, 2, 3])
    assert_allclose(result["estimate"], [10, 5, 3, 0], atol=1.2)
    assert (result["std_error"] < 0.7).all()


def test_hac_widens_intervals_under_serial_dependence():
    data = make_owl_regression(2000, n_features=8, serial_correlation=0.7, random_state=0)
    exact = 0.1 * np.sqrt((1 + 0.7**2) / (1 - 0.7**2) / 2000)
    errors = table(data.X, data.y, cov_type="hac")["std_error"]["x0":]
    assert errors.mean() == pytest.approx(exact, rel=0.1)


def test_a_category_of_two_rows_is_rarely_a_false_discovery():
    rng, rejected = np.random.default_rng(0), []
    features = np.column_stack([rng.normal(size=60), np.arange(60) < 2])
    for y in rng.normal(size=(60, 60)):
        result = DebiasedOWL(0.0).fit(features, y).inference_
        rejected.append(result.table.loc["x1", "p_value"] < 0.05)
    # HC3 errors with a normal reference reject a quarter of the time.
    assert np.mean(rejected) < 0.1
    assert "'x1' rest on fewer than about five rows" in result.notes[0]


def test_intervals_with_many_rows_behind_them_are_those_of_statsmodels():
    data = make_owl_regression(400, n_features=30, random_state=0)
    peer = sm.OLS(data.y, sm.add_constant(data.X)).fit(cov_type="HC3")
    found = table(data.X, data.y)
    assert_allclose(found["upper"] - found["lower"], np.ptp(peer.conf_int(), 1), 1e-4)

"""The bootstrap of a rare category, whose rows may agree by chance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn.linear_model import (
    GammaRegressor,
    HuberRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    RidgeClassifier,
    TweedieRegressor,
)
from sksurv.linear_model import CoxPHSurvivalAnalysis

from sksurvpen import IPCWClassifier, IPCWRegressor, MTELasso
from sksurvpen.inference import infer
from sksurvpen.preprocessing import IPCWTransformer

DRAWS = {"n_draws": 50, "random_state": 0}


def uncensored(n_rare):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=200), "rare": np.arange(200) < n_rare}) * 1.0
    return X, pd.DataFrame({"event": True, "time": np.exp(rng.normal(size=200))})


@pytest.mark.parametrize("n_rare", [2, 3, 5])
def test_rows_that_agree_get_the_error_of_least_squares(n_rare):
    X, y = uncensored(n_rare)
    y.loc[: n_rare - 1, "time"] = np.exp(0.4)
    result = infer(IPCWRegressor(LinearRegression()).fit(X, y), X, y, **DRAWS)
    ordinary = sm.OLS(np.log(y["time"]), sm.add_constant(X)).fit()
    row = result.table.loc["rare"]
    assert row["std_error"] == pytest.approx(ordinary.bse["rare"], rel=0.02)
    assert result.df_terms == pytest.approx([49, 49, n_rare - 1], abs=0.3)


@pytest.mark.parametrize("C", [1, 1e4])
def test_a_few_survivors_do_not_make_their_category_significant(C):
    X, y = uncensored(4)
    y.loc[:3, "time"] = 5.0
    model = IPCWClassifier(LogisticRegression(C=C), horizon=0.5).fit(X, y)
    result = infer(model, X, y, **DRAWS)
    # Four rows all survive a chance of a quarter in one sample of three.
    assert result.table.loc["rare", "p_value"] > 0.3
    assert any("rare" in note for note in result.notes)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_a_ridge_on_wide_twins_keeps_the_intervals_of_its_draws(convert):
    X = np.repeat(np.random.default_rng(0).normal(size=(200, 120)), 2, axis=1)
    X, y = convert(X), uncensored(0)[1]
    result = infer(IPCWRegressor(Ridge(100)).fit(X, y), X, y, n_draws=5, random_state=0)
    assert np.isfinite(result.table["std_error"]).all()
    assert result.df_terms is None


@pytest.mark.parametrize(
    ("learner", "power", "link"),
    [
        (PoissonRegressor(alpha=0), 1, sm.families.links.Log),
        (GammaRegressor(alpha=0), 2, sm.families.links.Log),
        (TweedieRegressor(alpha=0, power=1.5), 1.5, sm.families.links.Log),
        (TweedieRegressor(alpha=0, power=0), 0, sm.families.links.Identity),
    ],
)
@pytest.mark.filterwarnings("ignore:The Identity link")
def test_a_generalised_linear_learner_gets_the_error_of_its_model(learner, power, link):
    X, y = uncensored(3)
    y.loc[:2, "time"] = 2.0
    y["time"] *= 30
    model = IPCWRegressor(learner, log_time=False).fit(X, y)
    result = infer(model, X, y, n_draws=10, random_state=0)
    family = sm.families.Tweedie(link(), var_power=power)
    expected = sm.GLM(y["time"], sm.add_constant(X), family).fit().bse["rare"]
    assert result.table.loc["rare", "std_error"] == pytest.approx(expected, rel=0.02)


def test_a_classifier_without_probabilities_gets_an_error_on_its_own_scale():
    X, y = uncensored(4)
    y.loc[:3, "time"] = 5.0
    model = IPCWClassifier(RidgeClassifier(1e-6), horizon=1.0).fit(X, y)
    result = infer(model, X, y, n_draws=10, random_state=0)
    labels = np.where(y["time"] <= 1, 1.0, -1.0)
    expected = sm.OLS(labels, sm.add_constant(X)).fit().bse["rare"]
    assert result.table.loc["rare", "std_error"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("x_scale", "time_scale"), [(1e150, 1.0), (1e100, 1e160)])
@pytest.mark.filterwarnings(
    "ignore:.*bootstrap draws warned", "ignore:overflow::scipy.linalg._basic"
)
def test_the_draws_stand_where_values_are_too_large_to_square(x_scale, time_scale):
    X, y = uncensored(100)
    model = IPCWRegressor(LinearRegression(fit_intercept=False), log_time=False)
    expected = infer(model.fit(X, y), X, y, **DRAWS).table["std_error"]["rare"]
    X, y["time"] = X * x_scale, y["time"] * time_scale
    result = infer(model.fit(X, y), X, y, **DRAWS)
    found = result.table["std_error"]["rare"] * x_scale / time_scale
    assert found == pytest.approx(expected)
    assert any("too narrow" in note for note in result.notes)


def test_a_warning_of_the_censoring_model_comes_once():
    X, y = uncensored(50)
    y.loc[::5, "event"] = False
    ipcw = IPCWTransformer(CoxPHSurvivalAnalysis(n_iter=1))
    with pytest.warns(UserWarning, match="did not converge"):
        model = IPCWClassifier(LogisticRegression(), horizon=1.0, ipcw=ipcw).fit(X, y)
    with pytest.warns(UserWarning, match="did not converge") as caught:
        infer(model, X, y, n_draws=3, random_state=0)
    assert len(caught) == 1


@pytest.mark.parametrize("learner", [HuberRegressor(), MTELasso(0.0)])
def test_outliers_do_not_widen_the_intervals_of_a_robust_learner(learner):
    X, y = uncensored(3)
    y.loc[:2, "time"] = np.exp(0.4)
    clean = sm.OLS(np.log(y["time"]), sm.add_constant(X)).fit().bse["rare"]
    y.loc[10::20, "time"] *= np.exp(30)
    result = infer(IPCWRegressor(learner).fit(X, y), X, y, n_draws=10, random_state=0)
    assert result.table.loc["rare", "std_error"] == pytest.approx(clean, rel=0.15)

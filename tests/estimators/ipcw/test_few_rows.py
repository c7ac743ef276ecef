"""The bootstrap of a rare category, whose rows may agree by chance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge

from sksurvpen import IPCWClassifier, IPCWRegressor
from sksurvpen.inference import infer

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
def test_a_ridge_on_wide_twins_keeps_all_its_intervals(convert):
    X = np.repeat(np.random.default_rng(0).normal(size=(200, 120)), 2, axis=1)
    X, y = convert(X), uncensored(0)[1]
    result = infer(IPCWRegressor(Ridge(100)).fit(X, y), X, y, n_draws=5, random_state=0)
    assert np.isfinite(result.table["std_error"]).all()

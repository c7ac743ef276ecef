"""Ratios by variable equal textbook values, and what the fitted model predicts."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    SplineTransformer,
    StandardScaler,
)
from sksurv.util import Surv

import sksurvpen as ssp
from sksurvpen.datasets import make_midas_survival
from sksurvpen.inference import Inference, infer
from tests.contract.catalog import build, sample
from tests.report_samples import stacked_patients

ENDS = ["ratio", "lower", "upper"]


def plain_logit(horizon=1.0):
    return ssp.CensoredSparseGroupLogit(horizon, alpha=0, feature_groups=None, tol=1e-10)


def trial(seed=0, n=600):
    """Draw uncensored patients, with a label, a number and a flag."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "grade": rng.choice(["I", "II", "III"], n, p=[0.2, 0.5, 0.3]),
            "age": rng.normal(60, 10, n),
            "treated": rng.integers(2, size=n),
        }
    )
    risk = 0.7 * (X["grade"] == "III") + 0.04 * (X["age"] - 60) - 0.5 * X["treated"]
    return X, Surv.from_arrays([True] * n, rng.exponential(np.exp(-risk)))


def test_odds_ratios_are_in_the_units_of_x_and_match_statsmodels():
    X, y = trial()
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["grade"]), remainder=StandardScaler()
    )
    result = infer(make_pipeline(encoder, plain_logit()).fit(X, y), X, y)
    table = result.ratios()
    formula = "died ~ age + treated + grade"
    peer = sm.Logit.from_formula(formula, X.assign(died=1 * (y["time"] <= 1)))
    peer = peer.fit(disp=0, cov_type="HC0")
    assert table.columns.name == "odds ratio"
    assert table["change"].to_dict() == {
        "grade=II": "II vs I",
        "grade=III": "III vs I",
        "age": "+1",
        "treated": "1 vs 0",
    }
    assert_allclose(table["ratio"], np.exp(peer.params[1:]), rtol=1e-6)
    assert_allclose(table[["lower", "upper"]], np.exp(peer.conf_int()[1:]), rtol=0.02)
    joint = peer.wald_test(np.eye(5)[1:3], scalar=True).pvalue
    assert_allclose(np.log(table["variable_p_value"][:2]), np.log(joint), rtol=0.1)
    per_sd = result.ratios(standardize=True).loc["age", "ratio"]
    assert per_sd == pytest.approx(np.exp(peer.params["age"] * X["age"].std(ddof=0)))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).ratios(), table)


@pytest.mark.parametrize("standardize", [False, True])
def test_a_ranked_count_that_is_mostly_0_or_1_has_no_ratio_per_step(standardize):
    X, y = trial()
    X = X[["age"]].assign(relapses=np.repeat([0, 1, 2, 3], [400, 160, 25, 15]))
    model = make_pipeline(ssp.RankEncoder(), plain_logit()).fit(X, y)
    row = infer(model, X, y).ratios(standardize=standardize).loc["relapses"]
    first_step = np.diff(model.decision_function(X[:2].assign(age=60, relapses=[0, 1])))
    assert row["change"] == "1 vs 0"
    assert_allclose(row["ratio"], np.exp(first_step))
    assert infer(plain_logit().fit(X, y), X, y).ratios().loc["relapses", "change"] == "+1"


@pytest.mark.parametrize("midas", [ssp.MIDASTransformer(), "passthrough"])
def test_a_lagged_variable_has_one_row_for_a_lasting_standard_deviation(midas):
    data = make_midas_survival(800, n_variables=2, random_state=0)
    X = 1000 * data.X.filter(regex="lag[0-3]$")
    model = make_pipeline(midas, plain_logit(6.9).set_params(weighting="full"))
    table = infer(model.fit(X, data.y), X, data.y).ratios()
    assert list(table.index) == ["z1", "z2"]
    lags = X.filter(like="z1")
    moved = X.assign(**(lags + lags.to_numpy().std()))
    gain = model.decision_function(moved) - model.decision_function(X)
    assert_allclose(np.log(table.loc["z1", "ratio"]), gain, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:No interval for .*rank_missing")
def test_a_ranked_variable_compares_two_percentiles_of_a_forward_hazard():
    model, X, y = stacked_patients()
    result = infer(model, X, y)
    table, lags = result.ratios(), X.filter(like="bili")
    assert table.columns.name == "hazard ratio"
    assert [name.split("=")[0] for name in table.index] == (
        ["bili", "albumin", "chol", "age", "sex"] + ["stage"] * 3
    )
    low, high = np.nanquantile(lags, [0.1, 0.9], method="inverted_cdf")
    assert table.loc["bili", "change"] == f"{high:g} vs {low:g}, lasting"
    pair = X.iloc[[0, 0]].assign(**dict.fromkeys(lags, (low, high)))
    gain = model[:-1].transform(pair).diff().iloc[1] @ result.table["estimate"]
    assert table.loc["bili", "ratio"] == pytest.approx(np.exp(gain))
    assert 1 < table.loc["bili", "lower"] < table.loc["bili", "upper"] < 100
    tests = result.group_tests()["p_value"]
    assert table["variable_p_value"].iloc[-1] == pytest.approx(tests["stage"])


@pytest.mark.parametrize(
    ("model", "kind", "options"),
    [
        (build(ssp.CensoredSparseGroupLogitCV), "odds", {}),
        (build(ssp.ForwardHazard), "hazard", {}),
        (build(ssp.RobustStuteLasso), "time", {}),
        (ssp.DoubleIndexHazard(alpha=0, degree=1, n_knots=0), "odds", {}),
        (ssp.IPCWClassifier(LogisticRegression(), horizon=1), "odds", {"n_draws": 20}),
        (ssp.IPCWRegressor(LinearRegression()), "time", {"n_draws": 20}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_plain_columns_give_the_exponential_of_the_table(model, kind, options):
    X, y = sample(model)
    result = infer(model.fit(X, y), X, y, **options)
    table, logs = result.ratios(), result.table.loc[[f"x{j}" for j in range(5)]]
    assert table.columns.name == f"{kind} ratio"
    assert_allclose(table[ENDS], np.exp(logs[["estimate", "lower", "upper"]]))
    assert_allclose(table["p_value"], logs["p_value"])
    assert_allclose(table["variable_p_value"], logs["p_value"])


def test_weights_and_sparse_columns_give_the_ratios_of_repeated_rows():
    X, y = sample(plain_logit())
    weight = np.arange(len(y)) % 3
    X_all, y_all = X.repeat(weight, axis=0), y.repeat(weight)
    model = plain_logit().fit(X_all, y_all)
    expected = infer(model, X_all, y_all).ratios(standardize=True)
    X = sparse.csr_array(X)
    result = infer(model.fit(X, y, weight), X, y, sample_weight=weight)
    pd.testing.assert_frame_equal(result.ratios(standardize=True), expected)


@pytest.mark.parametrize(
    "step",
    [
        PCA(),
        FunctionTransformer(np.log),
        SplineTransformer(2, 1, extrapolation="error", include_bias=False),
    ],
)
def test_steps_that_cannot_be_followed_are_named_in_the_change(step):
    X, y = trial()
    X = X[["age"]] / 1000
    model = make_pipeline(step, plain_logit()).fit(X, y)
    table = infer(model, X, y).ratios()
    assert table["change"].tolist() == ["+1, after the steps"]
    assert_allclose(np.log(table["ratio"]), model[-1].coef_)


def test_only_the_linear_terms_of_a_curved_hazard_have_ratios():
    model = ssp.DoubleIndexHazard([0, 1], linear=[4], alpha=0)
    X, y = sample(model, n=400)
    assert list(infer(model.fit(X, y), X, y).ratios().index) == ["x4"]
    with pytest.raises(ValueError, match="curved link"):
        infer(model, X, y, "x0").ratios()


def test_results_without_ratios_say_why():
    X, y = sample(ssp.OWLRegression())
    with pytest.raises(ValueError, match="no logarithms"):
        infer(ssp.OWLRegression().fit(X, y), X, y).ratios()
    with pytest.raises(ValueError, match="Make it with infer"):
        Inference(["a"], [1.0], [[1.0]], method="Example").ratios()


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_a_ratio_per_standard_deviation_ignores_units_and_clipped_tails(scale):
    X, y = trial()
    X = scale * X[["age"]]
    model = make_pipeline(ssp.Winsorizer(), StandardScaler(), plain_logit()).fit(X, y)
    row = infer(model, X, y).ratios(standardize=True).loc["age"]
    pair = pd.DataFrame({"age": X["age"].median() + [0, 1] * X.std(ddof=0).to_numpy()})
    assert row["change"].startswith("+1 SD")
    assert np.log(row["ratio"]) == pytest.approx(
        np.diff(model.decision_function(pair))[0]
    )

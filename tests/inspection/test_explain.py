"""Contributions add up, belong to the right variable, and start from a typical row."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse
from sklearn import preprocessing as prep
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.inspection import PartialDependenceDisplay, partial_dependence
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sksurv.preprocessing import OneHotEncoder as SurvivalDummies

import sksurvpen as ssp
from sksurvpen.datasets import make_double_index
from sksurvpen.inspection import explain
from tests.contract.catalog import MODELS, build, is_censored, sample
from tests.report_samples import LAGGED, STATIC, stacked_patients

LOGIT = build(ssp.CensoredSparseGroupLogit, settings={"feature_groups": None})


def score_of(model, X):
    return getattr(model, "decision_function", model.predict)(X)


def name_of(model):
    return type(model).__name__


@pytest.fixture(scope="module", params=MODELS, ids=name_of)
def fitted(request):
    X, y = sample(request.param)
    return build(type(request.param)).fit(X, y), X


def test_rows_add_up_from_the_typical_row_whatever_the_other_rows(fitted):
    model, X = fitted
    table = explain(model, X)
    assert list(table) == ["x0", "x1", "x2", "x3", "x4", "base"]
    assert_allclose(table.sum(axis=1), score_of(model, X), atol=1e-9)
    assert_allclose(table["base"], score_of(model, X.mean(axis=0)[None])[0], atol=1e-9)
    assert_allclose(explain(model, X[7:8]), table[7:8], atol=1e-9)


def test_partial_dependence_averages_the_risk(fitted):
    model, X = fitted
    if not is_censored(model):
        return assert_allclose(explain(model, X.mean(0)[None]).iloc[0, :5], 0, atol=1e-9)
    pipeline = make_pipeline(prep.FunctionTransformer().fit(X), model)
    result = partial_dependence(pipeline, X, [0], grid_resolution=3)
    moved = [np.c_[np.full(len(X), v), X[:, 1:]] for v in result["grid_values"][0]]
    assert_allclose(result["average"][0], [model.predict(m).mean() for m in moved])
    assert np.diff(result["average"][0]).min() > 0


def test_the_display_of_partial_dependence_takes_a_panel():
    from matplotlib.figure import Figure

    model, X, _ = stacked_patients()
    shown = PartialDependenceDisplay.from_estimator(
        model, X[:50], ["age"], grid_resolution=3, ax=Figure().subplots()
    )
    assert np.diff(shown.lines_[0, 0].get_ydata()).min() > 0


def test_an_unfitted_censored_estimator_is_no_regressor():
    assert LOGIT.__sklearn_tags__().estimator_type is None


def test_a_variable_gets_the_change_that_it_alone_makes_in_a_panel():
    model, X, _ = stacked_patients()
    table = explain(model, X)
    assert list(table) == [*LAGGED, *STATIC, "base"]
    assert table.index.equals(X.index)
    assert_allclose(table.sum(axis=1), model.decision_function(X), atol=1e-10)
    assert_allclose(table.mean(), 0, atol=1e-10)
    for variable in [*LAGGED, *STATIC]:
        own = [name for name in X if name.split("__")[0] == variable]
        swapped = X.assign(**{name: X[name].to_numpy()[::-1] for name in own})
        change = model.decision_function(swapped) - model.decision_function(X)
        expected = table[variable].to_numpy()[::-1] - table[variable]
        assert_allclose(change, expected, atol=1e-10)


def test_another_cause_is_explained_as_a_fit_of_that_cause_would_be():
    model, X, y = stacked_patients()
    encoded = model[:-1].transform(X)
    one, two = (ssp.ForwardHazard(5, cause=k, alpha=0.01).fit(encoded, y) for k in (1, 2))
    assert_allclose(explain(one, encoded, cause=2), explain(two, encoded), atol=1e-8)
    with pytest.raises(ValueError, match="no score for cause=2"):
        explain(LOGIT.fit(*sample(LOGIT)), sample(LOGIT)[0], cause=2)


def messy_table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.lognormal(size=(200, 4)), columns=["a", "a_b", "base", "unused"])
    y = X["a"] - X["a_b"] + X["base"] + rng.normal(size=200)
    X["a_b_c"] = pd.Categorical(rng.choice(["b", "c", "d"], 200))
    X.loc[::7, "a"] = np.nan
    return X, y + (X["a_b_c"] == "c")


FILL = SimpleImputer(add_indicator=True)
NUMBERS = ["a", "a_b", "base"]
STEPS = {
    "nested": make_column_transformer(
        (make_pipeline(ssp.Winsorizer(), FILL, prep.StandardScaler()), NUMBERS),
        (
            prep.OneHotEncoder(drop="first"),
            make_column_selector(dtype_include="category"),
        ),
    ),
    "remainder": make_column_transformer(
        ("drop", ["unused"]),
        (ssp.RankEncoder(), [4, 0]),
        (FILL, []),
        remainder="passthrough",
    ),
    "union": make_pipeline(
        make_column_transformer((FILL, NUMBERS), (prep.OrdinalEncoder(), ["a_b_c"])),
        make_union(
            prep.SplineTransformer(2, 2),
            prep.FunctionTransformer(np.log1p, feature_names_out="one-to-one"),
        ),
        SelectKBest(f_regression, k=12),
    ),
    "survival": make_column_transformer(
        (make_pipeline(SurvivalDummies(), FILL), ["a_b_c", *NUMBERS])
    ),
}


@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
def test_columns_are_traced_through_scikit_learns_steps(steps):
    X, y = messy_table()
    model = make_pipeline(steps, ssp.OWLRegression(0.01))
    model = GridSearchCV(model, {"owlregression__alpha": [0.01]}, cv=2).fit(X, y)
    table = explain(model, X[X.columns[::-1]])
    assert list(table) == [*X.columns[::-1], "(base)"]
    assert not table["unused"].any()
    for name in X:
        moved = X.assign(**{name: X[name].array[::-1]})
        expected = table[name].to_numpy()[::-1] - table[name]
        assert_allclose(model.predict(moved) - model.predict(X), expected, atol=1e-9)


def test_blocks_of_unnamed_lags_are_one_variable_each():
    X, y = sample(LOGIT)
    model = make_pipeline(prep.StandardScaler(), ssp.MIDASTransformer([2, 1, 2]), LOGIT)
    table = explain(model.fit(X, y), X)
    assert list(table) == ["x0", "x1", "x2", "base"]
    flat = np.c_[np.tile(X[:, :2].mean(axis=0), (len(X), 1)), X[:, 2:]]
    change = model.decision_function(X) - model.decision_function(flat)
    assert_allclose(table["x0"], change, atol=1e-10)


@pytest.mark.parametrize(
    "step",
    [
        PCA(),
        prep.PolynomialFeatures(),
        prep.Normalizer(),
        prep.FunctionTransformer(np.abs),
    ],
    ids=name_of,
)
def test_a_step_that_may_mix_variables_is_refused_by_name(step):
    X, y = sample(LOGIT)
    with pytest.raises(ValueError, match=f"The step {name_of(step)}"):
        explain(make_pipeline(step, LOGIT).fit(X, y), X)


def test_a_score_that_is_no_sum_is_refused():
    X, y = sample(LOGIT)
    forest = ssp.IPCWClassifier(RandomForestClassifier(2), horizon=1).fit(X, y)
    for model in (forest, PoissonRegressor().fit(X, y["time"])):
        with pytest.raises(ValueError, match="no sum of one term for each column"):
            explain(model, X, background=X)


def test_a_wrapped_pipeline_is_opened():
    X, y = sample(LOGIT)
    learner = make_pipeline(prep.MinMaxScaler(), LogisticRegression())
    model = ssp.IPCWClassifier(learner, horizon=1).fit(X, y)
    table = explain(model, X)
    assert_allclose(table.sum(axis=1), model.decision_function(X))
    assert_allclose(table.iloc[:, :-1].mean(), 0, atol=1e-10)


def test_sparse_and_polars_tables_and_weights():
    X, y = sample(LOGIT)
    weight = np.arange(len(X)) % 3
    model = LOGIT.fit(sparse.csr_array(X), y, sample_weight=weight)
    table = explain(model, sparse.csr_array(X))
    assert_allclose(weight @ table.iloc[:, :-1], 0, atol=1e-9)
    frame = pl.DataFrame(X, schema=list("abcde"))
    named = explain(LOGIT.fit(frame, y, sample_weight=weight), frame)
    assert list(named) == [*"abcde", "base"]
    assert_allclose(named, table, atol=1e-5)


def test_a_links_shares_are_its_gradient_integrated_from_the_typical_row():
    data = make_double_index(800, random_state=0)
    X = np.asarray(data.X)
    model = ssp.DoubleIndexHazard([[0, 1, 2]], linear=[3], alpha=0).fit(X, data.y)
    mean, nudge = X.mean(axis=0), 1e-5 * np.eye(X.shape[1])
    cancelling = mean.copy()
    cancelling[:2] += model.index_coef_[0][1::-1] * [1, -1]
    for row in (X[0], X[1], cancelling):
        line = mean + np.linspace(0, 1, 401)[:, None] * (row - mean)
        slopes = [score_of(model, line + h) - score_of(model, line - h) for h in nudge]
        expected = integrate.simpson(slopes, dx=1 / 400) / 2e-5 * (row - mean)
        assert_allclose(explain(model, row[None]).iloc[0, :-1], expected, atol=1e-4)


def test_a_model_stored_without_means_warns_or_takes_a_background():
    stored = Path(__file__).parents[1] / "contract/stored/CoxModelAveraging.pickle"
    model, calls = pickle.loads(stored.read_bytes())
    X = calls[0][1][0]
    with pytest.warns(UserWarning, match="measured from 0"):
        assert_allclose(explain(model, X).sum(axis=1), model.predict(X))
    assert_allclose(explain(model, X, background=X)["base"], model.predict(X).mean())

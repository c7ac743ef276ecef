"""Labels count: those of the features are matched, and those of the rows are checked."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sksurv.linear_model import CoxPHSurvivalAnalysis

from sksurvpen import IPCWTransformer
from sksurvpen.inference import infer
from tests.contract.catalog import N_ROWS, fit, for_each, prices_assets, sample, takes

NAMES = ["age", "roa__basis0", "roa__basis1", "treated", "listed"]
ROWS = pd.Index([f"firm {i}" for i in range(N_ROWS)])
SHUFFLE = np.random.default_rng(0).permutation(N_ROWS)


def frames(model):
    X, y = sample(model)
    kind = pd.Series if y.ndim == 1 and y.dtype.names is None else pd.DataFrame
    return pd.DataFrame(X, ROWS, NAMES), kind(y, ROWS)


def said_by(function, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        function(*arguments, **keywords)
    return " ".join(str(warning.message) for warning in caught)


def wraps(model):
    return takes(model, "estimator")


def infers(model):
    return hasattr(model, "_infer")


def quickly_infer(model, *data, **options):
    last = model[-1] if hasattr(model, "steps") else model
    if wraps(last) or takes(last, "indices"):
        options["n_draws"] = 2
    return infer(model, *data, random_state=0, **options)


@for_each(lambda model: takes(model, "penalty_factor"))
def test_penalty_factors_are_matched_by_name(model):
    X, y = frames(model)

    def coef(factor, X=X):
        return fit(model.set_params(penalty_factor=factor), X, y).coef_

    in_order = [1, 3, 3, 0, 1]
    expected, backwards = coef(in_order), pd.Series(in_order, NAMES)[::-1]
    assert expected[3] != 0
    assert_array_equal(coef(backwards), expected)
    assert_array_equal(coef({"treated": 0, "roa": 3}), expected)
    with pytest.raises(ValueError, match="Did you mean 'treated'"):
        coef({"Treated": 0})
    with pytest.warns(UserWarning, match="penalty_factor is read by position"):
        assert_allclose(coef(backwards[::-1], X.to_numpy()), expected, atol=1e-7)


@for_each(lambda model: hasattr(model, "path"))
def test_a_path_matches_penalty_factors_by_name(model):
    path = model.set_params(penalty_factor={"treated": 0}).path(*frames(model), [1e6])
    assert np.flatnonzero(path.coefs[0]).tolist() == [3]


@for_each()
def test_rows_labelled_in_another_order_are_reported_by_fit(model):
    X, y = frames(model)
    weight = pd.Series(1.0, ROWS)
    assert not said_by(fit, model, X, y, sample_weight=weight)
    said = said_by(fit, model, X, y, sample_weight=weight.iloc[SHUFFLE])
    assert "X and sample_weight disagree" in said
    said = said_by(fit, model, X, y.set_axis(ROWS[SHUFFLE]))
    # Returns are matched to their factors by index.
    assert ("X and y disagree" in said) != prices_assets(model)


@for_each(infers)
def test_infer_checks_labels_that_a_step_drops(model):
    X, y = frames(model)
    pipeline = make_pipeline(FunctionTransformer(np.asarray), model).fit(X, y)
    assert "disagree" not in said_by(quickly_infer, pipeline, X, y)
    relabelled = y.set_axis(ROWS[SHUFFLE])
    assert "X and y disagree" in said_by(quickly_infer, pipeline, X, relabelled)


@for_each(lambda model: infers(model) and not wraps(model))
def test_infer_knows_its_training_data(model):
    X, y = sample(model)
    weight = 1 + np.arange(N_ROWS) % 2
    model.fit(X, y, sample_weight=weight)
    if takes(model, "outlier_alpha"):  # its flags belong to rows, so it must refuse
        with pytest.raises(ValueError, match="was fitted on"):
            infer(model, X[SHUFFLE], y, sample_weight=weight)
        return
    rows = np.repeat(SHUFFLE, weight[SHUFFLE])
    rounded = y[rows] if y.dtype != float else y[rows].astype(np.float32)
    assert "fitted on" not in said_by(quickly_infer, model, X[rows], rounded)
    # Rows of equal weight swap their last feature, so no column's mean changes.
    X[:, 4] = np.roll(X[:, 4], 2)
    assert "fitted on" in said_by(quickly_infer, model, X, y, sample_weight=weight)
    del model._fingerprint
    old = pickle.loads(pickle.dumps(model))
    assert "fitted on" not in said_by(quickly_infer, old, X, y, sample_weight=weight)


@for_each()
def test_weights_that_sum_to_one_are_reported(model):
    X, y = sample(model)
    with pytest.raises((UserWarning, ValueError), match=r"sums? to 1\b"):
        fit(model, X, y, sample_weight=np.full(N_ROWS, 1 / N_ROWS))


@for_each(lambda model: hasattr(model, "_uses_sample_size") and not takes(model, "level"))
def test_weights_may_sum_to_one_where_their_sum_changes_nothing(model):
    X, y = sample(model)
    fixed = {"alpha": 0.02, "grouping": 0.1, "outlier_alpha": np.inf, "max_models": 5}
    model.set_params(**{name: fixed[name] for name in fixed if takes(model, name)})
    shares = fit(model, X, y, sample_weight=np.full(N_ROWS, 1 / N_ROWS))
    assert_allclose(shares.coef_, fit(model, X, y).coef_, atol=1e-7)


class CoxOfAge(CoxPHSurvivalAnalysis):
    """A censoring model that picks its column by name, or else by position."""

    def fit(self, X, y):
        return super().fit(self.pick(X), y)

    def predict_survival_function(self, X):
        return super().predict_survival_function(self.pick(X))

    def pick(self, X):
        return X[["age"]].to_numpy()


class CoxOfFirst(CoxOfAge):
    def pick(self, X):
        return np.asarray(X)[:, :1]


@for_each(lambda model: takes(model, "ipcw"))
def test_a_censoring_model_may_pick_columns_by_name(model):
    X, y = frames(model)
    tables = []
    for cox in (CoxOfAge(), CoxOfFirst()):
        fitted = fit(clone(model).set_params(ipcw=IPCWTransformer(cox)), X, y)
        tables.append(infer(fitted, X, y, "age", n_draws=2, random_state=0).table)
    pd.testing.assert_frame_equal(*tables)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from sksurvpen import (
    CensoredSparseGroupLogit,
    CoxModelAveraging,
    ForwardHazard,
    RankEncoder,
)
from sksurvpen.inspection import failure_curves
from sksurvpen.model_selection import EventStratifiedKFold
from tests.stacked_samples import stacked


@pytest.fixture(scope="module")
def plain():
    X, y = stacked()
    X, y = X[~y["unit"].duplicated()], y[~y["unit"].duplicated()]
    return X, Surv.from_arrays(y["event"], y["time"])


def test_a_search_over_a_pipeline_gives_a_labelled_table():
    X, y = stacked()
    X.index = pd.MultiIndex.from_arrays([y["unit"], y.index], names=["firm", "landmark"])
    y, grid = y.set_axis(X.index), {"forwardhazard__ridge": [0, 50]}
    pipeline = make_pipeline(RankEncoder(), ForwardHazard(3))
    search = GridSearchCV(pipeline, grid, cv=EventStratifiedKFold(2)).fit(X, y)
    curves = failure_curves(search, X[::-1], [3, 1])
    assert curves.index.equals(X.index[::-1])
    assert list(curves) == [3, 1]
    assert_allclose(curves[3], search.predict(X[::-1]))


@pytest.mark.parametrize("model", [CoxModelAveraging(), CoxPHSurvivalAnalysis()])
def test_a_model_with_step_functions_gives_their_values(model, plain):
    X, y = plain
    times = [0.5, np.sort(y["time"][y["event"]])[20], 3]
    expected = [
        1 - curve(times) for curve in model.fit(X, y).predict_survival_function(X)
    ]
    assert_allclose(failure_curves(model, X, times), expected)
    assert not failure_curves(model, X, 0).to_numpy().any()
    with pytest.warns(UserWarning, match="only a lower bound"):
        failure_curves(model, X, [1e3])
    with pytest.raises(ValueError, match="one kind of exit"):
        failure_curves(model, X, [1], cause=2)


def test_times_past_the_horizon_are_refused_but_not_for_round_off(plain):
    X, y = plain
    model = ForwardHazard(0.3 * 9).fit(X, y)
    assert_allclose(failure_curves(model, X, [2.7])[2.7], model.predict(X))
    with pytest.raises(ValueError, match="later horizon"):
        failure_curves(model, X, [1, 3])


def test_a_model_without_curves_is_refused(plain):
    with pytest.raises(ValueError, match="no curves over time"):
        failure_curves(CensoredSparseGroupLogit(2).fit(*plain), plain[0], [1])

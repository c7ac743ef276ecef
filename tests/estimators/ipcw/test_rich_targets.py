"""The wrappers on targets with causes, units and sampling weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksurvpen import IPCWClassifier, IPCWRegressor
from sksurvpen.inference import infer
from tests import reference
from tests.competing_samples import aalen_johansen, competing
from tests.survival_samples import HORIZON

Y, P = competing(0, 120)
X, ANY_EXIT = P[:, None], Y.assign(event=(Y["event"] > 0) | (Y["time"] > 8))
LOGIT = LogisticRegression(C=1e12, tol=1e-12, solver="newton-cholesky")
both = pytest.mark.parametrize(
    ("model", "y"),
    [
        (IPCWClassifier(LOGIT, horizon=HORIZON, cause=1), Y),
        (IPCWRegressor(LinearRegression()), ANY_EXIT),
    ],
    ids=["classifier", "regressor"],
)


def test_a_logit_of_one_cause_is_that_of_mets():
    data, expected = (
        reference.table("competing_binreg"),
        reference.values("competing_binreg"),
    )
    model = IPCWClassifier(LOGIT, horizon=expected["horizon"], cause=1)
    model.fit(data.drop(columns=["event", "time"]), data[["event", "time"]])
    coef = expected["fully_weighted_logitIPCW"]["coef"]
    assert_allclose([model.intercept_, *model.coef_], coef, atol=1e-7)


@pytest.mark.parametrize("cause", [1, 2])
def test_without_features_the_risk_is_aalen_johansens(cause):
    model = IPCWClassifier(DummyClassifier(), horizon=HORIZON, cause=cause).fit(X, Y)
    assert_allclose(model.predict(X), aalen_johansen(Y, HORIZON, cause))


def test_codes_need_a_cause_that_is_present():
    uncensored = Y.assign(event=Y["event"].clip(1))
    with pytest.raises(ValueError, match="R's coding"):
        IPCWClassifier(LOGIT, horizon=HORIZON).fit(X, uncensored)
    model = IPCWClassifier(DummyClassifier(), horizon=HORIZON, cause=2).fit(X, uncensored)
    assert_allclose(model.predict(X), np.mean((Y["event"] == 2) & (Y["time"] <= HORIZON)))
    with pytest.raises(ValueError, match="Cause 3 is absent"):
        model.set_params(cause=3).fit(X, Y)


@both
def test_infer_draws_whole_units(model, y):
    rows, options = np.tile(np.arange(120), 3), {"n_draws": 10, "random_state": 0}
    expected = infer(model.fit(X, y), X, y, clusters=np.arange(120), **options)
    copies = y.iloc[rows].assign(unit=rows)
    found = infer(model.fit(X[rows], copies), X[rows], copies, **options)
    assert_allclose(found.table["std_error"], expected.table["std_error"], rtol=1e-6)
    wider = infer(model, X[rows], copies, clusters=rows // 2, **options)
    assert "60 clusters" in wider.method
    with pytest.raises(ValueError, match="clusters splits 120 unit"):
        infer(model, X[rows], copies, clusters=np.arange(360) // 2, **options)


def test_sampling_weights_weigh_the_fit_and_add_no_rows():
    weight, model = 1 + np.arange(120) % 4, IPCWRegressor(Ridge(5.0))
    found = model.fit(X, ANY_EXIT.assign(weight=100 * weight)).predict(X)
    assert_allclose(found, model.fit(X, ANY_EXIT, weight / weight.mean()).predict(X))


@pytest.mark.parametrize(
    ("learner", "setting"),
    [
        (make_pipeline(StandardScaler(), RidgeCV()), "cv"),
        (
            HistGradientBoostingRegressor(max_iter=2, early_stopping=True),
            "early_stopping",
        ),
        (
            GradientBoostingRegressor(n_estimators=2, n_iter_no_change=1),
            "n_iter_no_change",
        ),
    ],
)
def test_a_learners_own_holdout_gets_a_warning_if_units_repeat(learner, setting):
    model, paired = IPCWRegressor(learner), ANY_EXIT.assign(unit=np.arange(120) // 2)
    with pytest.warns(UserWarning, match=f"its {setting}.* cannot see the field 'unit'"):
        model.fit(X, paired)
    model.fit(X, ANY_EXIT.assign(unit=np.arange(120)))
    IPCWRegressor(HistGradientBoostingRegressor(max_iter=2)).fit(X, paired)


@both
def test_rows_labelled_in_another_order_get_a_warning(model, y):
    for method in (model.fit, model.score):
        with pytest.warns(UserWarning, match="indexes of X and y"):
            method(pd.DataFrame(X)[::-1], y)

"""The wrappers against weights and fits made by hand."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeRegressor
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from sksurvpen import (
    CensoredSparseGroupLogit,
    IPCWClassifier,
    IPCWRegressor,
    IPCWTransformer,
    MTELasso,
    RobustStuteLasso,
)
from sksurvpen.datasets import make_stute_survival
from sksurvpen.inference import infer
from tests.survival_samples import HORIZON, kaplan_meier, sample, status_and_weight

Y, RISK, REPEATS = sample(0, 120)
# The longest time is an event, so that the Kaplan-Meier curve reaches zero.
Y["event"][Y["time"] == Y["time"].max()] = True
X = np.column_stack((RISK, np.random.default_rng(1).normal(5, 3, len(Y))))


def classifier(learner=None, **options):
    learner = LogisticRegression(tol=1e-10) if learner is None else learner
    return IPCWClassifier(learner, horizon=HORIZON, **options)


def test_least_squares_gives_stutes_estimator():
    wrapped = IPCWRegressor(LinearRegression()).fit(X, Y)
    stute = RobustStuteLasso(outlier_alpha=np.inf).fit(X, Y)
    assert_allclose(wrapped.coef_, stute.coef_)
    assert_allclose(wrapped.predict(X), stute.predict(X))
    assert_allclose(wrapped.predict_time(X), stute.predict_time(X))


def test_the_classifier_gets_the_known_rows_and_their_weights():
    case, weight = status_and_weight(Y, HORIZON)
    by_hand = LogisticRegression(tol=1e-10).fit(X, case, sample_weight=weight)
    assert_allclose(
        classifier().fit(X, Y).predict(X), by_hand.predict_proba(X)[:, 1], 1e-6
    )


def test_a_constant_classifier_gives_the_kaplan_meier_estimate():
    model = classifier(DummyClassifier()).fit(X, Y)
    assert_allclose(model.predict(X), 1 - kaplan_meier(Y, HORIZON))


def test_unpenalised_logistic_regression_gives_the_fully_weighted_logit():
    wrapped = classifier(LogisticRegression(C=1e12, tol=1e-10)).fit(X, Y)
    logit = CensoredSparseGroupLogit(
        HORIZON, alpha=0.0, l1_ratio=1.0, weighting="full"
    ).fit(X, Y)
    assert_allclose(wrapped.coef_, logit.coef_, atol=1e-5)
    assert wrapped.intercept_ == pytest.approx(logit.intercept_, abs=1e-5)
    assert wrapped.score(X, Y) == pytest.approx(logit.score(X, Y))


def test_each_fold_has_its_own_weights():
    folds = KFold(3)
    fits = cross_validate(
        classifier(DummyClassifier()), X, Y, cv=folds, return_estimator=True
    )
    for model, (train, _) in zip(fits["estimator"], folds.split(X), strict=True):
        assert model.predict(X)[0] == pytest.approx(1 - kaplan_meier(Y[train], HORIZON))


def test_a_censoring_model_removes_the_bias_of_dependent_censoring():
    rng = np.random.default_rng(0)
    group = rng.integers(0, 2, 1500)
    failure, censoring = rng.exponential([[1, 10], [0.8, 50]], (1500, 2, 2))[
        np.arange(1500), :, group
    ].T
    y = Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring).round(2))

    def rate(ipcw):
        model = IPCWClassifier(DummyClassifier(), horizon=1.5, ipcw=ipcw)
        return model.fit(group[:, None], y).predict([[0]])[0]

    truth = np.mean(failure <= 1.5)
    assert rate(None) < truth - 0.06
    assert rate(IPCWTransformer(CoxPHSurvivalAnalysis())) == pytest.approx(
        truth, abs=0.025
    )


@pytest.mark.parametrize(
    "learner",
    [
        Ridge(20.0),
        make_pipeline(make_pipeline(StandardScaler(), "passthrough"), Ridge(20.0)),
        make_pipeline(StandardScaler(), make_pipeline(Ridge(20.0))),
        TransformedTargetRegressor(Ridge(20.0)),
    ],
)
def test_weights_are_repeats_through_meta_estimators(learner):
    weight = np.where(Y["time"] == Y["time"].max(), 1, REPEATS)
    rows = np.repeat(np.arange(len(Y)), weight)
    weighted = IPCWRegressor(learner).fit(X, Y, weight)
    repeated = IPCWRegressor(learner).fit(X[rows], Y[rows])
    assert_allclose(weighted.predict(X), repeated.predict(X))


def test_an_inner_pipeline_follows_metadata_routing():
    expected = IPCWRegressor(make_pipeline(StandardScaler(), Ridge(20.0))).fit(X, Y)
    with sklearn.config_context(enable_metadata_routing=True):
        steps = [
            s.set_fit_request(sample_weight=True) for s in (StandardScaler(), Ridge(20.0))
        ]
        routed = IPCWRegressor(make_pipeline(*steps)).fit(X, Y)
    assert_allclose(routed.predict(X), expected.predict(X))


def test_boosting_gets_categories_and_missing_values():
    frame = pd.DataFrame(
        {
            "risk": np.where(REPEATS == 0, np.nan, RISK),
            "site": pd.Categorical(list("ab") * 60),
        }
    )
    model = classifier(HistGradientBoostingClassifier(max_iter=10)).fit(frame, Y)
    assert model.estimator_.is_categorical_.tolist() == [False, True]
    assert model.score(frame, Y) > 0.75
    with pytest.raises(ValueError, match="feature names"):
        classifier().fit(frame[["risk"]].fillna(0), Y).predict(frame[["site"]])


def test_sparse_features_reach_the_learner():
    dense = classifier().fit(X, Y).predict(X)
    assert_allclose(classifier().fit(sparse.coo_array(X), Y).predict(X), dense, 1e-6)


def test_a_classifier_without_probabilities_gives_a_risk():
    model = classifier(LinearSVC()).fit(X, Y)
    assert not hasattr(model, "predict_proba")
    assert_array_equal(model.predict(X), model.estimator_.decision_function(X))
    assert model.score(X, Y) > 0.7


@pytest.mark.parametrize("learner", [Ridge(), DecisionTreeRegressor(max_depth=2)])
def test_select_from_model_sees_the_learners_importances(learner):
    selector = SelectFromModel(IPCWRegressor(learner)).fit(X, Y)
    assert selector.get_support().tolist() == [True, False]


def test_the_tangent_lasso_resists_outliers_in_wide_features():
    data = make_stute_survival(
        200, n_features=300, n_informative=4, censoring_mean=5.0, random_state=0
    )
    data.X[:10, 1:4] += 10
    model = IPCWRegressor(MTELasso()).fit(data.X, data.y)
    assert_allclose(model.coef_[1:], data.coef[1:], atol=0.35)


def test_the_bootstrap_agrees_with_stutes_sandwich():
    data = make_stute_survival(300, outlier_share=0, censoring_mean=4.0, random_state=0)
    wrapped = IPCWRegressor(LinearRegression()).fit(data.X, data.y)
    stute = RobustStuteLasso(outlier_alpha=np.inf).fit(data.X, data.y)
    drawn = infer(wrapped, data.X, data.y, n_draws=100, random_state=0).table
    formula = infer(stute, data.X, data.y).table
    assert_allclose(drawn["estimate"], formula["estimate"])
    assert_allclose(drawn["std_error"], formula["std_error"], rtol=0.2)


def test_infer_refuses_a_learner_without_coefficients():
    with pytest.raises(ValueError, match="DummyClassifier has none"):
        infer(classifier(DummyClassifier()).fit(X, Y), X, Y)


def test_fewer_events_than_features_are_warned_of():
    wide = np.random.default_rng(0).normal(size=(len(Y), 100))
    with pytest.warns(UserWarning, match="fewer events than coefficients"):
        IPCWRegressor(LinearRegression()).fit(wide, Y)
    IPCWRegressor(Ridge()).fit(wide, Y)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            IPCWRegressor(KNeighborsRegressor()),
            "KNeighborsRegressor.fit takes no sample_w",
        ),
        (
            classifier(make_pipeline(StandardScaler(), KNeighborsClassifier())),
            "KNeighborsClassifier.fit takes no sample_weight",
        ),
        (IPCWRegressor(GridSearchCV(Ridge(), {})), "Put the search outside"),
        (IPCWRegressor(RobustStuteLasso()), "handles censoring itself"),
        (IPCWRegressor(CoxPHSurvivalAnalysis()), "handles censoring itself"),
        (IPCWRegressor(LogisticRegression()), "Wrap it in IPCWClassifier"),
        (classifier(Ridge()), "wrap a regressor in IPCWRegressor"),
        (IPCWRegressor(Ridge), "must be an instance"),
        (IPCWRegressor(None), "must be an instance"),
        (IPCWClassifier(LogisticRegression(), horizon=1e6), "usable range"),
    ],
)
def test_unsuitable_settings_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, Y)


def test_no_events_are_refused():
    with pytest.raises(ValueError, match="0 events in"):
        IPCWRegressor(Ridge()).fit(X, Y, sample_weight=~Y["event"])


WAITS = pd.DataFrame({"wait": (100 * X[:, 1]).astype("m8[s]")})


@pytest.mark.parametrize(
    "model",
    [
        IPCWRegressor(Ridge()),
        IPCWRegressor(make_pipeline(StandardScaler(), Ridge())),
        classifier(),
        classifier(HistGradientBoostingClassifier(max_iter=2)),
    ],
)
def test_durations_that_a_learner_would_cast_are_refused(model):
    with pytest.raises(ValueError, match="dates or durations"):
        model.fit(WAITS, Y)
    model.fit(WAITS / pd.Timedelta(seconds=1), Y)
    with pytest.raises(ValueError, match="dates or durations"):
        model.predict(WAITS)


def test_a_learner_may_read_durations_itself():
    seconds = WAITS / pd.Timedelta(seconds=1)
    convert = FunctionTransformer(lambda waits: waits / pd.Timedelta(seconds=1))
    expected = IPCWRegressor(Ridge()).fit(seconds, Y).predict(seconds)
    for step in (convert, make_column_transformer((convert, ["wait"]))):
        model = IPCWRegressor(make_pipeline(step, Ridge())).fit(WAITS, Y)
        assert_allclose(model.predict(WAITS.astype("m8[ns]")), expected)


def test_a_learner_may_encode_dates_and_text():
    labels = pd.DataFrame({"sector": np.where(RISK > 0, "banks", "mines")})
    dates = pd.DataFrame({"cohort": (RISK > 0).astype(int).astype("M8[s]")})
    model = IPCWRegressor(make_pipeline(OneHotEncoder(), Ridge()))
    expected = model.fit(labels, Y).predict(labels)
    assert_allclose(model.fit(dates, Y).predict(dates), expected)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, sparse.csr_array])
def test_infer_knows_the_training_data(form):
    model = classifier().fit(form(X), Y)
    infer(model, form(X[::-1]), Y[::-1], n_draws=40, random_state=0)
    with pytest.warns(UserWarning, match="paired differently"):
        infer(model, form(X[::-1]), Y, n_draws=40, random_state=0)

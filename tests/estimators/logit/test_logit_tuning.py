"""Groups, scikit-learn's tuning tools, and the cross-validating class."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.compose import make_column_transformer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis

from sksurvpen import (
    CensoredSparseGroupLogit,
    CensoredSparseGroupLogitCV,
    IPCWTransformer,
    MIDASTransformer,
    Winsorizer,
)
from sksurvpen.datasets import make_midas_survival
from sksurvpen.metrics import horizon_auc, make_horizon_scorer
from sksurvpen.model_selection import EventStratifiedKFold

HORIZON = 6.9
FOLDS = EventStratifiedKFold(3, horizon=HORIZON)
DATA = make_midas_survival(400, n_variables=4, n_lags=8, random_state=0)
X, y = MIDASTransformer().fit_transform(DATA.X), DATA.y


def pipeline(**settings):
    logit = CensoredSparseGroupLogit(HORIZON, ipcw=IPCWTransformer(), **settings)
    return Pipeline(
        [("clip", Winsorizer()), ("midas", MIDASTransformer()), ("logit", logit)]
    )


def test_a_stock_search_tunes_degree_penalty_and_weights():
    grid = {
        "midas__degree": [1, 3],
        "logit__alpha": [0.04, 0.05],
        "logit__l1_ratio": [0.0, 1.0],
        "logit__ipcw__max_weight": [2, None],
    }
    scoring = make_horizon_scorer(HORIZON, "brier")
    search = GridSearchCV(
        pipeline(), grid, cv=FOLDS, scoring=scoring, error_score="raise"
    )
    search.fit(DATA.X, y)
    assert len(set(search.cv_results_["mean_test_score"])) == 16
    assert search.best_estimator_.score(DATA.X, y) > 0.8


@pytest.mark.parametrize("degree", [0, 1, 2, 4])
def test_groups_follow_the_variables_at_every_degree(degree):
    model = pipeline(alpha=0.08, l1_ratio=0.0).set_params(midas__degree=degree)
    logit = model.fit(DATA.X, y)[-1]
    assert_array_equal(
        logit.feature_groups_, np.repeat(["z1", "z2", "z3", "z4"], degree + 1)
    )
    chosen = (logit.coef_ != 0).reshape(4, -1)
    assert_array_equal(chosen.all(axis=1), chosen.any(axis=1))
    assert 0 < chosen.sum() < chosen.size


def test_cross_val_score_and_predict_refit_in_each_fold():
    scores = cross_val_score(pipeline(), DATA.X, y, cv=FOLDS)
    risk = cross_val_predict(pipeline(), DATA.X, y, cv=FOLDS)
    for score, (train, test) in zip(scores, FOLDS.split(X, y), strict=True):
        model = pipeline().fit(DATA.X.iloc[train], y[train])
        assert_allclose(risk[test], model.predict(DATA.X.iloc[test]))
        assert score == pytest.approx(horizon_auc(y[test], risk[test], HORIZON))


def held_out_mean_risk(model, X, y):
    return model.predict(X).mean()


@pytest.mark.parametrize(
    "scoring",
    [
        "log_loss",
        "auc",
        "brier",
        make_horizon_scorer(HORIZON, method="nne", window="value"),
        make_horizon_scorer(7.0),
        held_out_mean_risk,
    ],
)
def test_the_cv_class_agrees_with_a_grid_search(scoring):
    grid = {"alpha": [0.08, 0.04], "l1_ratio": [0.5], "weighting": ["outcome", "full"]}
    scorer = (
        make_horizon_scorer(HORIZON, scoring) if isinstance(scoring, str) else scoring
    )
    single = CensoredSparseGroupLogit(HORIZON, tol=1e-10)
    expected = GridSearchCV(single, grid, cv=FOLDS, scoring=scorer).fit(X, y)
    search = CensoredSparseGroupLogitCV(
        HORIZON, alphas=grid["alpha"], l1_ratio=0.5, cv=3, scoring=scoring, cv_tol=1e-10
    ).fit(X, y)
    assert_allclose(
        search.cv_results_["mean_test_score"].reshape(2, 2).T.ravel(),
        expected.cv_results_["mean_test_score"],
        rtol=1e-7,
    )
    assert search.alpha_ == expected.best_params_["alpha"]
    assert search.weighting_ == expected.best_params_["weighting"]
    assert_allclose(search.coef_, expected.best_estimator_.coef_, atol=1e-4)


def test_row_groups_reach_the_splitter():
    groups = np.arange(400) % 7
    search = CensoredSparseGroupLogitCV(HORIZON, alphas=4, cv=GroupKFold(3))
    by_splitter = search.fit(X, y, groups=groups).cv_results_
    folds = list(GroupKFold(3).split(X, groups=groups))
    by_list = search.set_params(cv=folds).fit(X, y).cv_results_
    assert_array_equal(by_splitter["mean_test_score"], by_list["mean_test_score"])


def test_a_path_equals_single_fits_and_starts_empty():
    model = CensoredSparseGroupLogit(HORIZON, weighting="full", tol=1e-10)
    path = model.path(X, y, 6)
    assert not path.coefs[0].any()
    assert path.feature_names == list(X)
    for alpha, coef in zip(path.alphas, path.coefs, strict=True):
        assert_allclose(model.set_params(alpha=alpha).fit(X, y).coef_, coef, atol=1e-6)


def test_the_automatic_level_is_the_documented_rule():
    wY = IPCWTransformer().fit_transform(y, horizon=HORIZON) * (y["time"] <= HORIZON)
    expected = 0.4 * wY.std() * norm.isf(0.05 / 24) / np.sqrt(400)
    assert CensoredSparseGroupLogit(HORIZON).fit(X, y).alpha_ == pytest.approx(expected)


@pytest.mark.parametrize(
    "groups",
    [3, np.repeat([7, 2, 9, 4], 3), {name: name[:2] for name in X.columns[::-1]}],
)
def test_each_way_to_give_groups_gives_the_same_fit(groups):
    expected = CensoredSparseGroupLogit(HORIZON, tol=1e-10).fit(X, y)
    model = CensoredSparseGroupLogit(HORIZON, feature_groups=groups, tol=1e-10).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-7)


def test_lost_names_warn_that_the_penalty_is_a_lasso():
    with pytest.warns(UserWarning, match="plain lasso"):
        model = CensoredSparseGroupLogit(HORIZON).fit(X.to_numpy(), y)
    lasso = CensoredSparseGroupLogit(HORIZON, l1_ratio=1.0).fit(X.to_numpy(), y)
    assert_allclose(model.coef_, lasso.coef_, atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_lost_names_do_not_matter_without_a_penalty():
    CensoredSparseGroupLogit(HORIZON, alpha=0).fit(X.to_numpy()[:, :2], y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"feature_groups": 5}, "does not divide"),
        ({"feature_groups": [0, 1]}, "each of the 12"),
        ({"feature_groups": [np.nan] * 12}, "holds NaN"),
        ({"feature_groups": {"z1__basis7": 0}}, "names 'z1__basis7', but"),
        ({"feature_groups": "names"}, 'must be "auto"'),
        ({"group_weights": {"Z1": 1}}, "Did you mean 'z1'"),
        ({"group_weights": [1, 1, 1, -1]}, "at least 0"),
        ({"l1_ratio": 2}, r"l1_ratio must be a number in \[0, 1\]"),
        ({"alpha": -1}, "alpha must be"),
        ({"weighting": "both"}, "weighting must be one of"),
        ({"ipcw": "km"}, "ipcw must be None or"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        CensoredSparseGroupLogit(HORIZON, **settings).fit(X, y)


def test_a_censoring_model_can_pick_its_columns_by_name():
    data = make_midas_survival(300, n_variables=2, random_state=0)

    def probabilities(column):
        pick = make_column_transformer(("passthrough", [column]))
        ipcw = IPCWTransformer(make_pipeline(pick, CoxPHSurvivalAnalysis()))
        model = CensoredSparseGroupLogitCV(6.9, alphas=3, l1_ratio=1.0, cv=2, ipcw=ipcw)
        return model.fit(data.X, data.y).predict(data.X)

    assert_allclose(probabilities("z2__lag0"), probabilities(24))

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.svm import FastSurvivalSVM

from sksurvpen import Winsorizer
from sksurvpen.metrics import (
    horizon_auc,
    horizon_brier,
    horizon_log_loss,
    make_horizon_scorer,
)
from sksurvpen.model_selection import EventStratifiedKFold
from tests.survival_samples import HORIZON, sample

Y, RISK, WEIGHT = sample(0)
X = np.column_stack([-RISK, RISK])
CV = EventStratifiedKFold(2, horizon=HORIZON)


class OneColumn(BaseEstimator):
    def __init__(self, column=1, horizon=HORIZON):
        self.column = column
        self.horizon = horizon

    def fit(self, X, y, sample_weight=None):
        self.fitted_ = True
        return self

    def predict(self, X):
        return expit(X[:, self.column])

    def predict_proba(self, X):
        return np.column_stack([1 - self.predict(X), self.predict(X)])


def by_fold(score, weight):
    return [
        score(Y[test], expit(RISK[test]), HORIZON, sample_weight=weight[test])
        for _, test in CV.split(X, Y)
    ]


@pytest.mark.parametrize(
    ("metric", "score", "sign"),
    [
        ("auc", horizon_auc, 1),
        ("brier", horizon_brier, -1),
        ("log_loss", horizon_log_loss, -1),
    ],
)
def test_a_routed_weighted_search_through_a_pipeline(metric, score, sign):
    scorer = pickle.loads(pickle.dumps(make_horizon_scorer(HORIZON, metric)))
    with config_context(enable_metadata_routing=True):
        final = OneColumn().set_fit_request(sample_weight=True)
        model = make_pipeline(Winsorizer((0, 1)), final)
        search = GridSearchCV(model, {"onecolumn__column": [0, 1]}, scoring=scorer, cv=CV)
        search.fit(X, Y, sample_weight=WEIGHT)
        overall = search.score(X, Y, sample_weight=WEIGHT)
    assert search.best_params_ == {"onecolumn__column": 1}
    assert search.best_score_ == pytest.approx(sign * np.mean(by_fold(score, WEIGHT)))
    assert overall == sign * score(Y, expit(RISK), HORIZON, sample_weight=WEIGHT)


def test_weights_can_be_declined():
    with config_context(enable_metadata_routing=True):
        scorer = make_horizon_scorer(HORIZON).set_score_request(sample_weight=False)
        model = OneColumn().set_fit_request(sample_weight=True)
        params = {"sample_weight": WEIGHT}
        scores = cross_val_score(model, X, Y, cv=CV, scoring=scorer, params=params)
    assert_allclose(scores, by_fold(horizon_auc, np.ones(len(Y))))


@pytest.mark.parametrize("routing", [False, True])
def test_several_scorers_in_one_weighted_search(routing):
    scoring = {name: make_horizon_scorer(HORIZON, name) for name in ("auc", "brier")}
    with config_context(enable_metadata_routing=routing):
        model = (
            OneColumn().set_fit_request(sample_weight=True) if routing else OneColumn()
        )
        search = GridSearchCV(
            model, {"column": [0, 1]}, scoring=scoring, refit="brier", cv=CV
        )
        search.fit(X, Y, sample_weight=WEIGHT)
    assert search.best_params_ == {"column": 1}


def test_permutation_importance_points_the_right_way():
    scorer = make_horizon_scorer(HORIZON)
    result = permutation_importance(OneColumn(), X, Y, scoring=scorer, random_state=0)
    assert result.importances_mean[0] == 0
    assert result.importances_mean[1] > 0.1


def test_probabilities_come_from_survival_curves():
    model = make_pipeline(Winsorizer(), CoxPHSurvivalAnalysis()).fit(X[:, 1:], Y)
    failure = [1 - curve(HORIZON) for curve in model.predict_survival_function(X[:, 1:])]
    score = make_horizon_scorer(HORIZON, "brier")(model, X[:, 1:], Y)
    assert score == -horizon_brier(Y, failure, HORIZON)


def test_a_model_that_predicts_times_is_scored_the_right_way_round():
    model = make_pipeline(Winsorizer((0, 1)), FastSurvivalSVM(rank_ratio=0)).fit(X, Y)
    assert make_horizon_scorer(HORIZON)(model, X, Y) == horizon_auc(Y, RISK, HORIZON)


def test_losses_refuse_a_bare_risk_or_another_horizon():
    scorer = make_horizon_scorer(HORIZON, "log_loss")
    with pytest.raises(ValueError, match="FastSurvivalSVM predicts no probability"):
        scorer(FastSurvivalSVM(), X, Y)
    with pytest.raises(ValueError, match="predicts failure by 9"):
        scorer(make_pipeline(Winsorizer(), OneColumn(horizon=9)).fit(X, Y), X, Y)

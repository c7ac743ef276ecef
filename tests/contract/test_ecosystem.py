"""Every estimator inside the tools of scikit-learn and scikit-survival."""

import numpy as np
import pytest
import sklearn
from sklearn.feature_selection import SelectFromModel
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import has_fit_parameter
from sksurv.metrics import (
    as_concordance_index_ipcw_scorer,
    as_cumulative_dynamic_auc_scorer,
    as_integrated_brier_score_scorer,
)

from tests.contract.catalog import N_ROWS, for_each, is_censored, sample

TIMES = np.linspace(0.5, 2, 4)


@for_each(lambda model: has_fit_parameter(model, "sample_weight"))
def test_metadata_routing_carries_weights_through_a_pipeline_and_a_search(model):
    X, y = sample(model)
    weight = np.random.default_rng(0).integers(1, 4, N_ROWS)
    train, test = next(KFold(3).split(X))
    model.fit(X[train], y[train], sample_weight=weight[train])
    expected = model.score(X[test], y[test], sample_weight=weight[test])
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        pipeline = make_pipeline(FunctionTransformer(), model)
        pipeline.fit(X[train], y[train], sample_weight=weight[train])
        assert pipeline.score(X[test], y[test], sample_weight=weight[test]) == expected
        search = GridSearchCV(model, {}, cv=[(train, test)], refit=False)
        assert search.fit(X, y, sample_weight=weight).best_score_ == expected


@for_each()
def test_selection_and_permutation_find_the_signal(model):
    X, y = sample(model)
    selector = SelectFromModel(model, max_features=2, threshold=-np.inf)
    assert selector.fit(X[:, :4], y).get_support(indices=True).tolist() == [0, 1]
    result = permutation_importance(model.fit(X, y), X, y, n_repeats=3, random_state=0)
    assert result.importances_mean.argmax() == 0


@for_each(is_censored)
def test_scikit_survival_scorers_have_the_right_direction(model):
    X, y = sample(model)
    assert as_concordance_index_ipcw_scorer(model, tau=3).fit(X, y).score(X, y) > 0.7
    assert as_cumulative_dynamic_auc_scorer(model, TIMES).fit(X, y).score(X, y) > 0.8


@for_each(lambda model: hasattr(model, "predict_survival_function"))
def test_curves_start_at_one_stay_level_past_follow_up_and_can_be_scored(model):
    X, y = sample(model)
    assert (
        -0.17 < as_integrated_brier_score_scorer(model, TIMES).fit(X, y).score(X, y) < 0
    )
    last = y["time"].max()
    curves = model.fit(X, y).predict_survival_function(X, times=[0, last, 10 * last])
    assert (curves[:, 0] == 1).all()
    assert curves[:, 2] == pytest.approx(curves[:, 1])

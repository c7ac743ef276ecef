"""Every estimator inside the tools of scikit-learn and scikit-survival."""

import numpy as np
import pytest
import sklearn
from matplotlib.figure import Figure
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import has_fit_parameter
from sksurv.linear_model import IPCRidge
from sksurv.metrics import (
    as_concordance_index_ipcw_scorer,
    as_cumulative_dynamic_auc_scorer,
    as_integrated_brier_score_scorer,
)

from sksurvpen import CensoredSparseGroupLogit
from sksurvpen.inference import infer
from sksurvpen.metrics import horizon_auc, make_horizon_scorer
from sksurvpen.plotting import plot_calibration, plot_roc
from tests.contract.catalog import HORIZON, N_ROWS, for_each, is_censored, sample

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


def piped(model):
    return make_pipeline(FunctionTransformer(np.negative), model)


def scored(model):
    return as_concordance_index_ipcw_scorer(model, tau=3)


WRAPPERS = {
    "scorer": lambda model, X, y: scored(model).fit(X, y),
    "frozen": lambda model, X, y: FrozenEstimator(piped(model).fit(X, y)),
    "frozen step": lambda model, X, y: piped(FrozenEstimator(model.fit(-X, y))),
    "frozen search": lambda model, X, y: FrozenEstimator(
        GridSearchCV(scored(piped(model)), {}, cv=2).fit(X, y)
    ),
    "elimination": lambda model, X, y: RFE(model, n_features_to_select=5).fit(X, y),
}
LOGIT = CensoredSparseGroupLogit(HORIZON, alpha=0, feature_groups=None)


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_model_of_times_is_scored_and_drawn_the_right_way_round(wrapper):
    X, y = sample(LOGIT)
    expected = horizon_auc(y, -IPCRidge().fit(X, y).predict(X), HORIZON)
    model = WRAPPERS[wrapper](IPCRidge(), X, y)
    assert make_horizon_scorer(HORIZON)(model, X, y) == expected > 0.8
    ax = plot_roc(model, X, y, horizon=HORIZON, ax=Figure().subplots())
    assert ax.lines[0].get_label() == f"AUC {expected:.3f}"


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_logit_keeps_its_horizon_and_its_inference(wrapper):
    X, y = sample(LOGIT)
    plain = sklearn.clone(LOGIT).fit(X, y)
    model = WRAPPERS[wrapper](sklearn.clone(LOGIT), X, y)
    scorer = make_horizon_scorer(HORIZON, "brier")
    assert scorer(model, X, y) == pytest.approx(scorer(plain, X, y))
    with pytest.raises(ValueError, match="predicts failure by 1"):
        make_horizon_scorer(2, "brier")(model, X, y)
    with pytest.raises(ValueError, match="predicts failure by 1"):
        plot_calibration(model, X, y, horizon=2, ax=Figure().subplots())
    if wrapper == "elimination":
        with pytest.raises(ValueError, match="RFE learns from y"):
            infer(model, X, y)
    else:
        found, expected = (infer(m, X, y).table["std_error"] for m in (model, plain))
        np.testing.assert_allclose(found, expected, rtol=1e-4)

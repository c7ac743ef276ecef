"""Each picture draws the numbers that it claims to, through a Pipeline or a search."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sksurvpen as ssp
from sksurvpen import datasets, plotting
from sksurvpen.inference import Inference, infer
from tests.competing_samples import aalen_johansen, competing
from tests.contract.catalog import build, for_each, sample, takes

NAMES = [r"$\broken{$", "_hidden", "x" * 200 + "__lag3", "<b>", "долг"]


def legend(ax):
    return [entry.get_text() for entry in ax.get_legend().get_texts()]


def wrapped(estimator):
    """Fit inside a Pipeline whose first step matters; return it with X and y."""
    X, y = sample(estimator)
    frame = pd.DataFrame(-X, columns=NAMES, index=[f"unit {i}" for i in range(len(X))])
    pipeline = make_pipeline(FunctionTransformer(np.negative), estimator)
    return pipeline.fit(frame, y), frame, y


@pytest.fixture(scope="module")
def midas():
    data = datasets.make_midas_survival(500, n_variables=3, random_state=0)
    logit = ssp.CensoredSparseGroupLogit(6.9, weighting="full")
    grid = {
        "midastransformer__degree": [1, 2],
        "censoredsparsegrouplogit__alpha": [0.01, 0.2],
    }
    search = GridSearchCV(make_pipeline(ssp.MIDASTransformer(), logit), grid, cv=2)
    return search.fit(data.X, data.y), data.X, data.y


@for_each(lambda model: hasattr(model, "path") or takes(model, "alphas", "cv"))
def test_a_path_passes_through_the_fit_and_keeps_names_as_text(model, ax):
    pipeline, X, y = wrapped(model)
    plotting.plot_path(pipeline, X, y, alphas=[1.0, model.alpha_], ax=ax)
    assert legend(ax)[:2] == [r"\$\broken{\$", " _hidden"]
    expected = model.coef_[0] * X.iloc[:, 0].std(ddof=0)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(expected, rel=1e-4)


def test_a_path_object_is_drawn_as_it_is(ax):
    owl = ssp.OWLRegression()
    path = owl.path(*sample(owl), alphas=[0.5, 0.1, 0.0])
    plotting.plot_path(path, max_labels=1, ax=ax)
    assert_array_equal(ax.lines[0].get_ydata(), path.coefs[:, 0])
    assert legend(ax) == ["x0", "4 more"]


@for_each(lambda model: takes(model, "alphas", "cv"))
def test_the_cv_curve_marks_the_winner(model, ax):
    plotting.plot_cv(wrapped(model)[0], ax=ax)
    best = np.nanmax(model.cv_results_["mean_test_score"])
    assert ax.lines[-1].get_xydata().tolist() == [[model.alpha_, best]]
    assert ax.get_ylabel().split(": ")[1].startswith(("minus the", "gain in"))


def test_a_search_gets_a_curve_for_each_other_setting(midas, ax):
    plotting.plot_cv(midas[0], ax=ax)
    assert sorted(legend(ax)) == ["best", "degree=1", "degree=2"]
    assert ax.lines[0].get_ydata().max() == midas[0].best_score_


def test_lag_weights_show_the_strongest_variable_with_its_band(midas, ax):
    result = infer(*midas)
    strongest = result.group_tests()["p_value"].idxmin()
    plotting.plot_lag_weights(*midas, ax=ax)
    curve = result.lag_curves().loc[strongest]
    assert strongest in ax.get_ylabel()
    assert_allclose(ax.lines[0].get_ydata(), curve["estimate"])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == curve["upper"].max()


def test_a_forest_keeps_the_strongest_terms_and_says_so(ax):
    names = ["intercept", *NAMES]
    result = Inference(names, [9, 1, 5, -4, 0, 3], np.eye(6), method="")
    plotting.plot_forest(result, max_terms=3, ax=ax)
    assert ax.get_title() == "The 3 smallest p-values of 5"
    assert ax.get_yticklabels()[1].get_text() == "x" * 18 + "…" + "x" * 11 + "__lag3"
    assert_allclose(ax.collections[0].get_segments()[1][:, 0], [-5.96, -2.04], atol=1e-3)


def test_a_forest_marks_a_term_without_an_interval(ax):
    with pytest.warns(UserWarning, match="No interval"):
        result = Inference(["a", "b"], [1, 0], np.diag([1.0, 0]), method="")
    plotting.plot_forest(result, features=["b", "a"], ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "b (no interval)",
        "a",
    ]


def test_a_standardised_forest_multiplies_by_the_spread(ax):
    pipeline, X, y = wrapped(ssp.OWLRegression())
    plotting.plot_forest(pipeline, X, y, standardize=True, ax=ax)
    expected = infer(pipeline, X, y).table["estimate"][NAMES] * X.std(ddof=0)
    assert_allclose(ax.collections[1].get_offsets()[:, 0], expected)


def test_the_roc_curve_has_the_area_of_the_score(midas, ax):
    plotting.plot_roc(*midas, label="$", ax=ax)
    false, true = ax.lines[0].get_data()
    assert np.trapezoid(true, false) == pytest.approx(midas[0].score(*midas[1:]))


@pytest.mark.parametrize("cls", [ssp.CensoredSparseGroupLogit, ssp.CoxModelAveraging])
def test_calibration_of_a_true_model_is_near_the_diagonal(cls, ax):
    estimator = build(cls)
    estimator.fit(*sample(estimator, n=800))
    X, y = sample(estimator, seed=1, n=3000)
    plotting.plot_calibration(estimator, X, y, horizon=1.0, ax=ax)
    predicted, observed = ax.lines[0].get_data()
    assert np.ptp(predicted) > 0.6
    assert_allclose(observed, predicted, atol=0.1)


def test_the_link_and_its_rugs(ax):
    pipeline, X, y = wrapped(ssp.DoubleIndexHazard({"$": NAMES[:2]}, alpha=0))
    plotting.plot_link(pipeline, X, y, index="$", ax=ax)
    grid, heights = ax.lines[0].get_data()
    assert_array_equal(heights, pipeline[-1].link_function(0)(grid))
    assert_array_equal(ax.lines[2].get_xdata(), pipeline[-1].index_values(-X)[y == 1, 0])


def test_deciles_count_the_failures_among_the_riskiest(ax):
    pipeline, X, y = wrapped(ssp.DoubleIndexHazard(alpha=0))
    plotting.plot_deciles(pipeline, X, y, ax=ax)
    risk = pipeline.predict_proba(X)[:, 1]
    assert roc_auc_score(y, risk) > 0.7
    expected = 100 * y[np.argsort(-risk)[:15]].sum() / y.sum()
    assert ax.patches[0].get_height() == pytest.approx(expected)


@pytest.mark.parametrize("cls", [ssp.RobustStuteLasso, ssp.MTELasso, ssp.IPCWRegressor])
def test_residuals_name_a_planted_outlier(cls, ax):
    pipeline, X, y = wrapped(build(cls))
    if y.dtype.names:
        y[140] = True, 1e-9
    else:
        y[140] = -20
    plotting.plot_residuals(pipeline.fit(X, y), X, y, max_labels=1, ax=ax)
    (note,) = ax.texts
    assert note.get_text() == "unit 140"
    assert note.xy[1] < -18
    ax.figure.draw_without_rendering()
    assert Text.get_window_extent(note).x0 > ax.bbox.x1, "a name lies among the points"
    with pytest.raises(ValueError, match="training data"):
        plotting.plot_residuals(pipeline, X[:50], y[:50], ax=ax)


def test_averaging_weights_are_named_by_feature(ax):
    pipeline, _, _ = wrapped(ssp.CoxModelAveraging([[0], [1, 3, 4], [2]], ridge=0.1))
    plotting.plot_averaging_weights(pipeline, max_candidates=2, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pipeline[-1].weights_[:2].tolist()
    assert ax.get_yticklabels()[1].get_text() == "1:  _hidden, <b> and 1 more"


def test_survival_curves_name_the_safest_and_the_riskiest(ax):
    pipeline, X, _ = wrapped(ssp.CoxModelAveraging(ridge=0.1))
    plotting.plot_survival_curves(pipeline, X[:9], max_labels=2, ax=ax)
    risk = pd.Series(pipeline.predict(X[:9]), X.index[:9])
    assert legend(ax) == [risk.idxmin(), risk.idxmax(), "7 more"]


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (plotting.plot_link, "needs a DoubleIndexHazard"),
        (plotting.plot_deciles, "needs a classifier"),
        (plotting.plot_residuals, "needs a RobustStuteLasso"),
        (plotting.plot_path, "needs an estimator with a penalty path"),
        (plotting.plot_roc, "give horizon="),
    ],
)
def test_the_wrong_model_is_refused_by_name(plot, message, ax):
    with pytest.raises(ValueError, match=message):
        plot(*wrapped(ssp.CoxModelAveraging(ridge=0.1, n_repeats=1)), ax=ax)


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plotting.plot_cv(None)


@pytest.mark.parametrize("features", [0, [0], [2, "x0"], ["intercept", 1]])
def test_a_position_means_the_same_feature_for_a_model_and_its_inference(features):
    model = ssp.CensoredSparseGroupLogit(1.0, alpha=0, feature_groups=None)
    X, y = sample(model)
    model.fit(X, y)
    shown = [
        plotting.plot_forest(*given, features=features, ax=Figure().subplots())
        for given in ([model, X, y], [infer(model, X, y)])
    ]
    names = [
        f if isinstance(f, str) else f"x{f}" for f in np.array(features, object, ndmin=1)
    ]
    for ax in shown:
        assert [label.get_text() for label in ax.get_yticklabels()] == names


def test_plots_at_a_horizon_follow_the_models_cause(ax):
    y, p = competing(0)
    X = p[:, None]
    model = ssp.IPCWClassifier(DummyClassifier(), horizon=4, cause=2).fit(X, y)
    plotting.plot_calibration(model, X, y, level=0.9, ax=ax)
    rate = aalen_johansen(y, 4, 2)
    assert_allclose(ax.lines[0].get_xydata(), [[rate, rate]])
    lower, upper = ax.collections[0].get_segments()[0][:, 1]
    assert upper - lower == pytest.approx(3.3 * np.sqrt(rate * (1 - rate) / 80), rel=0.15)
    assert "Aalen-Johansen" in ax.get_ylabel()
    model.set_params(estimator=LogisticRegression()).fit(X, y)
    assert legend(plotting.plot_roc(model, X, y, ax=ax)) == [
        f"AUC {model.score(X, y):.3f}"
    ]
    for plot in (plotting.plot_roc, plotting.plot_calibration):
        with pytest.raises(ValueError, match="fitted with cause=2"):
            plot(model, X, y, cause=1, ax=ax)
        with pytest.warns(UserWarning, match="indexes of X and y"):
            plot(model, pd.DataFrame(X)[::-1], y, ax=ax)


def test_roc_and_calibration_take_an_index_hazard_with_its_own_labels(ax):
    pipeline, X, y = wrapped(ssp.DoubleIndexHazard(alpha=0))
    labels = pd.Series(np.where(y, "failed", "alive"), X.index)
    hazard = pipeline.fit(X, labels).predict_proba(X)[:, 1]
    plotting.plot_calibration(pipeline, X, labels, ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), y[np.argsort(hazard)].reshape(5, -1).mean(1))
    assert len(ax.collections[0].get_segments()) == 5
    plotting.plot_roc(pipeline, X, labels, level=0.9, ax=ax)
    assert legend(ax)[0].startswith(f"AUC {roc_auc_score(y, hazard):.3f} (90%: 0.")
    with pytest.raises(ValueError, match="no horizon or cause"):
        plotting.plot_roc(pipeline, X, labels, horizon=1, ax=ax)
    with pytest.raises(ValueError, match=r"labels are \['alive', 'failed'\]"):
        plotting.plot_calibration(pipeline, X, y, ax=ax)

"""The pictures of curves, shapes and reasons draw what the model predicts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import sksurvpen as ssp
from sksurvpen import plotting
from sksurvpen.inference import infer
from sksurvpen.inspection import explain
from tests.contract.catalog import build, sample
from tests.plotting.test_plots import legend, wrapped
from tests.report_samples import stacked_patients


def row_names(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def lasting(X, variable, values):
    """Repeat the first row, with each value at every lag of the variable."""
    own = [name for name in X if name.split("__")[0] == variable]
    return X.iloc[[0] * len(values)].assign(**dict.fromkeys(own, values))


@pytest.mark.parametrize("cause", [None, 2])
def test_failure_curves_end_at_the_risk_by_the_horizon(cause, ax):
    model, X, _ = stacked_patients()
    plotting.plot_failure_curves(model, X[:3], cause=cause, ax=ax)
    risk = model[-1].predict_cumulative_incidence(model[:-1].transform(X[:3]), [5], cause)
    assert_allclose(
        sorted(line.get_ydata()[-1] for line in ax.lines), np.sort(risk[:, 0])
    )
    assert ax.get_ylabel().endswith(f"cause {cause or 1}")


def test_stacked_causes_reach_one_minus_survival(ax):
    model, X, _ = stacked_patients()
    plotting.plot_failure_curves(model, X[:3], cause="all", ax=ax)
    survival = model[-1].predict_survival_function(model[:-1].transform(X[:3]), True)
    top = ax.collections[-1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(1 - survival[:, -1].mean())
    assert legend(ax) == ["cause 1", "cause 2"]


def test_failure_curves_of_a_cox_average(ax):
    pipeline, X, _ = wrapped(build(ssp.CoxModelAveraging))
    plotting.plot_failure_curves(pipeline, X[:1], ax=ax)
    survival = pipeline[-1].predict_survival_function(-X[:1], True)[0]
    assert_allclose(ax.lines[0].get_ydata(), 1 - survival)
    assert legend(ax) == ["unit 0"]


@pytest.mark.parametrize("variable", ["bili", "chol", "age"])
def test_a_shape_is_the_change_in_score_with_a_lasting_value(variable, ax):
    model, X, _ = stacked_patients()
    plotting.plot_shape(model, X, variable, ax=ax)
    values, effect = ax.lines[0].get_data()
    score = model.decision_function(lasting(X, variable, values))
    assert np.ptp(effect) > 0
    assert_allclose(effect - effect[0], score - score[0], atol=1e-10)
    if variable == "chol":
        gap = model.decision_function(lasting(X, variable, [np.nan]))[0]
        assert ax.lines[2].get_ydata()[0] - effect[0] == pytest.approx(gap - score[0])


def test_labels_get_a_point_each(ax):
    model, X, _ = stacked_patients()
    plotting.plot_shape(model, X, "stage", ax=ax)
    assert row_names(ax) == ["stage 1", "stage 2", "stage 3", "stage 4"]
    expected = explain(model, lasting(X, "stage", row_names(ax)))["stage"]
    assert_allclose(ax.lines[0].get_xdata(), expected)
    with pytest.raises(ValueError, match="Did you mean 'bili'"):
        plotting.plot_shape(model, X, "billi", ax=ax)


def test_a_shape_of_an_unnamed_column_of_a_logit(ax):
    model = build(ssp.CensoredSparseGroupLogit)
    X, y = sample(model)
    plotting.plot_shape(model.fit(X, y), X, "x0", ax=ax)
    values, effect = ax.lines[0].get_data()
    assert_allclose(effect, model.coef_[0] * (values - X[:, 0].mean()))
    assert ax.get_ylabel().endswith("log odds")


def test_the_bars_of_one_unit_add_up_to_its_score(ax):
    model, X, _ = stacked_patients()
    plotting.plot_explanation(model, X[:1], max_terms=3, ax=ax)
    total = sum(bar.get_width() for bar in ax.patches)
    assert total == pytest.approx(model.decision_function(X[:1])[0])
    assert row_names(ax)[::3] == ["bili = 14.5", "3 more"]
    with pytest.raises(ValueError, match="one row"):
        plotting.plot_explanation(model, X.iloc[0], ax=ax)


@pytest.mark.parametrize(
    "draw",
    [
        lambda model, X, y, ax: plotting.plot_cv(model, ax=ax),
        lambda model, X, y, ax: plotting.plot_path(model, X, y, alphas=4, ax=ax),
        lambda model, X, y, ax: plotting.plot_lag_weights(
            model, X, y, variable="chol__rank_low", ax=ax
        ),
        lambda model, X, y, ax: plotting.plot_survival_curves(model, X[:3], ax=ax),
        lambda model, X, y, ax: plotting.plot_roc(model, X, y, cause=2, ax=ax),
        lambda model, X, y, ax: plotting.plot_calibration(model, X, y, horizon=2, ax=ax),
    ],
)
def test_the_other_plots_take_a_forward_hazard_of_stacked_rows(draw, ax):
    draw(*stacked_patients(), ax)
    assert np.nanstd(ax.lines[0].get_ydata()) > 0


@pytest.mark.filterwarnings("ignore:No interval for .*rank_missing")
def test_a_forest_of_ratios_has_a_row_for_each_variable_and_label(ax):
    result = infer(*stacked_patients())
    table = result.ratios().iloc[[-3, -2, -1, 0]]
    plotting.plot_ratios(result, variables=["stage", "bili"], ax=ax)
    assert row_names(ax)[0] == f"stage: {table['change'].iloc[0]}"
    assert_allclose(ax.collections[1].get_offsets()[:, 0], table["ratio"])
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, table[["lower", "upper"]])
    assert (ax.get_xscale(), ax.get_xlabel()[:12]) == ("log", "Hazard ratio")
    with pytest.raises(ValueError, match="Did you mean 'bili'"):
        plotting.plot_ratios(result, variables="billi", ax=ax)


def test_a_forest_of_ratios_keeps_the_strongest_variables(ax):
    model = build(ssp.CensoredSparseGroupLogit)
    plotting.plot_ratios(*wrapped(model), max_terms=2, ax=ax)
    assert ax.get_title() == "The 2 smallest p-values of 5"
    assert [name.split(":")[0] for name in row_names(ax)] == [r"\$\broken{\$", " _hidden"]


def test_long_labels_that_differ_in_the_middle_stay_apart(ax):
    model = build(ssp.ForwardHazard)
    X, y = sample(model)
    kinds = [f"Manufacture of basic {kind} products and parts" for kind in "ABC"]
    frame = pd.DataFrame({"industry": np.take(kinds, X[:, 0].astype(int) % 3)})
    pipeline = make_pipeline(ssp.RankEncoder(), model.set_params(alpha=0)).fit(frame, y)
    plotting.plot_ratios(pipeline, frame, y, ax=ax)
    sides = [name.removeprefix("industry: ").split(" vs ") for name in row_names(ax)]
    assert len({side for pair in sides for side in pair}) == 3

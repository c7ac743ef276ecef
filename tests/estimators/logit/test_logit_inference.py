import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from sksurvpen import (
    CensoredSparseGroupLogit,
    CensoredSparseGroupLogitCV,
    IPCWTransformer,
    MIDASTransformer,
)
from sksurvpen.datasets import make_midas_survival
from sksurvpen.inference import infer
from tests import reference

REFERENCE = {"outcome": "outcome_weighted_binreg", "full": "fully_weighted_logitIPCW"}
BOTH_STARTS = pytest.mark.parametrize("debias", ["refit", "plain"])


def simulate(n, p, coef=(1.5, -1.0), seed=0):
    """Draw times whose log odds of failure by time 1 are X·coef."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, censor(X[:, : len(coef)] @ coef, rng)


def censor(log_odds, rng):
    failure = np.exp(np.clip(rng.logistic(size=len(log_odds)) - log_odds, -50, 50))
    censoring = rng.exponential(3.0, len(log_odds))
    return Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring))


def logit(**params):
    return CensoredSparseGroupLogit(1.0, **{"feature_groups": None, **params})


def fit_and_infer(model, X, y, sample_weight=None, **options):
    model = clone(model).fit(X, y, sample_weight)
    return infer(model, X, y, sample_weight=sample_weight, **options)


@pytest.mark.parametrize("weighting", REFERENCE)
def test_the_unpenalised_covariance_is_that_of_mets(weighting):
    X, y = reference.survival_data("binreg")
    expected = reference.values("binreg")[REFERENCE[weighting]]
    result = fit_and_infer(logit(alpha=0, weighting=weighting), X, y)
    assert_allclose(result.table["estimate"], expected["coef"], atol=1e-9)
    assert_allclose(result.table["std_error"], expected["se_adjusted"], rtol=1e-7)
    assert_allclose(result.covariance, expected["cov_adjusted"], atol=1e-8)


@pytest.mark.parametrize("weighting", REFERENCE)
def test_the_plain_step_is_newtons_under_the_chosen_weighting(weighting):
    X, y = reference.survival_data("binreg")
    model = CensoredSparseGroupLogitCV(1.0, alphas=[0.03], weighting=[weighting])
    table = infer(model.fit(X, y), X, y, debias="plain").table

    case = y["event"] & (y["time"] <= 1)
    survival = np.array(reference.values("binreg")["censoring_survival_used"])
    weight = (case | (y["time"] > 1)) / survival
    mass = weight if weighting == "full" else 1.0
    Z, start = np.insert(X.to_numpy(), 0, 1, axis=1), [model.intercept_, *model.coef_]
    p = expit(Z @ start)
    step = np.linalg.solve(mass * p * (1 - p) * Z.T @ Z, (mass * p - weight * case) @ Z)
    assert_allclose(table["estimate"], start - step)
    assert_allclose(table["penalized"], start)


def test_the_refit_of_a_two_by_two_table_adds_a_half_to_each_cell():
    exposed = np.repeat([1.0, 1.0, 0.0, 0.0], [12, 0, 10, 30])[:, None]
    y = Surv.from_arrays(np.ones(52, bool), np.repeat([0.5, 2, 0.5, 2], [12, 0, 10, 30]))
    row = fit_and_infer(logit(), exposed, y).table.loc["x0"]
    assert row["estimate"] == pytest.approx(np.log(12.5 * 30.5 / 0.5 / 10.5), abs=0.02)
    # The residuals of the exposed rows are all but zero: they alone would give 0.5.
    assert row["std_error"] > 1


def test_a_rare_feature_without_cases_is_no_discovery():
    X, y = simulate(400, 3, coef=[0.0])
    X[:, 0] = 0.0
    X[np.flatnonzero(y["time"] > 1)[:3], 0] = 1.0
    assert fit_and_infer(logit(), X, y).table.loc["x0", "p_value"] > 0.05


def test_intervals_cover_large_coefficients_where_the_plain_step_fails():
    errors = {"refit": [], "plain": []}
    for seed in range(15):
        X, y = simulate(300, 60, (3.0, -2.0), seed)
        model = logit().fit(X, y)
        for debias, found in errors.items():
            table = infer(model, X, y, range(4), debias=debias).table
            found.append((table["estimate"] - [3, -2, 0, 0]) / table["std_error"])
    assert np.abs(np.mean(errors["refit"], axis=0)).max() < 0.75
    assert 0.7 < np.std(errors["refit"]) < 1.3
    assert np.mean(errors["plain"], axis=0)[0] < -2


def test_one_wild_value_does_not_hide_an_effect():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 40))
    X[0, 5] = 1e4
    y = censor(2 * X[:, 5], rng)
    row = fit_and_infer(logit(), X, y, features=5).table.iloc[0]
    assert 1 < row["lower"] < 2 < row["upper"]


def test_a_search_over_a_pipeline_tests_each_variable():
    data = make_midas_survival(500, n_variables=4, random_state=0)
    model = make_pipeline(MIDASTransformer(), CensoredSparseGroupLogit(7.0))
    search = GridSearchCV(model, {"midastransformer__degree": [1]}, cv=2)
    before = pickle.dumps(search.fit(data.X, data.y))
    result = infer(search, data.X, data.y)
    tests = result.group_tests("holm")
    assert tests.index[tests["p_value"] < 0.05].tolist() == ["z1", "z2"]
    assert tests["df"].tolist() == [2] * 4
    midas, fitted = search.best_estimator_
    assert_allclose(
        result.lag_curves()["penalized"], midas.lag_coefficients(fitted.coef_)
    )
    assert len(pickle.dumps(search)) == len(before)


@BOTH_STARTS
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_repeats_units_order_and_sparsity_change_nothing(debias, fit_intercept):
    X, y = simulate(120, 20)
    X[np.abs(X) < 0.5] = 0.0
    rng, model = np.random.default_rng(0), logit(fit_intercept=fit_intercept, tol=1e-9)
    weight, unit = rng.integers(0, 3, 120), 10.0 ** rng.integers(-6, 7, 20)
    rows = rng.permutation(np.repeat(np.arange(120), weight))
    weighted = fit_and_infer(model, sparse.csr_array(X), y, weight, debias=debias).table
    repeated = fit_and_infer(model, (X * unit)[rows, ::-1], y[rows], debias=debias).table
    for column in ("estimate", "std_error"):
        expected = repeated[column].to_numpy()[::-1][:20] * unit
        assert_allclose(weighted[column][-20:], expected, atol=1e-4)


@pytest.mark.parametrize("weighting", REFERENCE)
def test_the_bootstrap_agrees_with_the_sandwich(weighting):
    X, y = reference.survival_data("binreg")
    model = logit(alpha=0, weighting=weighting)
    result = fit_and_infer(model, X, y, method="bootstrap", random_state=0)
    expected = reference.values("binreg")[REFERENCE[weighting]]["se_adjusted"]
    assert_allclose(result.table["std_error"], expected, rtol=0.1)


def test_copies_within_clusters_add_no_information():
    X, y = simulate(150, 3)
    options = {"n_draws": 20, "random_state": 0}
    once = fit_and_infer(logit(alpha=0), X, y, clusters=range(150), **options)
    rows = np.tile(np.arange(150), 3)
    thrice = fit_and_infer(logit(alpha=0), X[rows], y[rows], clusters=rows, **options)
    assert_frame_equal(once.table, thrice.table, atol=1e-5)


def test_other_censoring_weights_are_bootstrapped():
    X, y = simulate(100, 2)
    model = logit(ipcw=IPCWTransformer(CoxPHSurvivalAnalysis())).fit(X, y)
    assert "bootstrap" in infer(model, X, y, n_draws=3, random_state=0).method
    with pytest.raises(ValueError, match="sandwich holds only"):
        infer(model, X, y, method="sandwich")
    with pytest.warns(UserWarning, match="max_weight caps"):
        fit_and_infer(logit(ipcw=IPCWTransformer(max_weight=1.1)), X, y, n_draws=3)


@pytest.mark.parametrize(
    ("p", "alpha", "debias"),
    [
        (5, 0, "auto"),
        (5, "auto", "refit"),
        (200, "auto", "refit"),
        (200, "auto", "plain"),
    ],
)
def test_constant_and_duplicated_columns_are_named(p, alpha, debias):
    X, y = simulate(200, p)
    X[:, 2], X[:, 3] = 4.0, -2 * X[:, 0]
    with pytest.warns(UserWarning, match="No interval for"):
        result = fit_and_infer(logit(alpha=alpha), X, y, features=range(5), debias=debias)
    assert np.isinf(result.table["std_error"]).tolist() == [
        True,
        False,
        True,
        True,
        False,
    ]
    assert not result.table.isna().any(axis=None)
    assert "'x0', 'x3': the column is an exact combination" in result.notes[0]
    assert "'x2': the column is constant" in result.notes[1]
    assert result.table.loc["x1", "upper"] < 0


@BOTH_STARTS
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_an_empty_support_gives_sound_intervals(debias, fit_intercept):
    X, y = simulate(150, 100, coef=[0.0])
    model = logit(alpha=10.0, fit_intercept=fit_intercept)
    table = fit_and_infer(model, X, y, debias=debias).table
    assert table["std_error"].between(0.1, 0.5).all()
    assert (table["p_value"] < 0.05).mean() < 0.12


def test_a_support_near_the_number_of_rows():
    X, y = simulate(60, 200)
    model = logit(alpha=2e-3, weighting="full").fit(X, y)
    assert np.count_nonzero(model.coef_) > 25
    assert infer(model, X, y, range(10)).table["std_error"].between(0.2, 5).all()
    with pytest.warns(UserWarning, match="fit is close to"):
        infer(model, X, y, range(10), debias="plain")


def test_more_clear_effects_than_cases_can_carry(monkeypatch):
    monkeypatch.setattr("sksurvpen.estimators.logit._inference._refit.MAX_SUPPORT", 1)
    with pytest.warns(UserWarning, match="More features have a clear effect"):
        fit_and_infer(logit(), *simulate(300, 5))


def test_separation_is_refused_without_a_penalty_and_mended_by_the_refit():
    X, y = simulate(200, 3)
    X[:, 2] = (y["time"] > 1) & (np.arange(200) < 20)
    with pytest.warns(ConvergenceWarning, match="separates"):
        model = logit(alpha=0, weighting="full").fit(X, y)
    with pytest.raises(ValueError, match="not at a finite optimum"):
        infer(model, X, y)
    assert 0.5 < infer(model, X, y, debias="refit").table.loc["x2", "std_error"] < 5


def test_three_features_among_20000_need_no_square_matrix():
    X, y = simulate(60, 20_000)
    model = logit().fit(X, y)
    tracemalloc.start()
    table = infer(model, X, y, [0, 5, 19_999]).table
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * X.nbytes
    assert np.isfinite(table).all(axis=None)


def test_names_stay_text_and_progress_is_shown(capsys):
    X, y = simulate(100, 40)
    X = pd.DataFrame(X).add_prefix("<b>")
    result = fit_and_infer(logit(), X, y, verbose=1, n_jobs=2)
    assert "<th>&lt;b&gt;0</th>" in result._repr_html_()
    assert "Nodewise regressions" in capsys.readouterr().err
    assert_frame_equal(result.table, fit_and_infer(logit(), X, y).table, check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": "X1"}, "Did you mean 'x1'"),
        ({"debias": "none"}, "debias must be"),
        ({"method": "jackknife"}, "method must be"),
        ({"n_draws": 100}, "only with"),
        ({"method": "sandwich", "clusters": range(80)}, "independent rows"),
        ({"cov_type": "hac"}, "does not apply to CensoredSparseGroupLogit"),
        ({"sample_weight": np.arange(80)}, "that the model was fitted on"),
    ],
)
def test_refusals(options, message):
    X, y = simulate(80, 3)
    with pytest.raises(ValueError, match=message):
        infer(logit().fit(X, y), X, y, **options)


def test_a_strong_signal_does_not_let_noise_in_until_the_fit_separates():
    for seed in range(12):
        X, y = simulate(150, 100, (5.0, -5.0, 5.0), seed)
        estimate = fit_and_infer(logit(), X, y, features=range(3)).table["estimate"]
        assert np.abs(estimate).mean() < 2.5 * 5


def test_a_label_of_one_unit_is_worth_one_row():
    X, y = simulate(200, 2)
    unit = np.arange(200) // 10
    X[:, 1] = unit == 0
    model = logit(penalty_factor=[1, 0])
    result = fit_and_infer(model, X, pd.DataFrame(y).assign(unit=unit))
    assert result.df_terms[2] < 2
    assert "'x1' rest on fewer than about five rows or units" in result.notes[0]
    assert fit_and_infer(model, X, y).df_terms[2] > 2 * result.df_terms[2]

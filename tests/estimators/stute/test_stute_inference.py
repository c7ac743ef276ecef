"""Stute's intervals against sums written out, derivatives and resampling."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis

from sksurvpen import IPCWTransformer, RobustStuteLasso
from sksurvpen.datasets import make_stute_survival
from sksurvpen.inference import infer, refit
from tests.survival_samples import censoring_survival_before


def design(n=120, random_state=3, **options):
    options = {"n_features": 2, "outlier_share": 0.04, "censoring_mean": 3.5} | options
    data = make_stute_survival(n, random_state=random_state, **options)
    return data.X, data.y


def written_out_covariance(model, X, y):
    n, event, time = len(y), y["event"], y["time"]
    Z = np.column_stack((np.ones(n), X))
    w = event / np.array([censoring_survival_before(y, t) for t in time])
    w *= ~model.outlier_mask_
    Q = (w * np.log(time / model.predict_time(X)))[:, None] * Z
    influence = Q.copy()
    for c in np.unique(time[~event]):
        censored = ~event & (time == c)
        at_risk = censored | (time > c)
        q = Q[time > c].sum(axis=0) / at_risk.sum()
        influence += np.outer(censored - at_risk * censored.sum() / at_risk.sum(), q)
    bread = np.linalg.inv(Z.T @ (w[:, None] * Z) / n)
    return bread @ np.cov(influence.T, bias=True) @ bread / n


def jackknife_covariance(model, X, y):
    """Differentiate least squares under Kaplan-Meier weights in each row's weight."""
    n, event, time = len(y), y["event"], y["time"]
    Z, censorings = np.column_stack((np.ones(n), X)), np.unique(time[~event])[:, None]
    censored, later = ~event & (time == censorings), time > censorings

    def estimate(weight):
        staying = (later @ weight) / ((censored | later) @ weight)
        survival = np.where(later, staying[:, None], 1).prod(axis=0)
        weighted = Z.T * (weight * (event & ~model.outlier_mask_) / survival)
        return np.linalg.solve(weighted @ Z, weighted @ np.log(time))

    # A complex step gives a derivative that is exact to rounding.
    slopes = np.array([estimate(1 + 1e-20j * row).imag / 1e-20 for row in np.eye(n)])
    return slopes.T @ slopes


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("outlier_alpha", ["auto", np.inf])
def test_covariance_is_the_sum_written_out_or_at_ties_the_jackknifes(outlier_alpha, ties):
    X, y = design()
    if ties:
        y["time"] = np.exp(np.round(2 * np.log(y["time"])) / 2)
    model = RobustStuteLasso(outlier_alpha=outlier_alpha).fit(X, y)
    result = infer(model, X, y, cov_type="hc")
    expected = jackknife_covariance if ties else written_out_covariance
    assert_allclose(result.covariance, expected(model, X, y), rtol=1e-9)
    assert_allclose(result.table["estimate"], [model.intercept_, *model.coef_])


@pytest.mark.parametrize(
    ("cov_type", "name"), [("hc", "HC0"), (None, "HC2"), ("hc3", "HC3")]
)
def test_without_censoring_it_is_whites_covariance(cov_type, name):
    X, y = design(censoring_mean=50.0, outlier_share=0.0)
    ordinary = sm.OLS(np.log(y["time"]), sm.add_constant(X)).fit(cov_type=name)
    result = infer(RobustStuteLasso().fit(X, y), X, y, cov_type=cov_type)
    assert_allclose(result.table["std_error"], ordinary.bse, rtol=1e-5)


def test_one_step_covariance_is_the_derivative_in_the_weights():
    X, y = design(80, censoring_mean=3.0)
    model = RobustStuteLasso(outlier_alpha=0.2, refit=False, tol=1e-12).fit(X, y)
    step = 1e-5
    nudged = 1 + step * (np.eye(80) - 1 / 80)
    slopes = [(refit(model, X, y, w).coef_ - model.coef_) / step for w in nudged]
    result = infer(model, X, y, [0, 1], cov_type="hc")
    assert_allclose(result.table["std_error"], np.linalg.norm(slopes, axis=0), rtol=0.02)
    assert "one-step estimator is biased" in result.notes[0]


@pytest.mark.parametrize("alpha", [0.0, 0.1])
@pytest.mark.parametrize("n_features", [2, 30])
def test_weights_are_repeats(alpha, n_features):
    X, y = design(n_features=n_features)
    weight = np.random.default_rng(0).integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), weight)
    model = RobustStuteLasso(alpha)
    weighted = infer(model.fit(X, y, weight), X, y, [0, 1], sample_weight=weight)
    repeated = infer(model.fit(X[rows], y[rows]), X[rows], y[rows], [0, 1])
    assert_allclose(weighted.table, repeated.table, rtol=1e-5, atol=1e-9)


def test_with_many_rows_debiasing_undoes_the_lasso():
    X, y = design(300)
    lasso = RobustStuteLasso(0.1).fit(X, y)
    debiased, plain = infer(lasso, X, y), infer(RobustStuteLasso().fit(X, y), X, y)
    columns = ["estimate", "std_error"]
    assert_allclose(debiased.table[columns], plain.table[columns], rtol=1e-6)
    assert_allclose(debiased.table["penalized"][1:], lasso.coef_)


def test_wide_intervals_cover_the_large_coefficients():
    tables = []
    for seed in range(12):
        X, y = design(100, seed, n_features=600, n_informative=4, censoring_mean=8.0)
        tables.append(infer(RobustStuteLasso("auto").fit(X, y), X, y, [1, 2, 3]).table)
    table = pd.concat(tables)
    assert table["penalized"].mean() < 0.85
    assert table["estimate"].mean() == pytest.approx(1, abs=0.06)
    assert ((table["lower"] < 1) & (table["upper"] > 1)).mean() > 0.85


@pytest.mark.parametrize("alpha", [0.0, 0.1])
def test_the_bootstrap_agrees_with_the_sandwich(alpha):
    X, y = design(300, censoring_mean=4.5)
    model = RobustStuteLasso(alpha, outlier_alpha=0.1).fit(X, y)
    drawn, formula = infer(model, X, y, n_draws=60, random_state=0), infer(model, X, y)
    assert "bootstrap" in drawn.method
    assert_allclose(drawn.table["estimate"], formula.table["estimate"])
    assert_allclose(drawn.table["std_error"], formula.table["std_error"], rtol=0.25)


def test_a_censoring_model_may_pick_columns_by_name():
    X, y = design(censoring_mean=4.0)
    X = pd.DataFrame(X, columns=["dose", "age"])
    by_age = make_column_transformer(("passthrough", ["age"]))
    ipcw = IPCWTransformer(make_pipeline(by_age, CoxPHSurvivalAnalysis(1.0)))
    model = RobustStuteLasso(ipcw=ipcw).fit(X, y)
    assert "bootstrap" in infer(model, X, y, n_draws=3, random_state=0).method
    with pytest.raises(ValueError, match="needs Kaplan-Meier weights"):
        infer(model, X, y, method="sandwich")


def test_the_sandwich_is_refused_when_ordinary_rows_are_dropped():
    X, y = design()
    model = RobustStuteLasso(outlier_threshold=0.06).fit(X, y)
    with pytest.raises(ValueError, match="outlier_threshold is so low"):
        infer(model, X, y, method="sandwich")


def test_other_data_are_refused():
    X, y = design()
    model = RobustStuteLasso().fit(X, y)
    others = [(X[1:], y[1:], None), (X[::-1], y[::-1], None), (2 * X, y, None)]
    for other_X, other_y, weight in [*others, (X, y, np.full(len(y), 2))]:
        with pytest.raises(ValueError, match="that this model was fitted on"):
            infer(model, other_X, other_y, sample_weight=weight)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodewise_alpha": 0.1}, "only to a penalised fit"),
        ({"method": "sandwich", "n_draws": 50}, "no n_draws"),
        ({"method": "bootstrap", "cov_type": "hc3"}, "cov_type applies only"),
        ({"max_lag": 2}, "does not apply to RobustStuteLasso"),
    ],
)
def test_options_that_would_be_ignored_are_refused(options, message):
    X, y = design()
    with pytest.raises(ValueError, match=message):
        infer(RobustStuteLasso().fit(X, y), X, y, **options)

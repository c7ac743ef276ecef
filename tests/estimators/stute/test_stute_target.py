"""Stute's lasso honours the units and weights of a target, and refuses the rest."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from sksurvpen import RobustStuteLasso
from sksurvpen.datasets import make_stute_survival
from sksurvpen.inference import infer

N = 120


def design(n_features=2, censoring_mean=3.5, outlier_share=0.04):
    data = make_stute_survival(
        N,
        n_features=n_features,
        censoring_mean=censoring_mean,
        outlier_share=outlier_share,
        random_state=3,
    )
    return data.X, pd.DataFrame(data.y)


@pytest.mark.parametrize(
    ("n_features", "settings", "options"),
    [
        (2, {}, {}),
        (2, {"refit": False}, {}),
        (2, {"alpha": "auto"}, {"cov_type": "hc3"}),
        (30, {"alpha": "auto"}, {}),
    ],
)
def test_copies_within_a_unit_add_no_evidence(n_features, settings, options):
    X, y = design(n_features)
    # Tied censorings have a formula of their own, which both samples should use.
    y.loc[y.index[~y["event"]][:2], "time"] = y["time"].median()
    rows = np.tile(np.arange(N), 4)
    stacked = X[rows], y.assign(unit=np.arange(N).astype(str)).iloc[rows]
    once = RobustStuteLasso(**settings).fit(X, y)
    repeated = RobustStuteLasso(**settings).fit(*stacked)
    assert_allclose(repeated.coef_, once.coef_, atol=1e-6)
    assert_array_equal(repeated.outlier_mask_, once.outlier_mask_[rows])
    result = infer(repeated, *stacked, [0, 1], **options)
    assert "clustered on 120 units" in result.method
    expected = infer(once, X, y, [0, 1], **options)
    assert_allclose(result.table, expected.table, rtol=1e-4, atol=1e-6)


def test_without_censoring_it_is_the_clustered_covariance_of_weighted_least_squares():
    X, y = design(censoring_mean=50.0, outlier_share=0.0)
    rng = np.random.default_rng(0)
    y = y.assign(unit=rng.integers(25, size=N), weight=rng.uniform(1, 9, N))
    model = RobustStuteLasso(outlier_alpha=np.inf).fit(X, y)
    reference = sm.WLS(np.log(y["time"]), sm.add_constant(X), y["weight"]).fit(
        cov_type="cluster", cov_kwds={"groups": y["unit"], "use_correction": False}
    )
    result = infer(model, X, y, cov_type="hc")
    assert_allclose(result.table["estimate"], reference.params)
    assert_allclose(result.covariance, reference.cov_params(), rtol=1e-6)


def test_hc3_is_the_jackknife_of_units():
    X, y = design(censoring_mean=50.0, outlier_share=0.0)
    y["unit"] = np.random.default_rng(0).integers(15, size=N)
    model = RobustStuteLasso(outlier_alpha=np.inf).fit(X, y)
    Z, response = sm.add_constant(X), np.log(y["time"])
    fits = [sm.OLS(response[y["unit"] != g], Z[y["unit"] != g]).fit() for g in range(15)]
    shifts = np.array([fit.params for fit in fits]) - [model.intercept_, *model.coef_]
    shifts -= np.outer(np.bincount(y["unit"]) / N, shifts.sum(axis=0))
    covariance = infer(model, X, y, cov_type="hc3").covariance
    assert_allclose(covariance, shifts.T @ shifts, rtol=1e-6)


def test_a_sampling_weight_weighs_the_loss_and_adds_no_evidence():
    X, y = design()
    weight = 1 + 3 * (np.arange(N) % 2)
    weighted, model = y.assign(weight=7.0 * weight), RobustStuteLasso()
    table = infer(model.fit(X, weighted), X, weighted, [0, 1], cov_type="hc").table

    def estimate(nudge):
        return model.fit(X, y, weight * nudge / weight.mean()).coef_

    coef, step = estimate(1.0), 1e-6
    slopes = [(estimate(1 + step * row) - coef) / step for row in np.eye(N)]
    assert_allclose(table["estimate"], coef)
    assert_allclose(table["std_error"], np.linalg.norm(slopes, axis=0), rtol=0.02)


def test_the_bootstrap_draws_whole_units():
    X, y = design()
    y["unit"] = np.arange(N) // 3
    model, draws = RobustStuteLasso().fit(X, y), {"n_draws": 4, "random_state": 0}
    assert "40 clusters" in infer(model, X, y, **draws).method
    assert "20 clusters" in infer(model, X, y, clusters=y["unit"] // 2, **draws).method
    with pytest.raises(ValueError, match="clusters splits 40 unit"):
        infer(model, X, y, clusters=np.arange(N), **draws)


@pytest.mark.parametrize("alpha", [0.0, 0.1])
def test_one_unit_has_no_intervals(alpha):
    X, y = design()
    y["unit"] = 0
    model = RobustStuteLasso(alpha, outlier_alpha=np.inf).fit(X, y)
    with pytest.raises(ValueError, match="'unit' of y, holds one label only"):
        infer(model, X, y)


def test_delayed_entry_and_causes_are_refused_by_name():
    X, y = design()
    with pytest.raises(ValueError, match=r"'entry'.*ForwardHazard"):
        RobustStuteLasso().fit(X, y.assign(entry=y["time"] / 2))
    with pytest.raises(ValueError, match=r"Competing risks.*ForwardHazard"):
        RobustStuteLasso().fit(X, y.assign(event=np.arange(N) % 3))

"""Leverage corrections and degrees of freedom, against their definitions."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats

from sksurvpen.inference import Inference, measure_evidence, sandwich_covariance


def regression(seed, n=60, p=3):
    """Return skewed features, and the directions of least squares on them."""
    X = np.random.default_rng(seed).lognormal(size=(n, p))
    return X, directions_of(X)


def directions_of(X):
    return len(X) * np.linalg.pinv(sm.add_constant(X)).T


def quadratic_form(X, direction, inflation, clusters):
    """Return the matrix A for which the sandwich variance is noiseᵀ·A·noise."""
    Z = sm.add_constant(X)
    member = clusters[:, None] == np.unique(clusters)
    root = (np.eye(len(X)) - Z @ np.linalg.pinv(Z)) @ (
        member * (direction * inflation)[:, None]
    )
    return root @ root.T


def test_the_inflated_sandwich_is_hc2():
    X, directions = regression(0)
    fit = sm.OLS(np.random.default_rng(1).normal(size=60), sm.add_constant(X)).fit()
    evidence = measure_evidence(X, directions, np.ones(60))
    influence = directions * fit.resid[:, None] * evidence.inflation
    # Ours is about the mean of the influence, which inflation moves off zero.
    found = sandwich_covariance(influence, np.ones(60))
    mean = influence.mean(axis=0)
    assert_allclose(found + np.outer(mean, mean) / 60, fit.cov_HC2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_clusters", [8, 30, None])
def test_the_variance_is_unbiased_and_df_is_at_most_satterthwaites(seed, n_clusters):
    X, directions = regression(seed)
    rng = np.random.default_rng(seed)
    clusters = n_clusters and rng.integers(n_clusters, size=60)
    evidence = measure_evidence(X, directions, np.ones(60), clusters=clusters)
    inflation = np.broadcast_to(evidence.inflation, directions.shape)
    labels = np.arange(60) if clusters is None else clusters
    for j, direction in enumerate(directions.T):
        form = quadratic_form(X, direction, inflation[:, j], labels)
        assert np.trace(form) == pytest.approx(direction @ direction)
        exact = np.trace(form) ** 2 / np.sum(form**2)
        assert exact / 2 < evidence.df[j] <= exact * (1 + 1e-9)


@pytest.mark.parametrize("size", [2, 3, 10])
def test_the_mean_of_a_category_has_students_df(size):
    X = (np.arange(40)[:, None] < size) * 1.0
    assert measure_evidence(X, X, np.ones(40)).df == pytest.approx(size - 1)


@pytest.mark.parametrize("clusters", [None, np.arange(60) // 3])
def test_only_the_category_of_one_row_or_cluster_has_no_interval(clusters):
    X = regression(0)[0]
    X[:, 1] = np.arange(60) < (1 if clusters is None else 3)
    evidence = measure_evidence(X, directions_of(X), np.ones(60), clusters=clusters)
    if clusters is None:
        assert list(evidence.unsupported("iabc")) == ["b"]
    assert evidence.df[2] < 1.2 < evidence.df[[0, 1, 3]].min()


@pytest.mark.parametrize("clustered", [False, True])
def test_weights_are_copies_and_storage_does_not_matter(clustered):
    X, directions = regression(0)
    rng = np.random.default_rng(0)
    copies, curvature = rng.integers(1, 4, 60), rng.random(60)
    rows, unit = np.repeat(np.arange(60), copies), np.arange(60) // 2
    weighted = measure_evidence(
        sparse.csc_array(np.hstack([X, X])),
        directions,
        copies * 1.0,
        curvature=curvature,
        clusters=unit if clustered else None,
    )
    repeated = measure_evidence(
        X[rows],
        directions[rows],
        np.ones(len(rows)),
        curvature=curvature[rows],
        clusters=unit[rows] if clustered else None,
    )
    assert_allclose(weighted.df, repeated.df)
    assert_allclose(weighted.inflation[rows], repeated.inflation)


def test_each_term_is_referred_to_its_own_t():
    result = Inference(
        ["a", "b"], [3.0, 3.0], np.eye(2), method="", df_terms=[2, 90], df_covariance=30
    )
    assert_allclose(result.table["p_value"], 2 * stats.t.sf(3, [2, 30]))
    assert_allclose(result.table["upper"], 3 + stats.t.ppf(0.975, [2, 30]))
    assert_allclose(result.group_tests()["p_value"], result.table["p_value"])
    # The harmonic mean of 2 and 30 is 3.75.
    expected = stats.f.sf(18 / 2 * 3.75 / 4.75, 2, 3.75)
    assert result.wald_test(["a", "b"]).p_value == pytest.approx(expected)


@pytest.mark.parametrize("m", [2, 3, 10])
def test_hc3_errors_of_a_mean_get_the_interval_of_students_test(m):
    rows = np.random.default_rng(m).normal(size=m)
    evidence = measure_evidence(np.empty((m, 0)), np.ones((m, 1)), np.ones(m))
    error = sm.OLS(rows, np.ones(m)).fit(cov_type="HC3").bse
    found = Inference(
        ["mean"], [rows.mean()], [error**2], method="", df_terms=evidence.df_for_hc3
    )
    expected = stats.ttest_1samp(rows, 0).confidence_interval()
    assert_allclose(found.table[["lower", "upper"]].iloc[0], expected, rtol=1e-6)
    assert bool(evidence.notes(["mean"], {})) == (m < 5)
    assert not evidence.notes(["mean"], {"mean": "it has no interval"})

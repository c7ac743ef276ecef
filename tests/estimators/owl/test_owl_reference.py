"""OWL fits against convex solvers, peer libraries and closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.linear_model import Lasso, LinearRegression
from sortedl1 import Slope

from sksurvpen import OWLRegression
from sksurvpen.datasets import make_owl_regression


def sample(n=60, p=25, correlation=0.8, seed=0):
    data = make_owl_regression(
        n, n_features=p, correlation=correlation, noise=3.0, random_state=seed
    )
    return data.X * np.linspace(0.5, 3, p) + 1, data.y


def test_orthogonal_design_has_a_closed_form():
    model = OWLRegression(
        0.25, rank_weights=[4, 3, 2, 1], fit_intercept=False, standardize=False
    )
    assert_allclose(model.fit(np.eye(4), [8, 6, 4, 2]).coef_, [4, 3, 2, 1])
    # 8 − 4 falls below 7.5 − 3, so the two are pooled.
    assert_allclose(model.fit(np.eye(4), [-7.5, 4, 8, 0.5]).coef_, [-4.25, 2, 4.25, 0])
    assert [cluster.tolist() for cluster in model.clusters_] == [[0, 2], [1]]


@pytest.mark.parametrize("seed", range(8))
def test_matches_cvxpy_with_weights_factors_and_copies(seed):
    rng = np.random.default_rng(seed)
    n, p, fit_intercept = 20, [8, 30][seed % 2], seed < 4
    X, y = sample(n, p, seed=seed)
    X *= rng.random(X.shape) < 0.7
    X[:, 1] = -X[:, 2]
    weight, factor = rng.integers(0, 4, n), np.append(0, rng.choice([1, 1, 2.0], p - 1))
    ranks = np.sort(np.append(3, rng.choice([0, 1, 2.0], p - 2)))[::-1]
    alpha = 10 ** rng.uniform(-2, 0)

    share = weight / weight.sum()
    scale = factor * np.sqrt(share @ (X - share @ X) ** 2)
    coef, intercept = cp.Variable(p), cp.Variable()
    loss = share @ cp.square(y - X @ coef - fit_intercept * intercept) / 2
    objective = loss + alpha * cp.dotsort(cp.abs(cp.multiply(scale, coef)[1:]), ranks)
    best = cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")

    model = OWLRegression(
        alpha, rank_weights=ranks, penalty_factor=factor, fit_intercept=fit_intercept
    )
    for features in (X, sparse.csr_array(X)):
        model.fit(features, y, weight)
        coef.value, intercept.value = model.coef_, model.intercept_
        assert objective.value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("shape", [(80, 20), (40, 300)])
@pytest.mark.parametrize("kind", ["oscar", "bh"])
def test_matches_sortedl1(shape, kind):
    X, y = sample(*shape)
    n, p = shape
    model = OWLRegression(0.1, rank_weights=kind).fit(X, y)
    if kind == "bh":
        peer = Slope(alpha=0.1, lambda_type="bh", q=0.1, tol=1e-11)
    else:
        ranks = 1 + np.sqrt(np.log(p) / n) * np.arange(p)[::-1] / p
        peer = Slope(ranks, 0.1, tol=1e-11)
    peer.fit((X - X.mean(axis=0)) / X.std(axis=0), y)
    assert_allclose(model.rank_weights_, peer.lambda_, rtol=1e-6)
    assert_allclose(model.coef_ * X.std(axis=0), peer.coef_, atol=1e-5)


@pytest.mark.parametrize("density", [1.0, 0.2])
def test_large_clusters_outgrow_the_gram_matrix(density):
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(60, 20)) * (rng.random((60, 20)) < density)
    X = np.tile(sources, 30) * rng.normal(1, 0.01, (60, 600))
    y = sources @ rng.normal(size=20)
    model = OWLRegression(grouping=3.0, standardize=False)
    alpha = model.path(X, y, 1).alphas[0] / 20
    model.set_params(alpha=alpha).fit(X if density == 1 else sparse.csc_array(X), y)
    peer = Slope(model.rank_weights_, alpha, tol=1e-10).fit(X, y)
    assert np.count_nonzero(model.coef_) > 300
    assert_allclose(model.coef_, peer.coef_, atol=1e-5)


def test_no_grouping_is_the_lasso_and_no_penalty_is_least_squares():
    X, y = sample()
    for alpha, peer in [(0.3, Lasso(0.3, tol=1e-13)), (0, LinearRegression())]:
        model = OWLRegression(alpha, grouping=0, standardize=False).fit(X, y)
        assert_allclose(model.coef_, peer.fit(X, y).coef_, atol=1e-6)
        assert model.intercept_ == pytest.approx(peer.intercept_, abs=1e-6)


def test_path_starts_empty_and_equals_separate_fits():
    X, y = sample(40, 90)
    model = OWLRegression(grouping=2.0)
    path = model.path(X, y, 12)
    assert not hasattr(model, "n_features_in_")
    assert path.stop_reason == "completed"
    assert not path.coefs[0].any()
    assert model.set_params(alpha=0.999 * path.alphas[0]).fit(X, y).coef_.any()
    for k in (3, 11):
        model.set_params(alpha=path.alphas[k]).fit(X, y)
        assert_allclose(path.coefs[k], model.coef_, atol=1e-5)
        assert path.intercepts[k] == pytest.approx(model.intercept_, abs=1e-4)


def test_paper_rule_is_a_fixed_point_of_the_penalised_residuals():
    X, y = sample(400)
    model = OWLRegression(alpha_rule="paper").fit(X, y)
    bound = stats.norm.isf(0.05 / 50) * np.sqrt((1 + 1 / np.log(400)) / 400)
    noise = np.std(y - model.predict(X))
    assert model.alpha_ == pytest.approx(2 * noise * bound, rel=2e-3)


@pytest.mark.parametrize(("n", "p"), [(60, 50), (400, 50), (100, 5000)])
def test_auto_level_follows_the_noise_and_not_the_signal(n, p):
    data = make_owl_regression(n, n_features=p, random_state=0)
    model = OWLRegression().fit(data.X, data.y)
    assert 1.5 < model.alpha_ * np.sqrt(n) / 0.1 < 4.5
    assert model.coef_[:6].all()
    assert np.count_nonzero(model.coef_) < 16


def test_auto_level_does_not_chase_noise_in_wide_data():
    rng = np.random.default_rng(0)
    model = OWLRegression().fit(rng.normal(size=(100, 5000)), rng.normal(size=100))
    assert np.count_nonzero(model.coef_) < 8

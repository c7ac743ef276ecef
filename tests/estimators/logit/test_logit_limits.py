"""Where the logit's objective has no minimiser, and what it then says."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog
from sklearn.exceptions import ConvergenceWarning
from sksurv.util import Surv

from sksurvpen import (
    CensoredSparseGroupLogit,
    CensoredSparseGroupLogitCV,
    IPCWTransformer,
    MIDASTransformer,
)
from sksurvpen.datasets import make_midas_survival

HORIZON = 6.9


@pytest.fixture(scope="module")
def data():
    simulated = make_midas_survival(250, n_variables=8, random_state=1)
    return MIDASTransformer().fit_transform(simulated.X), simulated.y


@pytest.fixture(scope="module")
def bound(data):
    """The least alpha at which the lasso objective is bounded, by linear programming.

    By duality it is the least ‖Zᵀ(wY − p)‖∞ / n over p in [0, 1] that sum as wY does.
    """
    X, y = data
    Z = ((X - X.mean()) / X.std(ddof=0)).to_numpy().T / len(X)
    wY = IPCWTransformer().fit_transform(y, horizon=HORIZON) * (y["time"] <= HORIZON)
    minus_one = -np.ones((len(Z), 1))
    return linprog(
        np.r_[np.zeros(len(X)), 1],
        np.block([[Z, minus_one], [-Z, minus_one]]),
        np.r_[Z @ wY, -Z @ wY],
        [np.r_[np.ones(len(X)), 0]],
        [wY.sum()],
        [(0, 1)] * len(X) + [(0, None)],
    ).fun


@pytest.mark.parametrize("share", [0.0, 0.5, 0.97])
def test_a_fit_below_the_bound_warns_and_keeps_a_sound_fit(data, bound, share):
    model = CensoredSparseGroupLogit(HORIZON, alpha=share * bound, l1_ratio=1.0)
    with pytest.warns(ConvergenceWarning, match="unbounded.*last sound fit"):
        model.fit(*data)
    assert bound < model.alpha_ < 2 * bound
    direct = CensoredSparseGroupLogit(HORIZON, alpha=model.alpha_, l1_ratio=1.0).fit(
        *data
    )
    assert_allclose(model.predict(data[0]), direct.predict(data[0]), atol=1e-4)


def test_a_fit_just_above_the_bound_is_found_and_called_saturated(data, bound):
    model = CensoredSparseGroupLogit(HORIZON, alpha=1.03 * bound, l1_ratio=1.0)
    with pytest.warns(ConvergenceWarning, match="saturated"):
        assert model.fit(*data).alpha_ == 1.03 * bound


def test_a_path_says_where_and_why_it_ended(data, bound):
    model = CensoredSparseGroupLogit(HORIZON, l1_ratio=1.0)
    fine = model.path(*data)
    assert fine.stop_reason == "saturated"
    assert bound < fine.alphas[-1] < 2 * bound
    coarse = model.path(*data, [0.5 * bound, 3 * bound])
    assert (coarse.stop_reason, list(coarse.alphas)) == ("unbounded", [3 * bound])
    assert model.path(*data, [0.5 * bound]).coefs.shape == (0, 24)
    assert not hasattr(model, "n_features_in_")


def test_full_weighting_is_bounded_there(data, bound):
    model = CensoredSparseGroupLogit(
        HORIZON, alpha=bound / 2, l1_ratio=1, weighting="full"
    )
    assert model.fit(*data).alpha_ == bound / 2


def test_cross_validation_never_picks_an_unbounded_level(data, bound):
    search = CensoredSparseGroupLogitCV(
        HORIZON, alphas=[0.9 * bound, 4 * bound], l1_ratio=1.0, weighting="outcome"
    )
    assert search.fit(*data).alpha_ == 4 * bound
    assert np.isnan(search.cv_results_["mean_test_score"][1])
    with pytest.raises(ValueError, match="No candidate could be fitted"):
        search.set_params(alphas=[0.9 * bound]).fit(*data)


# Such a column also gives away who was censored.
@pytest.mark.filterwarnings("ignore:Censoring depends")
def test_a_column_that_separates_all_rows_is_noticed(data):
    X, y = data
    X = X.iloc[:, :3].assign(leak=(y["time"] <= HORIZON) * 1.0)
    model = CensoredSparseGroupLogit(HORIZON, alpha=0, weighting="full")
    with pytest.warns(ConvergenceWarning, match="features separate the outcome"):
        model.fit(X, y)
    assert model.alpha_ > 0
    assert np.isfinite(model.coef_).all()


@pytest.mark.parametrize("weighting", ["outcome", "full"])
def test_a_column_that_separates_some_rows_is_named(data, weighting):
    X, y = data
    X = X.iloc[:, 6:9].assign(safe=(y["time"] > 7.2) * 1.0)
    with pytest.warns(ConvergenceWarning, match="column 'safe' separates"):
        CensoredSparseGroupLogit(HORIZON, alpha=0, weighting=weighting).fit(X, y)


def test_an_unpenalised_column_that_unbounds_every_level_is_refused(data):
    X, y = data
    X = X.iloc[:, :3].assign(leak=(y["event"] & (y["time"] <= HORIZON)) * 1.0)
    with pytest.raises(ValueError, match="no minimiser at any alpha"):
        CensoredSparseGroupLogit(HORIZON, penalty_factor=[1, 1, 1, 0]).fit(X, y)


def test_too_few_iterations_warn_in_the_units_of_tol(data):
    model = CensoredSparseGroupLogit(HORIZON, alpha=0.05, weighting="full", max_iter=1)
    with pytest.warns(ConvergenceWarning, match="above tol=1e-06"):
        model.fit(*data)
    with pytest.warns(ConvergenceWarning, match="path ends"):
        assert model.path(*data).stop_reason == "max_iter"


@pytest.mark.parametrize("dependence", [0.0, 1.0])
def test_censoring_that_follows_the_risk_draws_a_warning(dependence, recwarn):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 2))
    failure = rng.exponential(6 * np.exp(-X[:, 0]))
    censoring = rng.exponential(np.exp(-dependence * X[:, 0]))
    y = Surv.from_arrays(failure < censoring, np.minimum(failure, censoring))
    CensoredSparseGroupLogit(1.0, l1_ratio=1.0, weighting="full").fit(X, y)
    assert ["Censoring depends" in str(w.message) for w in recwarn] == [True] * int(
        dependence
    )


def test_sparse_x_stays_sparse_through_tuning():
    rng = np.random.default_rng(0)
    n, p = 10_000, 20_000
    cells = (
        rng.integers(n, size=60_000),
        np.r_[[0] * 5_000, rng.integers(1, p, size=55_000)],
    )
    X = sparse.csr_array((np.ones(60_000), cells), shape=(n, p))
    time = rng.exponential(np.exp(-X[:, [0]].toarray().ravel()))
    model = CensoredSparseGroupLogitCV(
        0.5, alphas=3, alpha_min_ratio=0.3, l1_ratio=1.0, weighting="full", cv=2
    )
    tracemalloc.start()
    with pytest.warns(UserWarning, match="smallest of the grid"):
        model.fit(X, Surv.from_arrays(np.ones(n, bool), time))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.flatnonzero(model.coef_).tolist() == [0]
    assert peak < 8 * n * p / 50


@pytest.mark.parametrize(
    "freed", [{"penalty_factor": [1, 1, 0]}, {"group_weights": [1, 0]}], ids=str
)
def test_a_free_dummy_on_three_cases_is_reported(freed):
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(300, 2)), np.zeros(300)]
    time = np.exp(rng.normal(-X[:, 0]))
    X[np.flatnonzero(time < 0.2)[:3], 2] = 1
    model = CensoredSparseGroupLogit(
        0.2, weighting="full", l1_ratio=0, feature_groups=[0, 0, 1], **freed
    )
    with pytest.warns(ConvergenceWarning, match="'x2' separates"):
        model.fit(X, Surv.from_arrays(np.ones(300, bool), time))

"""The ends of the BIC search's grid, and its workers."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.special import expit

from sksurvpen import DoubleIndexHazard

rng = np.random.default_rng(0)
X = rng.standard_normal((600, 12))
LASSO = {"degree": 1, "n_knots": 0, "penalty": "lasso"}


def outcomes(log_odds):
    return np.random.default_rng(1).random(len(X)) < expit(log_odds)


@pytest.mark.parametrize(
    ("alphas", "end"), [([0.1, 0.15, 0.2], "smallest"), ([0.003, 0.005, 0.01], "largest")]
)
def test_a_better_level_past_the_grid_gets_a_warning(alphas, end):
    y = outcomes(X[:, 0] + X[:, 1])
    with pytest.warns(UserWarning, match=f"index0.*the {end} of the grid") as caught:
        model = DoubleIndexHazard(alphas=alphas, **LASSO).fit(X, y)
    better = float(re.search(r"lower at ([\d.]+\d)", str(caught[0].message))[1])
    assert DoubleIndexHazard(alpha=better, **LASSO).fit(X, y).bic_ < model.bic_ - 2
    assert len(model.bic_table_) == 4


def test_an_end_with_nothing_to_gain_is_silent():
    model = DoubleIndexHazard([0, 1], alphas=[1e-4, 1e-3, 1e-2], **LASSO)
    assert model.fit(X, outcomes(X[:, 0] + X[:, 1])).alpha_ == 1e-4


@pytest.mark.parametrize("n_jobs", [2, 3])
def test_workers_change_nothing_though_restarts_win(n_jobs):
    y = outcomes(2 * np.cos(2 * X[:, [0, 6]]).sum(axis=1) + (X[:, 2] + X[:, 8]) / 2)
    model = DoubleIndexHazard([range(6), range(6, 12)], alphas=2)
    one_start = model.set_params(n_starts=1).fit(X, y).bic_
    serial = model.set_params(n_starts=4).fit(X, y).decision_function(X)
    assert model.bic_ < one_start - 10
    parallel = model.set_params(n_jobs=n_jobs).fit(X, y).decision_function(X)
    assert_array_equal(parallel, serial)

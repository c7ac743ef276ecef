"""Parameters that every estimator reads in the same way."""

import re
import warnings

import numpy as np
import pytest
from sklearn.base import clone, is_regressor
from sklearn.exceptions import ConvergenceWarning

from tests.contract.catalog import N_ROWS, fit, for_each, sample, takes

# joblib and scikit-learn check these themselves, in their own words.
NOT_OURS = {"n_jobs", "verbose", "random_state"}


@for_each()
@pytest.mark.parametrize("value", ["nonsense", np.nan, -1.5])
def test_a_bad_setting_is_refused_by_name(model, value):
    X, y = sample(model)
    for name in model.get_params(deep=False).keys() - NOT_OURS:
        with pytest.raises((ValueError, TypeError), match=rf"\b{name}\b"):
            clone(model).set_params(**{name: value}).fit(X, y)


@for_each(lambda model: takes(model, "penalty_factor"))
def test_an_unpenalised_column_survives_a_huge_alpha(model):
    X, y = sample(model)
    level = {"alpha": 1e6} if takes(model, "alpha") else {"alphas": [1e6]}
    model.set_params(penalty_factor=[0, 1, 1, 1, 1], **level)
    assert np.flatnonzero(fit(model, X, y).coef_).tolist() == [0]


@for_each(lambda model: is_regressor(model) and takes(model, "max_iter"))
def test_a_constant_target_is_solved_in_one_iteration(model):
    X, _ = sample(model)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No interval")
        model.set_params(max_iter=1).fit(X, np.full(N_ROWS, 3.7))
    np.testing.assert_allclose(model.predict(X), 3.7)


@for_each(lambda model: takes(model, "max_iter"))
def test_stopping_early_warns_in_the_units_of_tol(model):
    X, y = sample(model)
    X = np.tile(X, 8) + np.random.default_rng(0).normal(0, 0.3, (N_ROWS, 40))
    model.set_params(max_iter=1, tol=1e-13)
    if takes(model, "cv_tol"):
        model.set_params(cv_tol=1e-13, alphas=[1e6, 1e-3])
    if takes(model, "alpha", "rank_weights"):  # a small support is solved in one step
        model.set_params(alpha=1e-3)
    if takes(model, "criterion"):  # the other criteria are solved without iterating
        model.set_params(criterion="scv", model_size=1)
    with pytest.warns(ConvergenceWarning) as caught:
        model.fit(X, y)
    assert any(re.search("max_iter=1 .*tol=1e-13", str(w.message)) for w in caught)


@for_each(lambda model: takes(model, "verbose"))
def test_progress_shows_only_when_asked_for(model, capsys):
    X, y = sample(model)
    if takes(model, "nodewise_alpha"):  # the exact inverse would leave nothing to show
        model.set_params(nodewise_alpha=0.1)
    model.fit(X, y)
    assert capsys.readouterr() == ("", "")
    model.set_params(verbose=1).fit(X, y)
    assert "100%" in capsys.readouterr().err


@for_each(lambda model: hasattr(model, "path"))
def test_a_path_that_runs_out_of_iterations_says_so(model):
    X, y = sample(model)
    X = np.tile(X, 8) + np.random.default_rng(0).normal(0, 0.3, (N_ROWS, 40))
    with pytest.warns(ConvergenceWarning, match="The path ends after"):
        path = model.set_params(max_iter=1, tol=1e-13).path(X, y, [1e6, 1e-3])
    assert (path.alphas.tolist(), path.stop_reason) == ([1e6], "max_iter")

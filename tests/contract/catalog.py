"""Find every public estimator, and build data and a quick instance for each.

Everything goes by parameter names and tags, so a new estimator is covered at once.
"""

import inspect

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.utils import get_tags
from sksurv.util import Surv

import sksurvpen
from sksurvpen.estimators._base import CensoredEstimator

HORIZON = 1.0
N_ROWS, N_FEATURES = 150, 5
CLASSES = [getattr(sksurvpen, name) for name in sksurvpen.__all__]
assert all(issubclass(cls, BaseEstimator) for cls in CLASSES)

LEARNERS = {
    "IPCWClassifier": sksurvpen.DoubleIndexHazard(alpha=0, degree=1, n_knots=0, tol=1e-9),
    "IPCWRegressor": sksurvpen.MTELasso(tol=1e-9),
}
# Columns without names have no groups, about which the logit rightly warns.
QUICK = {"alphas": 6, "cv": 3, "feature_groups": None, "tol": 1e-9, "cv_tol": 1e-8}


def build(cls, horizon=HORIZON, settings=QUICK):
    """Make an instance with its required arguments, and those settings that it takes."""
    known = {"horizon": horizon, "estimator": LEARNERS.get(cls.__name__), **settings}
    taken = inspect.signature(cls).parameters
    return clone(cls(**{name: known[name] for name in taken if name in known}))


MODELS = [build(cls) for cls in CLASSES if hasattr(cls, "predict")]


def is_censored(model):
    return isinstance(model, CensoredEstimator)


def prices_assets(model):
    return not get_tags(model).target_tags.single_output


def takes(model, *parameters):
    return model.get_params(deep=False).keys() >= set(parameters)


def for_each(condition=lambda model: True):
    """Run a test on a fresh ``model`` of each predictor that meets a condition."""
    chosen = [model for model in MODELS if condition(model)]
    assert chosen
    names = [type(model).__name__ for model in chosen]
    return pytest.mark.parametrize("model", chosen, ids=names, indirect=True)


def features(seed=0, n=N_ROWS):
    """Draw small whole numbers, which every dtype holds exactly; the last is 0 or 1."""
    X = np.random.default_rng(seed).integers(-9, 10, (n, N_FEATURES)).astype(float)
    X[:, -1] = X[:, -1] > 0
    return X


def target(model, X, seed=0):
    """Draw the model's kind of target. It rises in risk with the first column."""
    rng = np.random.default_rng(seed + 1000)
    signal, n = (X[:, 0] - 0.6 * X[:, 1]) / 6, len(X)
    if is_classifier(model):
        return (1.5 * signal - 0.5 > rng.logistic(size=n)).astype(int)
    if prices_assets(model):
        premia = np.cov(X.T, signal)[-1, :-1] / 5
        betas = rng.normal(size=(X.shape[1], 90))
        return (X - X.mean(axis=0) + premia) @ betas + rng.normal(0, 2, (n, 90))
    if not is_censored(model):
        return signal + rng.normal(0, 0.5, n)
    failure, censoring = np.exp(rng.normal(-signal, 0.8)), rng.exponential(12, n)
    censoring[np.argsort(failure)[-3:]] = np.inf  # so that follow-up covers the tail
    return Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring))


def sample(model, seed=0, n=N_ROWS):
    X = features(seed, n)
    return X, target(model, X, seed)


def fit(model, X, y, rows=None, **keywords):
    """Fit a clone. ``rows`` are the original row numbers, which decide the folds."""
    model = clone(model)
    if takes(model, "cv"):
        fold = (np.arange(len(y)) if rows is None else rows) % 3
        model.cv = [
            (np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(3)
        ]
    return model.fit(X, y, **keywords)


def response(model, X):
    """Return continuous predictions."""
    return model.predict_proba(X)[:, 1] if is_classifier(model) else model.predict(X)


def assert_same(actual, expected, tolerance=1e-5):
    """Compare predictions, which must vary for the comparison to mean anything."""
    assert np.ptp(expected) > 0
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=tolerance * np.ptp(expected)
    )

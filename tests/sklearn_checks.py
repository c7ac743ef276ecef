"""Run scikit-learn's estimator checks on estimators whose target is not a vector."""

import numpy as np
from sksurv.util import Surv

# The checks' targets are small integers or standardised numbers. Odd ones get a time
# before this horizon, and even ones a time after it.
HORIZON = 1.2


def as_survival(values):
    """Map each number to a positive time. A fixed fifth or so of them is censored."""
    target = np.empty(len(values), dtype=Surv.from_arrays([True], [1.0]).dtype)
    target["event"] = np.sin(2 + 1000 * values) > -0.8
    target["time"] = np.exp(np.cos(np.pi * values) / 2 + np.tanh(values) / 10)
    return target


def as_returns(values):
    """Map each number to the returns of 100 assets."""
    return np.sin(np.outer(values + 0.5, np.arange(1, 101)))


def adapt(cls, convert):
    """Subclass an estimator so that ``fit`` and ``score`` take a numeric y.

    ``convert`` works row by row, so repeats stay repeats. Anything that is not a vector
    of finite numbers passes through, for the estimator to refuse.
    """

    def target(y):
        try:
            values = np.asarray(np.asarray(y).real, dtype=float)
        except (TypeError, ValueError):
            return y
        is_vector = values.ndim > 0 and values.size == len(values)
        return convert(values.ravel()) if is_vector and np.isfinite(values).all() else y

    def fit(self, X, y, sample_weight=None):
        return cls.fit(self, X, target(y), sample_weight=sample_weight)

    def score(self, X, y, sample_weight=None):
        return cls.score(self, X, target(y), sample_weight=sample_weight)

    name = f"NumericTarget{cls.__name__}"
    members = {"fit": fit, "score": score, "__module__": __name__}
    # Registered in this module so that instances pickle.
    return globals().setdefault(name, type(name, (cls,), members))

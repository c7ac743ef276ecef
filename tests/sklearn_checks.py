"""Run scikit-learn's estimator checks on estimators of a survival target."""

import numpy as np
from sklearn.utils.validation import has_fit_parameter
from sksurv.util import Surv

# The checks' targets are small integers or standardised numbers. Their times then lie on
# both sides of this horizon.
HORIZON = 1.2


def as_survival(y):
    """Map each number to a positive time, row by row so that repeats stay repeats.

    A fixed fifth or so of the possible values is censored. Anything that is not a vector
    of finite numbers passes through, for the estimator to refuse.
    """
    try:
        values = np.asarray(y).astype(float, casting="unsafe")
    except (TypeError, ValueError, np.exceptions.ComplexWarning):
        return y
    if values.ndim != 1 or not np.isfinite(values).all():
        return y
    target = np.empty(len(values), dtype=Surv.from_arrays([True], [1.0]).dtype)
    target["event"] = np.sin(2 + 1000 * values) > -0.8
    target["time"] = np.exp(np.arcsinh(values - np.float64(0.5)))
    return target


def adapt(cls):
    """Subclass a censored estimator so that ``fit`` and ``score`` take a numeric y."""
    assert has_fit_parameter(cls, "sample_weight")

    def fit(self, X, y, sample_weight=None):
        return cls.fit(self, X, as_survival(y), sample_weight=sample_weight)

    def score(self, X, y, sample_weight=None):
        return cls.score(self, X, as_survival(y), sample_weight=sample_weight)

    name = f"NumericTarget{cls.__name__}"
    members = {"fit": fit, "score": score, "__module__": __name__}
    # Registered in this module so that instances pickle.
    return globals().setdefault(name, type(name, (cls,), members))

"""Which models score on the logarithm of a ratio, and of which."""

from typing import Any

from sklearn.linear_model import (
    GammaRegressor,
    LogisticRegression,
    PoissonRegressor,
    SGDClassifier,
    TweedieRegressor,
)
from sksurv.linear_model import CoxPHSurvivalAnalysis

from sksurvpen._utils.pipelines import open_wrapper

# Their coefficients act through a link of their own.
_LINKED = (GammaRegressor, PoissonRegressor, TweedieRegressor)


def ratio_kind(estimator: Any) -> str | None:
    """Return "odds", "hazard" or "time", if a linear term is the log of such a ratio."""
    learner = open_wrapper(estimator)[1]
    if hasattr(estimator, "predict_time"):
        return "time" if estimator.log_time and not isinstance(learner, _LINKED) else None
    if isinstance(learner, SGDClassifier):
        return "odds" if learner.loss == "log_loss" else None
    if isinstance(learner, CoxPHSurvivalAnalysis | LogisticRegression):
        return "odds" if isinstance(learner, LogisticRegression) else "hazard"
    if not any(c.__module__.startswith("sksurvpen.") for c in type(learner).__mro__):
        return None
    # Each of this package's models with curves is proportional in its hazard, and each
    # other one with probabilities is a logit.
    if hasattr(learner, "predict_survival_function"):
        return "hazard"
    return "odds" if hasattr(learner, "predict_proba") else None

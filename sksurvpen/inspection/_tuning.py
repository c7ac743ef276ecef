"""What a model chose for itself, and by which score."""

from typing import Any

from sksurvpen._utils.parameters import is_same
from sksurvpen._utils.ratios import ratio_kind
from sksurvpen.metrics import HorizonScorer

# The parameters that some estimator can set from the data, as ``<name>_``.
_CHOOSABLE = [
    "alpha",
    "l1_ratio",
    "weighting",
    "grouping",
    "ridge",
    "roughness",
    "outlier_alpha",
    "adaptive_alpha",
    "scale",
    "tangent",
    "fading",
]
_AT_HORIZON = {
    "auc": "AUC",
    "brier": "minus the Brier score",
    "log_loss": "minus the log loss",
}


def chosen_settings(estimator: Any) -> dict[str, Any]:
    """Return the fitted value of each parameter that the user did not fix."""
    given = estimator.get_params(deep=False)
    return {
        name: getattr(estimator, f"{name}_")
        for name in _CHOOSABLE
        if (name in given or f"{name}s" in given)
        and getattr(estimator, f"{name}_", None) is not None
        and given.get(name, "auto") is not None
        and not is_same(given.get(name), getattr(estimator, f"{name}_"))
    }


def score_name(tuned: Any) -> str:
    """Name the score in the ``cv_results_`` of a search or of one of our estimators."""
    scoring, estimator = getattr(tuned, "scoring", None), _template(tuned)
    if isinstance(scoring, HorizonScorer):
        return f"{_AT_HORIZON[scoring.metric]} at {scoring.horizon:g}"
    if isinstance(scoring, str):
        own = estimator is tuned and scoring in _AT_HORIZON
        return f"{_AT_HORIZON[scoring]} at {tuned.horizon:g}" if own else scoring
    if scoring is not None:
        return getattr(getattr(scoring, "_score_func", scoring), "__name__", "score")
    if estimator is not tuned:
        return _own_score(estimator)
    if ratio_kind(tuned) == "hazard":
        return "gain in log likelihood"
    if hasattr(tuned, "robust_weights_"):
        return "minus the median absolute error"
    return "minus the mean squared error" if hasattr(tuned, "clusters_") else "score"


def _template(tuned: Any) -> Any:
    """Return the estimator whose ``score`` a search calls; else ``tuned`` itself."""
    if not hasattr(tuned, "best_index_"):
        return tuned
    estimator = getattr(tuned, "best_estimator_", tuned.estimator)
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[-1][1]
    return estimator


def _own_score(estimator: Any) -> str:
    """Name the ``score`` method by the class that defines it."""
    owner = getattr(estimator.score, "__qualname__", "").partition(".")[0]
    if owner == "HorizonEstimator":
        return f"AUC at {estimator.horizon:g}"
    names = {
        "CensoredEstimator": "concordance",
        "SurvivalAnalysisMixin": "concordance",
        "ClassifierMixin": "accuracy",
        "RegressorMixin": "R²",
        "LinearRegressor": "R²",
        "FactorRiskPrices": "cross-sectional R²",
    }
    return names.get(owner, "score")

"""Reach the estimator inside Pipelines, searches and other wrappers."""

from typing import Any

from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted
from sksurv.metrics import (
    as_concordance_index_ipcw_scorer,
    as_cumulative_dynamic_auc_scorer,
    as_integrated_brier_score_scorer,
)

_SCORER_WRAPPERS = (
    as_concordance_index_ipcw_scorer,
    as_cumulative_dynamic_auc_scorer,
    as_integrated_brier_score_scorer,
)


def unwrap(model: Any, *, stop_at_search: bool = False) -> tuple[list[Any], Any]:
    """Return the transformers that X passes through, in order, and the estimator.

    Only wrappers that leave the estimator's predictions as they are get opened.
    With ``stop_at_search``, the outermost fitted search counts as the estimator.
    """
    if isinstance(model, FrozenEstimator):
        return unwrap(model.estimator, stop_at_search=stop_at_search)
    if isinstance(model, _SCORER_WRAPPERS):
        check_is_fitted(model, "estimator_")
        return unwrap(model.estimator_, stop_at_search=stop_at_search)
    if isinstance(model, RFE) and not stop_at_search:
        check_is_fitted(model)
        steps, estimator = unwrap(model.estimator_)
        return [model, *steps], estimator
    if isinstance(model, Pipeline):
        *earlier, last = (step for _, step in model.steps)
        steps, estimator = unwrap(last, stop_at_search=stop_at_search)
        return [leaf for step in earlier for leaf in flatten(step)] + steps, estimator
    is_search = hasattr(model, "param_grid") or hasattr(model, "param_distributions")
    if is_search and stop_at_search and hasattr(model, "cv_results_"):
        return [], model
    if hasattr(model, "best_estimator_"):
        return unwrap(model.best_estimator_, stop_at_search=stop_at_search)
    if is_search:
        check_is_fitted(model)
        raise ValueError("This search kept no fitted model: fit it with refit=True.")
    return [], model


def open_wrapper(estimator: Any) -> tuple[list[Any], Any]:
    """Return the steps and the learner within an IPCW wrapper; any other as it is."""
    is_wrapper = hasattr(estimator, "ipcw_") and hasattr(estimator, "estimator_")
    return unwrap(estimator.estimator_) if is_wrapper else ([], estimator)


def call_through(model: Any, method: str, X: Any, *args: Any, **options: Any) -> Any:
    """Call a method of the final estimator, which its wrappers may not hand on."""
    if not hasattr(model, method):
        steps, model = unwrap(model)
        for step in steps:
            X = step.transform(X)
    return getattr(model, method)(X, *args, **options)


def flatten(step: Any) -> list[Any]:
    """List the transformers within a step, in order."""
    if isinstance(step, FrozenEstimator):
        return flatten(step.estimator)
    if isinstance(step, Pipeline):
        return [leaf for _, inner in step.steps for leaf in flatten(inner)]
    return [] if step is None or isinstance(step, str) else [step]

"""Reach the estimator inside Pipelines and searches."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted


def unwrap(model: Any, *, stop_at_search: bool = False) -> tuple[list[Any], Any]:
    """Return the transformers that X passes through, in order, and the estimator.

    With ``stop_at_search``, the outermost fitted search counts as the estimator.
    """
    if isinstance(model, Pipeline):
        *earlier, last = (step for _, step in model.steps)
        steps, estimator = unwrap(last, stop_at_search=stop_at_search)
        return [leaf for step in earlier for leaf in _flatten(step)] + steps, estimator
    is_search = hasattr(model, "param_grid") or hasattr(model, "param_distributions")
    if is_search and stop_at_search and hasattr(model, "cv_results_"):
        return [], model
    if hasattr(model, "best_estimator_"):
        return unwrap(model.best_estimator_, stop_at_search=stop_at_search)
    if is_search:
        check_is_fitted(model)
        raise ValueError("This search kept no fitted model: fit it with refit=True.")
    return [], model


def _flatten(step: Any) -> list[Any]:
    if isinstance(step, Pipeline):
        return [leaf for _, inner in step.steps for leaf in _flatten(inner)]
    return [] if step is None or isinstance(step, str) else [step]

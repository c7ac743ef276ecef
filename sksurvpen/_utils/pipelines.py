"""Reach the estimator inside Pipelines and searches."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted


def unwrap(model: Any) -> tuple[list[Any], Any]:
    """Return the transformers that X passes through, in order, and the estimator."""
    if isinstance(model, Pipeline):
        *earlier, last = (step for _, step in model.steps)
        steps, estimator = unwrap(last)
        return [leaf for step in earlier for leaf in _flatten(step)] + steps, estimator
    if hasattr(model, "best_estimator_"):
        return unwrap(model.best_estimator_)
    if is_search(model):
        check_is_fitted(model)
        raise ValueError("This search kept no fitted model: fit it with refit=True.")
    return [], model


def is_search(model: Any) -> bool:
    """Whether this is one of scikit-learn's grid or random searches."""
    return hasattr(model, "param_grid") or hasattr(model, "param_distributions")


def _flatten(step: Any) -> list[Any]:
    if isinstance(step, Pipeline):
        return [leaf for _, inner in step.steps for leaf in _flatten(inner)]
    return [] if step is None or isinstance(step, str) else [step]

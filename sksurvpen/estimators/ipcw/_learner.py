"""How the weights reach a wrapped learner."""

import inspect
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sksurvpen.estimators._base import CensoredEstimator


def weight_keywords(learner: Any, wrapper: str) -> list[str]:
    """Return the keywords of ``learner.fit`` that must receive the weights.

    A learner that would ignore them is refused: without weights, dropping the censored
    rows biases the fit towards early failures.
    """
    final = learner
    while isinstance(final, Pipeline):
        final = final.steps[-1][1]
    name = type(final).__name__
    if isinstance(final, CensoredEstimator) or type(final).__module__.startswith(
        "sksurv."
    ):
        raise ValueError(f"{name} handles censoring itself: use it without {wrapper}.")
    if hasattr(final, "param_grid") or hasattr(final, "param_distributions"):
        raise ValueError(
            f"Put the search outside, as {name}({wrapper}(learner), ...) with parameters "
            "named estimator__<name>, so that each fold refits its censoring weights."
        )
    if not (has_fit_parameter(final, "sample_weight") or _forwards_keywords(final)):
        raise ValueError(
            f"{name}.fit takes no sample_weight, which {wrapper} needs to make up for "
            "the censored rows. Choose a learner that does, such as a linear model, a "
            "forest or gradient boosting."
        )
    if isinstance(learner, Pipeline) and not get_config()["enable_metadata_routing"]:
        return _step_keywords(learner, final)
    return ["sample_weight"]


def _forwards_keywords(learner: Any) -> bool:
    """Say whether this is a meta-estimator whose ``fit`` hands on any keyword."""
    parameters = inspect.signature(learner.fit).parameters.values()
    return any(p.kind is p.VAR_KEYWORD for p in parameters) and any(
        hasattr(value, "fit") for value in learner.get_params().values()
    )


def _step_keywords(pipeline: Pipeline, final: Any) -> list[str]:
    """Address the learner, and each earlier step that takes weights."""
    keywords = []
    for name, step in pipeline.steps:
        if isinstance(step, Pipeline):
            keywords += [f"{name}__{keyword}" for keyword in _step_keywords(step, final)]
        elif step is final or has_fit_parameter(step, "sample_weight"):
            keywords.append(f"{name}__sample_weight")
    return keywords

"""From the user's model to the estimator that a picture is about."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.labels import row_labels
from sksurvpen._utils.pipelines import unwrap
from sksurvpen._utils.typing import FloatArray
from sksurvpen.inference import Inference, infer
from sksurvpen.solvers.shared import Design


def reach(
    model: Any, X: Any, attribute: str, wanted: str, *, stop_at_search: bool = False
) -> tuple[Any, Any]:
    """Return the fitted final estimator, and X, if given, as that estimator sees it.

    It must have ``attribute``; ``wanted`` tells the user what would.
    """
    steps, estimator = unwrap(model, stop_at_search=stop_at_search)
    check_is_fitted(estimator)
    require(estimator, attribute, wanted)
    for step in steps if X is not None else ():
        X = step.transform(X)
    return estimator, X


def require(estimator: Any, attribute: str, wanted: str) -> None:
    """Refuse an estimator that lacks ``attribute``."""
    if not hasattr(estimator, attribute):
        raise ValueError(f"This plot needs {wanted}; got {type(estimator).__name__}.")


def require_data(X: Any, y: Any, alternative: str) -> None:
    """Refuse a model that came without its data."""
    if X is None or y is None:
        raise ValueError(
            f"Give a model with its training X and y, or else {alternative}."
        )


def as_inference(
    model: Any, X: Any, y: Any, features: Any, options: dict[str, Any]
) -> Inference:
    """Return an Inference as it is, and make one from a model with its data."""
    if not isinstance(model, Inference):
        require_data(X, y, "the Inference that infer returns")
        return infer(model, X, y, features, **options)
    if options or X is not None or y is not None:
        raise ValueError("An Inference is complete: give X, y and options to infer.")
    return model


def failures(classifier: Any, y: Any) -> Any:
    """Return which labels are the classifier's second, keeping the index of y."""
    labels, classes = np.asarray(y), classifier.classes_
    if len(classes) != 2 or labels.dtype.names or not np.isin(labels, classes).all():
        raise ValueError(
            "This plot needs a classifier of two labels, and y must hold them; the "
            f"model's labels are {classes.tolist()}."
        )
    failed, index = labels == classes[1], row_labels(y)
    return failed if index is None or failed.ndim > 1 else pd.Series(failed, index)


def standard_deviations(X: Any) -> FloatArray:
    """Return those of the columns of a frame, an array or a sparse matrix."""
    X = X.astype(float) if hasattr(X, "tocsc") else np.asarray(X, dtype=float)
    return Design.of(X, np.ones(X.shape[0])).spread

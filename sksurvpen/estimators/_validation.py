"""The input checks that begin every ``fit`` and ``predict``."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import check_consistent_length, column_or_1d, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sksurvpen._utils.arrays import check_sample_weight, check_vector, preview, take_rows
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring import SurvivalTarget, check_survival_target


class TrainingData(NamedTuple):
    """The rows of positive weight: weight 0 is a dropped row, so no solver sees one.

    ``X`` may be the caller's own array, so never write to it. ``rows`` are the positions
    of these rows among the caller's ``n_input_rows``.
    """

    X: Any
    y: Any
    sample_weight: FloatArray
    rows: IntArray
    n_input_rows: int

    def per_input_row(self, values: np.ndarray) -> np.ndarray:
        """Spread a per-row result over the caller's rows, with 0 for dropped ones."""
        full = np.zeros(self.n_input_rows, dtype=values.dtype)
        full[self.rows] = values
        return full


def check_features(estimator: Any, X: Any, *, reset: bool) -> Any:
    """Return X as finite float64: an array, or CSC if the estimator's tags allow it.

    ``reset=True`` records the names and count of the features, as ``fit`` must;
    ``reset=False`` needs a fitted estimator and compares X with that record.
    """
    if not reset:
        check_is_fitted(estimator)
    _refuse_non_numeric_columns(X)
    X = validate_data(
        estimator,
        X,
        reset=reset,
        dtype=np.float64,
        accept_sparse="csc" if get_tags(estimator).input_tags.sparse else False,
        ensure_all_finite=False,
    )
    with np.errstate(over="ignore", invalid="ignore"):
        totals = np.ones(X.shape[0]) @ X
    suspects = np.flatnonzero(~np.isfinite(totals))
    if suspects.size:
        names = feature_names(estimator)
        raise ValueError(
            "X contains NaN, infinity or values too large to add up, in column "
            f"{preview(names[j] for j in suspects)}. Replace infinite values by NaN, and "
            'put SimpleImputer(keep_empty_features=True).set_output(transform="pandas") '
            "before this estimator."
        )
    return X if sparse.issparse(X) or X.flags.aligned else X.copy()


def check_regression_data(
    estimator: Any,
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None,
    *,
    reset: bool = True,
) -> TrainingData:
    """Validate features, a numeric target and weights."""
    X = check_features(estimator, X, reset=reset)
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is "
            "None."
        )
    if getattr(getattr(y, "dtype", None), "names", None):
        raise ValueError(
            f"{type(estimator).__name__} takes a numeric y, not a survival target. For "
            "censored times wrap it in IPCWRegressor."
        )
    y = check_vector(column_or_1d(y, warn=True), "y")
    check_consistent_length(X, y)
    return drop_weightless_rows(X, y, sample_weight)


def check_censored_data(
    estimator: Any,
    X: Any,
    y: Any,
    sample_weight: ArrayLike | None,
    *,
    times: Literal["any", "non-negative", "positive"] = "non-negative",
    honours: Collection[str] = (),
    reset: bool = True,
) -> TrainingData:
    """Validate features, a survival target with an event in it, and weights.

    The ``y`` returned is a :class:`~sksurvpen.censoring.SurvivalTarget`.
    """
    X = check_features(estimator, X, reset=reset)
    cause = getattr(estimator, "cause", None)
    target = check_survival_target(y, times=times, cause=cause, honours=honours)
    check_consistent_length(X, target.time)
    data = drop_weightless_rows(X, target, sample_weight)
    if not data.y.event.any():
        raise ValueError(
            f"y has 0 events in {len(data.rows)} sample(s) of positive weight, so there "
            "is nothing to fit. Check the event flags; if these rows are one fold, use "
            "EventStratifiedKFold."
        )
    return data


def drop_weightless_rows(X: Any, y: Any, sample_weight: ArrayLike | None) -> TrainingData:
    """Validate the weights, and keep the rows where they are positive."""
    n_rows = len(y.time if isinstance(y, SurvivalTarget) else y)
    weight = check_sample_weight(sample_weight, n_rows)
    # Below this, a row's share of the total weight is 0 in floating point.
    rows = np.flatnonzero(weight > 1e-300 * weight.max())
    if len(rows) < n_rows:
        y = y.take(rows) if isinstance(y, SurvivalTarget) else y[rows]
        X, weight = take_rows(X, rows), weight[rows]
    return TrainingData(X, y, weight, rows, n_rows)


def with_feature_names(estimator: Any, X: Any) -> Any:
    """Give validated rows their names back, for code that picks columns by name."""
    if sparse.issparse(X) or not hasattr(estimator, "feature_names_in_"):
        return X
    return pd.DataFrame(X, columns=estimator.feature_names_in_, copy=False)


def check_penalty_factor(penalty_factor: ArrayLike | None, n_features: int) -> FloatArray:
    """Return one finite, non-negative factor per feature; ones if none are given."""
    if penalty_factor is None:
        return np.ones(n_features)
    return check_vector(penalty_factor, "penalty_factor", n_features, low=0.0)


def _refuse_non_numeric_columns(X: Any) -> None:
    if not hasattr(X, "select_dtypes"):
        return
    for name, column in X.select_dtypes(exclude=["number", "bool"]).items():
        try:
            if column.dtype.kind in "mM":
                raise TypeError("it holds dates")
            column.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {name!r} of X is not numeric ({error}). Encode it, for example "
                "with OneHotEncoder, or leave it out."
            ) from None

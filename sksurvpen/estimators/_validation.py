"""The input checks that begin every ``fit`` and ``predict``."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import check_consistent_length, column_or_1d, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sksurvpen._utils.alignment import align
from sksurvpen._utils.arrays import (
    check_sample_weight,
    check_vector,
    preview,
    take_rows,
    warn_of_shares,
)
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.numeric import refuse_non_numeric_columns
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring import SurvivalTarget, check_survival_target
from sksurvpen.estimators._record import Recorded

# Solvers square the sample size and the penalty factors, and divide by them. Between this
# and its reciprocal, that stays inside the range of a float.
_LARGEST = 1e140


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
    refuse_non_numeric_columns(X)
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
    check_row_labels(X=X, y=y, sample_weight=sample_weight)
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
    counted = reset and _counts_rows(estimator)
    data = drop_weightless_rows(X, y, sample_weight, counted=counted)
    if not reset and len(data.rows) < 2:
        raise ValueError(
            "y has 1 sample of positive weight, and so no spread for an R² or an "
            "interval. If it is one fold, use fewer folds, or "
            'scoring="neg_mean_squared_error".'
        )
    return _remembered(estimator, data, reset)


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
    check_row_labels(X=X, y=y, sample_weight=sample_weight)
    X = check_features(estimator, X, reset=reset)
    cause = getattr(estimator, "cause", None)
    target = check_survival_target(y, times=times, cause=cause, honours=honours)
    check_consistent_length(X, target.time)
    counted = reset and _counts_rows(estimator)
    data = drop_weightless_rows(X, target, sample_weight, counted=counted)
    if not data.y.event.any():
        raise ValueError(
            f"y has 0 events in {len(data.rows)} sample(s) of positive weight, so there "
            "is nothing to fit. Check the event flags; if these rows are one fold, use "
            "EventStratifiedKFold."
        )
    return _remembered(estimator, data, reset)


def drop_weightless_rows(
    X: Any, y: Any, sample_weight: ArrayLike | None, *, counted: bool = True
) -> TrainingData:
    """Validate the weights, and keep the rows where they are positive.

    ``counted`` says that their sum will be taken for the sample size.
    """
    n_rows = len(y.time if isinstance(y, SurvivalTarget) else y)
    weight = check_sample_weight(sample_weight, n_rows)
    if not 1 / _LARGEST < weight.max() < _LARGEST:
        raise ValueError(
            f"sample_weight counts rows, but its largest value is {weight.max():.3g}. "
            "Divide the weights by their mean."
        )
    # Below this, a row's share of the total weight is 0 in floating point.
    rows = np.flatnonzero(weight > 1e-300 * weight.max())
    if len(rows) < n_rows:
        y = y.take(rows) if isinstance(y, SurvivalTarget) else y[rows]
        X, weight = take_rows(X, rows), weight[rows]
    if counted:
        warn_of_shares(weight, "the penalty and other defaults")
    return TrainingData(X, y, weight, rows, n_rows)


def with_feature_names(estimator: Any, X: Any) -> Any:
    """Give validated rows their names back, for code that picks columns by name."""
    if sparse.issparse(X) or not hasattr(estimator, "feature_names_in_"):
        return X
    return pd.DataFrame(X, columns=estimator.feature_names_in_, copy=False)


def check_penalty_factor(estimator: Any) -> FloatArray:
    """Return a finite, non-negative factor for each feature that an estimator has seen.

    A feature that ``penalty_factor`` leaves out has 1.
    """
    ones = np.ones(estimator.n_features_in_)
    factor = estimator.penalty_factor
    if factor is None:
        return ones
    factor = align(factor, feature_names(estimator), "penalty_factor", defaults=[*ones])
    factor = check_vector(factor, "penalty_factor", len(ones), low=0.0)
    tiny = factor[(factor > 0) & (factor < 1 / _LARGEST)]
    if tiny.size:
        raise ValueError(
            f"penalty_factor is too small to divide by: {preview(tiny)}. Give 0 to leave "
            "a column unpenalised."
        )
    return factor


def _counts_rows(estimator: Any) -> bool:
    """Say whether a fit depends on n. One that may not defines ``_uses_sample_size``."""
    return not hasattr(estimator, "_uses_sample_size") or estimator._uses_sample_size()


def _remembered(estimator: Any, data: TrainingData, reset: bool) -> TrainingData:
    if reset and isinstance(estimator, Recorded):
        estimator._remember(data)
    return data

"""Reading feature tables as numbers, and handing them on with their labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.numeric import refuse_non_numeric_columns
from sksurvpen._utils.typing import FloatArray

IMPUTER = 'SimpleImputer(keep_empty_features=True).set_output(transform="pandas")'


def read_features(transformer: Any, X: Any, *, reset: bool) -> FloatArray:
    """Return X as dense float64, NaN and infinity included; it may be the caller's."""
    if not reset:
        check_is_fitted(transformer)
    if isinstance(X, pd.DataFrame) and (X.dtypes == np.float64).all():
        # scikit-learn inspects a frame column by column, which is slow for many lags.
        validate_data(transformer, X, reset=reset, skip_check_array=True)
        return check_array(X.to_numpy(), ensure_all_finite=False, estimator=transformer)
    refuse_non_numeric_columns(X)
    return validate_data(
        transformer, X, reset=reset, dtype=np.float64, ensure_all_finite=False
    )


def refuse_missing_values(values: FloatArray, names: Sequence[Any]) -> None:
    """Name the columns that hold NaN or infinity."""
    bad = np.flatnonzero(~np.isfinite(values).all(axis=0)).tolist()
    if bad:
        raise ValueError(
            f"X contains NaN or infinity in column {preview(names[j] for j in bad)}. "
            f"Replace infinite values by NaN, and put {IMPUTER} before this step."
        )


def labelled_like(X: Any, values: FloatArray, columns: Any) -> pd.DataFrame:
    """Wrap new values in a frame with the row labels of X, if it has any."""
    index = X.index if isinstance(X, pd.DataFrame) else None
    return pd.DataFrame(values, index=index, columns=columns, copy=False)

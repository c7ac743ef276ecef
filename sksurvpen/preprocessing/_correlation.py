"""Groups of features that move together."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from sksurvpen._utils.arrays import check_sample_weight
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.numeric import refuse_non_numeric_columns
from sksurvpen._utils.parameters import check_flag, check_integer
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.preprocessing._frames import (
    refuse_missing_values,
)


def correlation_groups(
    X: Any,
    n_groups: int,
    *,
    absolute: bool = True,
    sample_weight: ArrayLike | None = None,
) -> IntArray:
    """Group the columns by average-linkage clustering of their correlations.

    Parameters
    ----------
    X : frame or array-like of shape (n_samples, n_features)
        The columns as the estimator will see them, so after any MIDAS step. A constant
        column counts as uncorrelated with all others.
    n_groups : int
        The number of groups, at most the number of columns.
    absolute : bool, default=True
        Use the distance ``1 - |r|``, which ignores the columns' signs, and not ``1 - r``.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights.

    Returns
    -------
    labels : ndarray of shape (n_features,)
        Each column's group, numbered from 0 in order of appearance. Pass it as
        ``feature_groups``.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurvpen.preprocessing import correlation_groups
    >>> a, b, noise = np.random.RandomState(0).normal(size=(3, 100))
    >>> correlation_groups(np.column_stack([a, b, -a + noise / 2, b + noise / 2]), 2)
    array([0, 1, 0, 1])
    """
    # Imported here because sklearn.cluster is slow to load and nothing else needs it.
    from sklearn.cluster import AgglomerativeClustering

    check_row_labels(X=X, sample_weight=sample_weight)
    refuse_non_numeric_columns(X)
    values = check_array(X, dtype=np.float64, ensure_all_finite=False)
    n_rows, n_columns = values.shape
    refuse_missing_values(values, getattr(X, "columns", range(n_columns)))
    weight = check_sample_weight(sample_weight, n_rows)
    absolute = check_flag(absolute, "absolute")
    if check_integer(n_groups, "n_groups", 1, n_columns) == 1:
        return np.zeros(n_columns, dtype=np.intp)
    check_allocation(3.0 * n_columns**2, "Clustering the columns", "Screen them first.")
    correlation = _correlation(values[weight > 0], weight[weight > 0])
    distance = np.maximum(1 - (np.abs(correlation) if absolute else correlation), 0)
    tree = AgglomerativeClustering(n_groups, metric="precomputed", linkage="average")
    return pd.factorize(tree.fit_predict(distance))[0]


def _correlation(values: FloatArray, weight: FloatArray) -> FloatArray:
    share = weight / weight.sum()
    # Scaling first avoids overflow, and makes a constant column exactly zero below.
    size = np.abs(values).max(axis=0)
    values = values / np.where(size > 0, size, 1.0)
    values -= values[0].copy()
    values -= share @ values
    values *= np.sqrt(share)[:, None]
    norm = np.linalg.norm(values, axis=0)
    values /= np.where(norm > 0, norm, 1.0)
    return values.T @ values

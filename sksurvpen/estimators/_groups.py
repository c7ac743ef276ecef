"""From ``feature_groups`` and ``group_weights`` to a code and a weight per group."""

import re
import warnings
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvpen._utils.alignment import align, is_labelled
from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.lag_names import variable_of
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._validation import check_penalty_factor

# What scikit-learn calls a column without a name, after any prefix of a later step.
_PLACEHOLDER = re.compile(r"(?:.*__|missingindicator_)?x([0-9]+)")


class Groups(NamedTuple):
    """Each feature's label and code, and each code's weight (None for the default)."""

    labels: np.ndarray
    codes: IntArray
    weights: FloatArray | None


def resolve_groups(estimator: Any, *, groups_matter: bool) -> Groups:
    """Read the grouping parameters of an estimator that has seen its features."""
    grouping, names = estimator.feature_groups, feature_names(estimator)
    from_columns = grouping is None or isinstance(grouping, str | Integral)
    if grouping is None:
        labels: Any = names
    elif isinstance(grouping, str):
        if grouping != "auto":
            raise ValueError(
                'feature_groups must be "auto", None, a group size or a label for each '
                f"feature; got {grouping!r}."
            )
        if groups_matter and _are_placeholders(names):
            _warn_of_lost_names()
        labels = [variable_of(name) for name in names]
    elif isinstance(grouping, Integral):
        labels = _labels_from_size(grouping, len(names))
    else:
        labels = _given_labels(grouping, names)
    codes, distinct = pd.factorize(np.array(labels, dtype=object), sort=not from_columns)
    weights = _group_weights(estimator, list(distinct), codes)
    return Groups(distinct[codes], codes, weights)


def _are_placeholders(names: list[str]) -> bool:
    """Say whether the names are x0, x1, ...; people who number columns start at 1."""
    matches = [_PLACEHOLDER.fullmatch(name) for name in names]
    return all(matches) and any(match and match[1] == "0" for match in matches)


def _warn_of_lost_names() -> None:
    warnings.warn(
        'X has no column names, or only x0, x1, ..., so feature_groups="auto" finds no '
        "groups and the penalty is a plain lasso. Keep the names with "
        'set_output(transform="pandas") on all the earlier steps, or give feature_groups '
        "(None for a plain lasso).",
        UserWarning,
        stacklevel=5,
    )


def _labels_from_size(size: Any, n_features: int) -> list[int]:
    size = check_integer(size, "feature_groups")
    if n_features % size:
        raise ValueError(
            f"feature_groups={size} does not divide the {n_features} feature(s) into "
            "equal groups: give a label for each feature."
        )
    return [j // size for j in range(n_features)]


def _given_labels(grouping: Any, names: list[str]) -> list[Any]:
    own = [variable_of(name) for name in names]
    grouping = align(grouping, names, "feature_groups", defaults=own)
    labels = list(grouping) if np.iterable(grouping) else []
    if len(labels) != len(names) or not all(map(np.isscalar, labels)):
        raise ValueError(
            f"feature_groups must give one label (a number or a string) for each of the "
            f"{len(names)} feature(s); got {len(labels)}: {preview(labels)}."
        )
    if any(map(pd.isna, labels)):
        raise ValueError("feature_groups holds NaN: give every feature a label.")
    return labels


def _group_weights(
    estimator: Any, labels: list[Any], codes: IntArray
) -> FloatArray | None:
    weights = getattr(estimator, "group_weights", None)
    if weights is None:
        return None
    if is_labelled(weights):
        roots = np.sqrt(np.bincount(codes, check_penalty_factor(estimator) > 0))
        # Groups are often numbered, so a Series' numbers are labels here too.
        weights = align(
            weights, labels, "group_weights", defaults=[*roots], by_position=False
        )
    elif np.ndim(weights) == 0:
        weights = [check_number(weights, "group_weights", 0.0)] * len(labels)
    return check_vector(weights, "group_weights", len(labels), low=0.0)

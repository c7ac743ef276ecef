"""What an estimator owes to rows that share a unit: whole folds, and a true count."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.estimators._validation import TrainingData


def warn_if_folds_split_units(
    folds: Iterable[tuple[IntArray, IntArray]], unit: IntArray | None
) -> None:
    """Warn if some fold trains on one row of a unit and tests on another.

    ``folds`` holds (train, test) positions in ``unit``, the target's codes.
    """
    if unit is None:
        return
    split = np.zeros(unit.max() + 1, dtype=bool)
    for train, test in folds:
        trained = np.zeros_like(split)
        trained[unit[train]] = True
        split[unit[test]] |= trained[unit[test]]
    if split.any():
        warnings.warn(
            f"cv puts {split.sum():,} unit(s) of y on both sides of a fold. A unit's "
            "rows share its outcome, so the scores favour overfitting. Give cv a number "
            "or an EventStratifiedKFold, which keep units whole.",
            UserWarning,
            stacklevel=3,
        )


def count_units(
    unit: IntArray | None, sample_weight: FloatArray, among: BoolArray | None = None
) -> float:
    """Count the independent observations: the units, or without any the rows.

    ``among`` counts only those with a row in that mask. The weights must be positive.
    """
    if unit is None:
        return float(sample_weight.sum() if among is None else sample_weight @ among)
    return float(np.count_nonzero(np.bincount(unit if among is None else unit[among])))


def input_units(data: TrainingData) -> IntArray | None:
    """Return a unit for each of the caller's rows; a dropped row is one of its own."""
    if data.y.unit is None:
        return None
    unit = -1 - np.arange(data.n_input_rows)
    unit[data.rows] = data.y.unit
    return unit


def kept_clusters(clusters: Any, data: TrainingData) -> np.ndarray | None:
    """Return the labels of the rows in ``data``, given one for each of the caller's."""
    return None if clusters is None else np.asarray(clusters, dtype=object)[data.rows]


def per_unit_weight(unit: IntArray | None, sample_weight: FloatArray) -> FloatArray:
    """Scale frequency weights to add up to the number of units.

    A rule that takes their sum for the sample size then gains nothing from repeated rows.
    """
    if unit is None:
        return sample_weight
    return sample_weight * (count_units(unit, sample_weight) / sample_weight.sum())

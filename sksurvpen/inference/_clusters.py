"""Which rows are independent of which: the target's units, or the user's clusters."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import FloatArray, IntArray


def choose_clusters(clusters: Any, unit: IntArray | None) -> Any:
    """Return the user's ``clusters``, which must hold whole units, or else the units."""
    if clusters is None or unit is None:
        return unit if clusters is None else clusters
    # A wrong shape is refused where the labels are coded.
    if np.shape(clusters) == unit.shape:
        labels = pd.Series(np.asarray(clusters, dtype=object))
        n_split = int((labels.groupby(unit).nunique() > 1).sum())
        if n_split:
            raise ValueError(
                f"clusters splits {n_split} unit(s) of y, whose rows are not "
                "independent. Give clusters of whole units, or leave it out."
            )
    return clusters


def cluster_codes(clusters: Any, sample_weight: FloatArray) -> IntArray:
    """Code from 0 the clusters that have weight; rows of weight 0 join the first."""
    labels = clusters
    if not isinstance(clusters, np.ndarray):
        labels = np.asarray(clusters, dtype=object)
    if labels.shape != sample_weight.shape:
        raise ValueError(
            f"clusters must have one label for each of the {len(sample_weight)} rows; "
            f"got shape {labels.shape}."
        )
    missing = np.flatnonzero(pd.isna(labels))
    if missing.size:
        raise ValueError(f"clusters has no label at row {preview(missing)}.")
    codes = np.zeros(len(labels), dtype=np.intp)
    codes[sample_weight > 0] = pd.factorize(labels[sample_weight > 0])[0]
    if codes.max() == 0:
        raise ValueError(
            "clusters, or the field 'unit' of y, holds one label only: at least two are "
            "needed."
        )
    return codes


def cluster_sums(values: FloatArray, weight: FloatArray, codes: IntArray) -> FloatArray:
    """Add up the weighted rows of ``values`` within each cluster."""
    return sparse.csc_array((weight, codes, np.arange(len(codes) + 1))) @ values


def design_effect(influence: FloatArray, weight: FloatArray, clusters: Any) -> FloatArray:
    """Return the factor, at least 1, by which clustering raises each term's variance."""
    sums = cluster_sums(influence, weight, cluster_codes(clusters, weight))
    apart = np.einsum("i,ij,ij->j", weight, influence, influence)
    together = np.einsum("ij,ij->j", sums, sums)
    return np.divide(together, apart, out=np.ones(len(apart)), where=together > apart)

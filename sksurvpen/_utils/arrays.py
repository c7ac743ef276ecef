"""Checks of per-row and per-feature arrays."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.typing import FloatArray


def preview(values: Iterable[Any], limit: int = 5) -> str:
    """List the first few values for an error message."""
    items = [v.item() if isinstance(v, np.generic) else v for v in values]
    shown = ", ".join(map(repr, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"


def check_vector(
    values: ArrayLike, name: str, length: int | None = None, *, low: float = -np.inf
) -> FloatArray:
    """Return a finite, contiguous 1-D float copy whose entries are at least ``low``."""
    try:
        raw = np.asarray(values)
        if raw.dtype.kind in "cmM":
            raise TypeError(f"it has dtype {raw.dtype}")
        vector = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from None
    if vector.ndim != 1 or (length is not None and len(vector) != length):
        wanted = "be one-dimensional" if length is None else f"have shape ({length},)"
        raise ValueError(f"{name} must {wanted}; got shape {vector.shape}.")
    bad = np.flatnonzero(~np.isfinite(vector) | (vector < low))
    if bad.size:
        bound = "" if low == -np.inf else f" and at least {low:g}"
        raise ValueError(
            f"{name} must be finite (no NaN or infinity){bound}; got "
            f"{preview(vector[bad])} at position {preview(bad)}."
        )
    return vector


def check_sample_weight(sample_weight: ArrayLike | None, n_rows: int) -> FloatArray:
    """Return one finite, non-negative weight per row; ones if none are given."""
    if sample_weight is None:
        return np.ones(n_rows)
    weight = check_vector(sample_weight, "sample_weight", n_rows, low=0.0)
    if not weight.any():
        raise ValueError("Every sample_weight is zero: give some row a positive weight.")
    return weight


def warn_of_shares(weight: FloatArray, sets: str) -> None:
    """Report weights scaled to sum to 1, where that sum ``sets`` something."""
    n_rows = np.count_nonzero(weight)
    if n_rows > 1 and weight.max() < 2 and weight.sum() < 2 - 1e-9:
        warnings.warn(
            f"sample_weight sums to {weight.sum():.3g} over {n_rows} rows. Weights "
            f"count rows, so that sum is taken for the sample size, which sets {sets}. "
            "Divide the weights by their mean.",
            UserWarning,
            stacklevel=3,
        )


def take_rows(data: Any, rows: np.ndarray | slice) -> Any:
    """Select rows by position from a frame, a series, an array or a sparse matrix."""
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if hasattr(data, "tocsr"):
        return (data if data.format == "csc" else data.tocsr())[rows]
    return (data if hasattr(data, "shape") else np.asarray(data))[rows]

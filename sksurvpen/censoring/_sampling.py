"""The sampling weights of a target, for a step that needs nothing else of it."""

from typing import Any

import numpy as np

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.typing import FloatArray


def sampling_weight(y: Any, n_rows: int) -> FloatArray:
    """Return the field ``weight``, scaled to at most 1; ones for any other ``y``."""
    names = getattr(getattr(y, "dtype", None), "names", None) or getattr(y, "columns", ())
    # Two fields are an event and a time, whatever their names.
    if len(names) <= 2 or not {"event", "weight"} <= set(names):
        return np.ones(n_rows)
    weight = check_vector(
        np.asarray(y["weight"]), "The field 'weight' of y", n_rows, low=0.0
    )
    return weight / (weight.max() or 1.0)

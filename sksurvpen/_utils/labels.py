"""The one check of whatever is given per row: its labels must agree."""

import warnings
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd


def row_labels(data: Any) -> pd.Index | None:
    """Return the index of a pandas frame or series, and None for anything else."""
    return data.index if isinstance(data, pd.DataFrame | pd.Series) else None


def check_row_labels(**inputs: Any) -> None:
    """Warn, once, if the indexes of inputs that describe the same rows disagree.

    Rows are paired by position, as in scikit-learn. Each keyword is the name by which
    the user knows that input. Inputs without an index are passed over, and so are those
    of another length, which the caller refuses.
    """
    indexes = {name: row_labels(data) for name, data in inputs.items()}
    labelled = {name: index for name, index in indexes.items() if index is not None}
    for (first, left), (second, right) in combinations(labelled.items(), 2):
        row = _first_conflict(left, right)
        if row is not None:
            warnings.warn(
                f"The indexes of {first} and {second} disagree: row {row} is labelled "
                f"{left[[row]].tolist()[0]!r} in {first} and "
                f"{right[[row]].tolist()[0]!r} in {second}. Rows are paired by position. "
                f"To pair them by label, pass {second}.loc[{first}.index]; if the order "
                "is right, give both one index.",
                UserWarning,
                stacklevel=3,
            )
            return


def _first_conflict(left: pd.Index, right: pd.Index) -> int | None:
    """Return the first row at which two indexes of the same labels differ."""
    if len(left) != len(right) or left.nlevels != right.nlevels or left.equals(right):
        return None
    if (
        left.nlevels > 1
        and None not in left.names
        and set(left.names) == set(right.names)
    ):
        right = right.reorder_levels(left.names)
    both = np.concatenate([side.to_numpy(dtype=object) for side in (left, right)])
    ours, theirs = np.split(pd.factorize(both)[0], 2)
    if "integer" in (left.inferred_type, right.inferred_type):
        # Either may be what a filter or a split left of a default index, whose numbers
        # overlap with the other's by chance. Only the very same numbers are evidence.
        related = np.array_equal(np.sort(ours), np.sort(theirs))
    else:
        related = bool(np.isin(ours, theirs).any())
    differing = np.flatnonzero(ours != theirs)
    return int(differing[0]) if related and differing.size else None

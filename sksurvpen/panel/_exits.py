"""Read the event column as competing exits, from codes or labels."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import FloatArray
from sksurvpen.panel._cells import (
    FLAGS,
    MISSING_LABEL,
    column_error,
    distinct_cells,
    read_flags,
    tidy,
)

# Only words that cannot name a way of leaving.
_NO_EXIT = frozenset(
    [
        *(0.0, "no", "false", "none", "no event", "no exit", "censored", "censor"),
        *("alive", "active", "current", "ongoing", "open", "performing"),
    ]
)


def check_causes(causes: Any) -> list[Hashable] | None:
    """Return the values that are exits, in order, from a list of them or from one."""
    if causes is None:
        return None
    listed = list(causes) if pd.api.types.is_list_like(causes) else [causes]
    is_ordered = not isinstance(causes, set | frozenset | dict)
    are_values = all(pd.api.types.is_scalar(c) and not pd.isna(c) for c in listed)
    if not (listed and is_ordered and are_values):
        raise ValueError(
            "causes must be a list of the values of the event column that are exits, in "
            f"the order of their codes 1, 2, ...; got {causes!r}."
        )
    if len(set(map(_meaning, listed))) < len(listed):
        raise ValueError(f"causes lists one value twice: {preview(listed)}. Drop one.")
    return listed


def read_exits(column: pd.Series, causes: list[Hashable] | None) -> FloatArray:
    """Return each cell's cause from 1 up, 0 for no exit, and NaN for a missing cell."""
    if causes is None:
        return read_flags(column)
    code_of: dict[Any, float] = dict.fromkeys(_NO_EXIT, 0.0)
    listed = {_meaning(cause): code for code, cause in enumerate(causes, 1)}
    # Beside other labels, "F" need not mean false.
    if len(listed) == 1 and all(key == 1 or FLAGS.get(str(key)) for key in listed):
        code_of |= FLAGS | {1.0: 1.0}
    code_of |= listed
    codes, cells = distinct_cells(column, MISSING_LABEL)
    if unknown := [cell for cell in cells if _meaning(cell) not in code_of]:
        raise column_error(
            column,
            f"holds values that are neither among the causes, {preview(causes)}, nor "
            "clearly no exit",
            unknown,
            "Add them to causes, or replace them with 0 or 'censored' if they are none.",
        )
    return np.array([*(code_of[_meaning(cell)] for cell in cells), np.nan])[codes]


def _meaning(cell: Any) -> float | str:
    """Make 2, 2.0 and "2" one value, and likewise "Default" and "default "."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return tidy(cell).casefold()

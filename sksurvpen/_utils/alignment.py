"""The one way to read whatever is given per feature, group or index."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import variable_of
from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import is_set


def is_labelled(values: Any) -> bool:
    """Say whether the values come with labels, as in a dict or a pandas Series."""
    return isinstance(values, Mapping | pd.Series)


def align(
    values: Any,
    names: Sequence[Hashable],
    parameter: str,
    *,
    defaults: Sequence[Any] | None = None,
    by_position: bool = True,
) -> Any:
    """Return labelled values as a list in the order of ``names``; others as they are.

    A label is a name, or the variable of lag or basis columns; a column's own name wins.
    Names without a label take their ``defaults``, if there are any. Spare labels are
    allowed only if no name is left out, since one could then be a misspelling.

    With ``by_position``, a Series of the right length whose labels do not match is read
    in order, with a warning unless they are mere row numbers.
    """
    if is_set(values) and len(values) > 1:
        raise ValueError(
            f"{parameter} is a set, which has no order. Give a list, or a dict by name."
        )
    if not is_labelled(values):
        return values
    labels = list(values.keys())
    fault = _mismatch(labels, names, partial=defaults is not None)
    if fault is None:
        given = dict(values.items())
        keys = [name if name in given else _variable(name) for name in names]
        fallbacks = [None] * len(keys) if defaults is None else defaults
        return [given.get(key, other) for key, other in zip(keys, fallbacks, strict=True)]
    if not (by_position and isinstance(values, pd.Series) and len(values) == len(names)):
        raise ValueError(f"{parameter} {fault}")
    if not _in_order(values.index, names):
        warnings.warn(
            f"{parameter} is read by position, not by its labels, because it {fault} If "
            "the order is right, pass its to_numpy().",
            UserWarning,
            stacklevel=3,
        )
    return values.tolist()


def _variable(name: Hashable) -> Hashable:
    return variable_of(name) if isinstance(name, str) else name


def _mismatch(labels: list[Any], names: Sequence[Hashable], partial: bool) -> str | None:
    """Say why the labels do not give each name one value, if they do not."""
    given, known = set(labels), dict.fromkeys([*names, *map(_variable, names)])
    if len(given) < len(labels):
        index = pd.Index(labels)
        return f"lists {preview(index[index.duplicated()].unique())} more than once."
    missing = [n for n in names if n not in given and _variable(n) not in given]
    unknown = [label for label in labels if label not in known]
    if missing and unknown:
        hint = suggest(unknown[0], known)
        if list(names) == [f"x{j}" for j in range(len(names))]:
            hint = (
                " If X lost its column names on the way, keep them with "
                'set_output(transform="pandas").'
            )
        return f"names {preview(unknown)}, but the names are {preview(names)}.{hint}"
    if missing and not partial:
        return f"has no entry for {preview(missing)}: add one for each."
    return None


def _in_order(index: pd.Index, names: Sequence[Hashable]) -> bool:
    """Say whether labels that match no name leave no doubt about the order."""
    if index.inferred_type == "integer":
        # Positions in another order may have been meant as positions.
        return index.is_monotonic_increasing or set(index) != set(range(len(names)))
    return list(index) == [_variable(name) for name in names]

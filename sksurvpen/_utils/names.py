"""Feature names: reading them, and finding features by them."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np

from sksurvpen._utils.parameters import is_set
from sksurvpen._utils.typing import IntArray


def feature_names(estimator: Any) -> list[str]:
    """Names seen in ``fit``, or scikit-learn's ``x0, x1, ...`` if there were none."""
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    return [f"x{j}" for j in range(estimator.n_features_in_)]


def suggest(name: Any, known: Iterable[Any]) -> str:
    """Return " Did you mean ...?" if a known name is close, ignoring case and spaces."""
    by_key = {str(k).strip().casefold(): k for k in known}
    close = get_close_matches(str(name).strip().casefold(), by_key, n=1)
    return f" Did you mean {by_key[close[0]]!r}?" if close else ""


def feature_positions(selection: Any, names: Sequence[str], parameter: str) -> IntArray:
    """Turn feature names or positions (or a single one) into distinct positions.

    They keep their order, unless they come as a set: it gives the order of ``names``.
    """
    if isinstance(selection, str) or not isinstance(selection, Iterable):
        selection = [selection]
    position_of = {name: j for j, name in enumerate(names)}
    positions: dict[int, None] = {}
    for item in selection:
        if isinstance(item, str):
            if item not in position_of:
                raise ValueError(
                    f"{parameter} names {item!r}, which is not a feature."
                    + suggest(item, names)
                )
            position = position_of[item]
        elif isinstance(item, Integral) and not isinstance(item, bool):
            position = int(item)
            if not 0 <= position < len(names):
                raise ValueError(
                    f"{parameter} has position {position}, but X has {len(names)} "
                    f"feature(s): use 0 to {len(names) - 1}."
                )
        else:
            raise ValueError(
                f"{parameter} must list feature names or positions; got {item!r}."
            )
        if position in positions:
            raise ValueError(f"{parameter} lists {names[position]!r} twice: drop one.")
        positions[position] = None
    found = np.fromiter(positions, dtype=np.intp, count=len(positions))
    return np.sort(found) if is_set(selection) else found

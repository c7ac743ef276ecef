"""Reading a selection that mixes the names of features and of groups."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from sksurvpen._utils.names import suggest
from sksurvpen._utils.parameters import is_set


def expand_groups(
    features: Any, names: Sequence[str], groups: Mapping[Hashable, Sequence[str]]
) -> list[Any]:
    """List a selection, with each group's name replaced by its members.

    A feature's own name comes first when a group shares it. A set is put in the order of
    ``names``.
    """
    if isinstance(features, str) or not isinstance(features, Iterable):
        features = [features]
    known = {*names, "intercept", "(intercept)"}
    expanded: list[Any] = []
    for item in features:
        if not isinstance(item, str) or item in known:
            expanded.append(item)
        elif item in groups:
            expanded.extend(groups[item])
        else:
            raise ValueError(
                f"features names {item!r}, which is neither a feature nor a group here."
                + suggest(item, [*names, *groups])
            )
    if not expanded:
        raise ValueError("features is empty: name at least one feature.")
    if is_set(features):
        position = {name: j for j, name in enumerate(names)}
        expanded.sort(
            key=lambda item: (
                item if isinstance(item, Integral) else position.get(item, -1)
            )
        )
    return expanded

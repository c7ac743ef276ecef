"""Read the parameters that list the candidate models, or say how to screen for them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sksurvpen._utils.names import feature_names, feature_positions
from sksurvpen._utils.parameters import (
    check_flag,
    check_integer,
    check_option,
    is_auto,
    is_list,
    is_set,
)
from sksurvpen._utils.typing import IntArray
from sksurvpen.solvers.cox import Candidates, Resampling
from sksurvpen.solvers.shared import Design


def build_candidates(
    estimator: Any,
    design: Design,
    resampling: Resampling,
    n_events: float,
    **parallel: Any,
) -> Candidates:
    """Read the estimator's parameters, and screen the features if it lists none."""
    names = feature_names(estimator)
    forced = () if estimator.always_include is None else estimator.always_include
    forced = feature_positions(forced, names, "always_include")
    if estimator.candidates is not None:
        sets = _check_candidates(estimator.candidates, names, forced)
        return Candidates.listed(design, resampling, sets)
    size = check_integer(estimator.model_size, "model_size")
    check_option(estimator.screening, "screening", ("score", "wald"))
    return Candidates.screened(
        design,
        resampling,
        forced,
        size=size,
        statistic=estimator.screening,
        rescreen=check_flag(estimator.rescreen, "rescreen"),
        max_models=_most_models(estimator.max_models, n_events, size),
        **parallel,
    )


def _is_plain_list(value: Any) -> bool:
    """Leave out bytes and dicts, whose items would pass for positions or names."""
    return is_list(value) and not isinstance(value, bytes | Mapping)


def _check_candidates(
    candidates: Any, names: list[str], forced: IntArray
) -> list[IntArray]:
    form = "candidates must be a list of lists of feature names or positions"
    if not _is_plain_list(candidates):
        raise ValueError(f"{form}; got {candidates!r}.")
    sets: list[IntArray] = []
    seen: dict[frozenset[int], int] = {}
    for k, candidate in enumerate(candidates):
        if not _is_plain_list(candidate):
            raise ValueError(f"{form}; candidates[{k}] is {candidate!r}, not a list.")
        own = feature_positions(candidate, names, f"candidates[{k}]")
        sets.append(np.append(forced, own[~np.isin(own, forced)]))
        if not sets[k].size:
            raise ValueError(f"candidates[{k}] is empty: give it a feature, or drop it.")
        if (twin := seen.setdefault(frozenset(sets[k]), k)) != k:
            raise ValueError(
                f"candidates[{twin}] and candidates[{k}] have the same features: "
                "drop one."
            )
    if not sets:
        raise ValueError("candidates is empty: list some, or pass None to screen.")
    return sorted(sets, key=tuple) if is_set(candidates) else sets


def _most_models(max_models: Any, n_events: float, size: int) -> int | None:
    if max_models is None:
        return None
    if is_auto(max_models):
        # About a feature per event. Five leave the weights something to choose from, and
        # a hundred bounds the time.
        return int(np.clip(np.round(n_events / size), 5, 100))
    return check_integer(max_models, 'max_models, unless "auto" or None,')

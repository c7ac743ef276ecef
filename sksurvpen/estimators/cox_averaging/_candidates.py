"""The candidate models: given by the user, or cut from a ranking of the features."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.names import feature_names, feature_positions
from sksurvpen._utils.parameters import check_flag, check_integer, check_option
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators.cox_averaging._folds import Resampling
from sksurvpen.solvers.cox import Models, best_features, marginal_statistics
from sksurvpen.solvers.shared import Design

# Rows squared times the features fitted or screened: hours of one processor.
_MAX_DELETE_ONE_WORK = 1e12
_FOLDS_PER_SCREENING = 64


class Candidates(NamedTuple):
    """Candidates for all the rows, and for each fold if they differ from those.

    They index the rows of ``Z``, which are the standardised ``columns`` of X.
    """

    columns: IntArray
    Z: FloatArray
    models: Models
    fold_models: list[Models] | None


def build_candidates(
    estimator: Any, design: Design, resampling: Resampling, **parallel: Any
) -> Candidates:
    """Read the estimator's parameters, and screen the features if it lists none."""
    names = feature_names(estimator)
    forced = () if estimator.always_include is None else estimator.always_include
    forced = feature_positions(forced, names, "always_include")
    if estimator.candidates is None:
        models = _screen(estimator, design, resampling, forced, parallel)
    else:
        models = [Models.of(_check_candidates(estimator.candidates, names, forced))]
        _check_size(resampling, models[0].sizes)
    columns = np.unique(np.concatenate([m.features for m in models]))
    Z = np.take(design.dense_columns(columns).T, resampling.rows, axis=1)
    models = [Models(np.searchsorted(columns, m.features), m.starts) for m in models]
    return Candidates(columns, Z, models[0], models[1:] or None)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _check_candidates(
    candidates: Any, names: list[str], forced: IntArray
) -> list[IntArray]:
    form = "candidates must be a list of lists of feature names or positions"
    if not _is_list(candidates):
        raise ValueError(f"{form}; got {candidates!r}.")
    sets: list[IntArray] = []
    seen: dict[frozenset[int], int] = {}
    for k, candidate in enumerate(candidates):
        if not _is_list(candidate):
            raise ValueError(f"{form}; candidates[{k}] is {candidate!r}, not a list.")
        own = feature_positions(candidate, names, f"candidates[{k}]")
        if isinstance(candidate, set | frozenset):
            own.sort()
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
    return sets


def _screen(
    estimator: Any,
    design: Design,
    resampling: Resampling,
    forced: IntArray,
    parallel: Mapping[str, Any],
) -> list[Models]:
    """Return the candidates for all the rows, then any for each fold."""
    size = check_integer(estimator.model_size, "model_size")
    check_option(estimator.screening, "screening", ("score", "wald"))
    rescreen = check_flag(estimator.rescreen, "rescreen")
    rows, sample = resampling.rows, resampling.sample
    eligible = np.setdiff1d(np.flatnonzero(design.usable), forced)
    n_events = float(sample.weight @ sample.event)
    count = min(len(eligible), size * _most_models(estimator.max_models, n_events, size))
    if count == 0:
        _check_size(resampling, np.array([max(len(forced), 1)]))
        return [Models.of([forced if len(forced) else np.zeros(1, dtype=np.intp)])]
    cuts = np.arange(size, count, size)
    sizes = np.diff(cuts, prepend=0, append=count) + len(forced)
    _check_size(resampling, sizes, n_rescreened=len(eligible) if rescreen else 0)

    folds = [None, *resampling.folds] if rescreen else [None]
    rankings: list[IntArray] = []
    for start in range(0, len(folds), _FOLDS_PER_SCREENING):
        samples = [
            sample if fold is None else fold.training_sample(sample)
            for fold in folds[start : start + _FOLDS_PER_SCREENING]
        ]
        statistics = marginal_statistics(
            design, rows, samples, forced, estimator.screening, **parallel
        )
        rankings.extend(best_features(statistics, eligible, count))
    # Every ranking is cut alike, so lay out places in (forced, ranking) once.
    first = np.arange(len(forced))
    blocks = np.split(np.arange(count) + len(forced), cuts)
    places, starts = Models.of([np.append(first, block) for block in blocks])
    return [Models(np.append(forced, ranking)[places], starts) for ranking in rankings]


def _most_models(max_models: Any, n_events: float, size: int) -> int:
    if max_models is None:
        return np.iinfo(np.int32).max
    if isinstance(max_models, str) and max_models == "auto":
        return int(np.clip(np.round(n_events / size), 5, 100))
    return check_integer(max_models, 'max_models, unless "auto" or None,')


def _check_size(resampling: Resampling, sizes: IntArray, n_rescreened: int = 0) -> None:
    """Refuse, before any fit, work that would exhaust the memory or never end."""
    n_rows, n_folds = len(resampling.rows), len(resampling.folds)
    n_coefs = float(sizes.sum())
    # Even one feature pays for the risk sets of every fold.
    work = n_rows**2 * max(n_coefs + n_rescreened, 100.0)
    if resampling.delete_one and work > _MAX_DELETE_ONE_WORK:
        raise ValueError(
            f'cv="loo" would need {n_rows * len(sizes):,} refits of {n_rows - 1:,} rows '
            f"each: rows² × features fitted or screened (100 at least) is {work:.2g}, "
            f"above the limit of {_MAX_DELETE_ONE_WORK:.2g}. Use cv=10."
        )
    n_cases = float(sum(len(fold.test) for fold in resampling.folds))
    fewer = "Use fewer folds or candidates."
    check_allocation(n_folds * n_coefs, "The coefficients of every fold", fewer)
    check_allocation(n_cases * len(sizes), "The held-out predictions", fewer)
    check_allocation(len(sizes) ** 2, "The candidates' Gram matrix", "Use fewer of them.")
    check_allocation(float(sizes.max()) ** 2, "A candidate's Hessian", "Make it smaller.")

"""The rows that the candidates are fitted to, and their folds."""

from collections.abc import Sequence
from hashlib import blake2b
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import (
    RepeatedStratifiedKFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    StratifiedShuffleSplit,
)
from sklearn.utils import check_random_state

from sksurvpen._utils.parameters import check_integer, is_auto
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring import SurvivalTarget
from sksurvpen.estimators._search import make_folds
from sksurvpen.estimators._units import warn_if_folds_split_units
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.model_selection import EventStratifiedKFold
from sksurvpen.solvers.cox import CoxSample, Fold, Resampling

# Test rows, and training rows: None for all the others.
_Split = tuple[IntArray, IntArray | None]
# These stratify by y, and cannot read a survival target.
_NEED_LABELS = (
    RepeatedStratifiedKFold
    | StratifiedGroupKFold
    | StratifiedKFold
    | StratifiedShuffleSplit
)
# Every fold is held in memory. A hundred times what "auto" draws is taken for a slip.
_MAX_REPEATS = 1000


def resample(estimator: Any, data: TrainingData, groups: Any) -> Resampling:
    """Read the estimator's ``cv``, ``n_repeats``, ``random_state`` and ``ties``."""
    cv = estimator.cv
    delete_one, counted = isinstance(cv, str), isinstance(cv, Integral)
    _check_cv(cv, estimator.n_repeats, groups)
    weight = data.y.weigh(data.sample_weight)
    if delete_one or counted:
        rows, weight = _distinct_rows(data, weight)
    else:
        rows = np.argsort(data.y.time, kind="stable")
        weight = weight[rows]
    target = data.y.take(rows)
    splits: Sequence[_Split]
    if delete_one:
        splits = _each_unit(target)
    elif counted:
        splits = _random_folds(estimator, target, data.sample_weight @ data.y.event)
    else:
        splits = _given_folds(cv, data, groups, rows)
    sample = CoxSample.of(target.event, target.time, weight, estimator.ties)
    folds = [Fold(*split) for split in splits]
    return Resampling(rows, sample, target.time.max(), folds, delete_one)


def _units(target: SurvivalTarget) -> IntArray:
    """Return each row's unit, counted from 0; without that field, each row is one."""
    unit = target.unit_numbers()
    return np.arange(len(target.time)) if unit is None else unit


def _count_failing(target: SurvivalTarget) -> int:
    return len(np.unique(_units(target)[target.event]))


def _each_unit(target: SurvivalTarget) -> list[_Split]:
    unit = _units(target)
    sizes = np.bincount(unit)
    if _count_failing(target) < 2:
        needed = "distinct events" if target.unit is None else "units with an event"
        raise ValueError(
            f'cv="loo" needs two {needed}; y has 1 in {len(unit)} sample(s).'
        )
    tests = np.split(np.argsort(unit, kind="stable"), np.cumsum(sizes)[:-1])
    return [(test, None) for test in tests]


def _random_folds(
    estimator: Any, target: SurvivalTarget, n_with_copies: float
) -> list[_Split]:
    """Draw ``cv`` folds, or fewer if there are enough events only by counting copies."""
    distinct, cv = _count_failing(target), estimator.cv
    n_folds = distinct if 2 <= distinct < cv <= n_with_copies else cv
    rng = check_random_state(estimator.random_state)
    splitter = EventStratifiedKFold(n_folds, shuffle=True, random_state=rng)
    repeats = range(_count_repeats(estimator.n_repeats, int(_units(target).max()) + 1))
    return [(test, None) for _ in repeats for _, test in splitter.split(None, target)]


def _check_cv(cv: Any, n_repeats: Any, groups: Any) -> None:
    counted = isinstance(cv, Integral)
    if counted:
        check_integer(cv, "cv", 2)
    elif cv != "loo" if isinstance(cv, str) else not _gives_folds(cv):
        raise ValueError(
            'cv must be a number of folds, "loo", a splitter or a list of (train, test) '
            f"positions; got {cv!r}."
        )
    elif not is_auto(n_repeats) and check_integer(n_repeats, "n_repeats") > 1:
        raise ValueError(
            f'n_repeats={n_repeats!r} needs cv to be a number of folds: leave it "auto".'
        )
    if groups is not None and (isinstance(cv, str) or not hasattr(cv, "split")):
        raise ValueError("groups needs a splitter that uses them: set cv=GroupKFold().")


def _gives_folds(cv: Any) -> bool:
    return hasattr(cv, "split") or hasattr(cv, "__iter__")


def _count_repeats(n_repeats: Any, n_units: int) -> int:
    if is_auto(n_repeats):
        # The luck of the split matters on few units, which is where repeats are cheap.
        return min(10, -(-2000 // n_units))
    return check_integer(n_repeats, 'n_repeats, unless "auto",', 1, _MAX_REPEATS)


def _distinct_rows(data: TrainingData, weight: FloatArray) -> tuple[IntArray, FloatArray]:
    """Merge identical rows, in order of time, so that no copy is left to train on.

    Rows of different units are no copies of each other.
    """
    keys = [key for key in (data.y.unit, ~data.y.event, data.y.time) if key is not None]
    order = np.lexsort(keys)
    changes = [key[order[1:]] != key[order[:-1]] for key in keys]
    starts = np.append(True, np.any(changes, axis=0))
    outcome = np.cumsum(starts)
    original = np.arange(len(order))
    seen: dict[tuple[int, bytes], int] = {}
    for i in np.flatnonzero(np.bincount(outcome)[outcome] > 1):
        digest = blake2b(data.X[order[i]] + 0.0, digest_size=16).digest()  # -0.0 is 0.0
        original[i] = seen.setdefault((outcome[i], digest), int(i))
    total = np.bincount(original, weight[order], len(order))
    return order[total > 0], total[total > 0].astype(np.float64)


def _given_folds(
    cv: Any, data: TrainingData, groups: Any, rows: IntArray
) -> list[_Split]:
    event = data.y.event
    y = event if isinstance(cv, _NEED_LABELS) else data.y.to_structured()
    splits = make_folds(cv, data, y, groups)
    for k, (train, test) in enumerate(splits):
        if np.isin(test, train).any():
            raise ValueError(
                f"Fold {k} of cv trains on its own test rows: separate them."
            )
        if not event[train].any():
            raise ValueError(
                f"Fold {k} of cv has 0 of the {event.sum()} events among its "
                f"{len(train)} training rows. Use EventStratifiedKFold."
            )
    if not any(event[test].any() for _, test in splits):
        raise ValueError(
            f"The test rows of cv hold 0 of the {event.sum()} events. Use "
            "EventStratifiedKFold."
        )
    warn_if_folds_split_units(splits, data.y.unit)
    position = np.argsort(rows)
    return [(np.sort(position[test]), position[train]) for train, test in splits]

"""The rows that the candidates are fitted to, and their folds."""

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
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.estimators._search import make_folds
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.model_selection import EventStratifiedKFold
from sksurvpen.solvers.cox import Resampling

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
    if delete_one or counted:
        rows, weight = _distinct_rows(data)
    else:
        rows = np.argsort(data.y.time, kind="stable")
        weight = data.sample_weight[rows]
    target = data.y.take(rows)
    splits: list[_Split] | None = None
    if delete_one:
        if target.event.sum() < 2:
            raise ValueError(
                f'cv="loo" needs two distinct events; y has 1 in {len(rows)} sample(s).'
            )
    elif counted:
        rng = check_random_state(estimator.random_state)
        n_folds = _count_folds(cv, target.event, weight)
        splitter = EventStratifiedKFold(n_folds, shuffle=True, random_state=rng)
        repeats = range(_count_repeats(estimator.n_repeats, len(rows)))
        splits = [
            (test, None) for _ in repeats for _, test in splitter.split(None, target)
        ]
    else:
        splits = _given_folds(cv, data, groups, rows)
    return Resampling.of(rows, target.event, target.time, weight, estimator.ties, splits)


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


def _count_folds(cv: int, event: BoolArray, weight: FloatArray) -> int:
    """Return ``cv``, unless there are enough events for it only by counting copies."""
    distinct = int(event.sum())
    return distinct if 2 <= distinct < cv <= weight @ event else cv


def _count_repeats(n_repeats: Any, n_rows: int) -> int:
    if is_auto(n_repeats):
        # The luck of the split matters on few rows, which is where repeats are cheap.
        return min(10, -(-2000 // n_rows))
    return check_integer(n_repeats, 'n_repeats, unless "auto",', 1, _MAX_REPEATS)


def _distinct_rows(data: TrainingData) -> tuple[IntArray, FloatArray]:
    """Merge identical rows, in order of time, so that no copy is left to train on."""
    order = np.lexsort((~data.y.event, data.y.time))
    event, time = data.y.take(order)
    starts = np.append(True, (time[1:] != time[:-1]) | (event[1:] != event[:-1]))
    outcome = np.cumsum(starts)
    original = np.arange(len(order))
    seen: dict[tuple[int, bytes], int] = {}
    for i in np.flatnonzero(np.bincount(outcome)[outcome] > 1):
        digest = blake2b(data.X[order[i]] + 0.0, digest_size=16).digest()  # -0.0 is 0.0
        original[i] = seen.setdefault((outcome[i], digest), int(i))
    weight = np.bincount(original, data.sample_weight[order], len(order))
    return order[weight > 0], weight[weight > 0].astype(np.float64)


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
    position = np.argsort(rows)
    return [(np.sort(position[test]), position[train]) for train, test in splits]

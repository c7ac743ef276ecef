"""Folds that share the events evenly."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_consistent_length, check_random_state

from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.parameters import check_flag, check_integer, check_number
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray, RandomStateLike
from sksurvpen.censoring import (
    SurvivalTarget,
    check_horizon,
    check_survival_target,
    horizon_status,
)


class _Hands(NamedTuple):
    """What is dealt: each row, or each unit with the largest values of its rows."""

    case: BoolArray
    control: BoolArray
    exit: IntArray
    time: FloatArray


class EventStratifiedKFold(Stored, BaseCrossValidator):
    """K folds with equal shares of the events, or of the cases and controls.

    The rows of each stratum are dealt to the folds in turn, in order of time. So without
    shuffling every fold still spans the whole follow-up, however the rows are sorted.

    If ``y`` has a ``unit`` field, whole units are dealt instead, and one with a failing
    row counts as failing. The folds then do not depend on the order of the rows. With
    competing exits, each cause is a stratum. ``entry`` and ``weight`` change no fold.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, at least 2.
    horizon : float, default=None
        Stratify on the status at this time: case (failed by then), control (followed
        that long) or unknown. None stratifies on the event flag.
    cause : int, default=None
        With competing exits, the cause that every fold must hold. None asks only for an
        exit of some cause.
    shuffle : bool, default=False
        Deal each stratum in random order instead.
    random_state : int, RandomState or None, default=None
        Seeds the shuffle. Giving it without ``shuffle=True`` is an error.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.model_selection import EventStratifiedKFold
    >>> y = Surv.from_arrays([True, True, False, False, True, False], [1, 2, 3, 4, 5, 6])
    >>> [test for _, test in EventStratifiedKFold(2, horizon=2.5).split(None, y)]
    [array([0, 2, 4]), array([1, 3, 5])]
    """

    _added: ClassVar[dict[str, Any]] = {"cause": None}

    def __init__(
        self,
        n_splits: int = 5,
        *,
        horizon: float | None = None,
        cause: int | None = None,
        shuffle: bool = False,
        random_state: RandomStateLike = None,
    ) -> None:
        check_integer(n_splits, "n_splits", 2)
        if horizon is not None:
            check_number(horizon, "horizon")
        if cause is not None:
            check_integer(cause, "cause")
        if not check_flag(shuffle, "shuffle") and random_state is not None:
            raise ValueError(
                "random_state has no effect unless shuffle=True: set it too."
            )
        self.n_splits = n_splits
        self.horizon = horizon
        self.cause = cause
        self.shuffle = shuffle
        self.random_state = random_state

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Return the training and test positions of each fold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            Only its length is checked.
        y : structured array or frame of shape (n_samples,)
            The survival target.
        groups : None
            Ignored, with a warning.

        Returns
        -------
        folds : iterator of (ndarray, ndarray)
            Every test fold has an event; with a horizon, a case and a control.
        """
        if groups is not None:
            warnings.warn(
                "EventStratifiedKFold ignores groups, so a group's rows can fall in "
                "several folds. To keep them together, give y a 'unit' field or use "
                "GroupKFold.",
                stacklevel=2,
            )
        check_row_labels(X=X, y=y)
        target = check_survival_target(
            y,
            times="any",
            cause=self.cause,
            honours=("unit", "entry", "weight", "causes"),
        )
        check_consistent_length(X, target.time)
        hands = self._rows(target)
        unit = target.unit_numbers()
        if unit is None:
            fold = self._deal(hands, target)
        else:
            fold = self._deal(_Hands(*(_largest(v, unit) for v in hands)), target)[unit]
        return (
            (np.flatnonzero(fold != k), np.flatnonzero(fold == k))
            for k in range(self.n_splits)
        )

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds; the arguments are ignored."""
        return self.n_splits

    def _rows(self, target: SurvivalTarget) -> _Hands:
        if self.horizon is None:
            target.refuse_absent_cause()
            case, control, left = target.failure, ~target.failure, target.event
        else:
            case, control = horizon_status(target, check_horizon(self.horizon, target))
            left = horizon_status(replace(target, cause=None), self.horizon)[0]
        exits = target.event if target.exits is None else target.exits
        return _Hands(case, control, (exits * left).astype(np.intp), target.time)

    def _deal(self, hands: _Hands, target: SurvivalTarget) -> IntArray:
        n_hands = len(hands.time)
        turn: np.ndarray = hands.time
        if self.shuffle:
            turn = check_random_state(self.random_state).permutation(n_hands)
        status = np.select([hands.case, hands.control], [0, 1], 2)
        # Units with both a case and a control come between those with only one of them,
        # so that either kind is dealt in one run, which reaches every fold that it can.
        order = np.lexsort((turn, hands.control, hands.exit, status))
        fold = np.empty(n_hands, dtype=np.intp)
        fold[order] = np.arange(n_hands) % self.n_splits
        self._check_reach(fold, hands, target)
        return fold

    def _check_reach(self, fold: IntArray, hands: _Hands, target: SurvivalTarget) -> None:
        """Refuse folds of which one lacks what a score needs."""
        needed = [hands.case] if self.horizon is None else [hands.case, hands.control]
        reached = min(np.count_nonzero(np.bincount(fold[kind])) for kind in needed)
        if reached == self.n_splits:
            return
        counts, need = f"{hands.case.sum()} {target.failures_named}", "an event"
        if self.horizon is not None:
            counts = (
                f"{hands.case.sum()} cases ({target.failures_named} by horizon "
                f"{self.horizon:g}) and {hands.control.sum()} controls"
            )
            need = "a case and a control"
        dealt = "sample(s)"
        if target.unit is not None:
            dealt, counts = "unit(s)", f"{counts}, counting each unit once"
        fix = f"Use at most {reached} folds" if reached > 1 else "More are needed"
        raise ValueError(
            f"Cannot make {self.n_splits} folds from {len(fold)} {dealt} with "
            f"{counts}: each fold needs {need}. {fix}."
        )


def _largest(values: np.ndarray, unit: IntArray) -> np.ndarray:
    largest = np.full(unit.max() + 1, values.min())
    np.maximum.at(largest, unit, values)
    return largest

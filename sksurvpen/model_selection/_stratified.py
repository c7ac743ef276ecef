"""Folds that share the events evenly."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_consistent_length, check_random_state

from sksurvpen._utils.parameters import check_flag, check_integer, check_number
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import IntArray, RandomStateLike
from sksurvpen.censoring import (
    SurvivalTarget,
    check_horizon,
    check_survival_target,
    horizon_status,
)


class EventStratifiedKFold(Stored, BaseCrossValidator):
    """K folds with equal shares of the events, or of the cases and controls.

    The rows of each stratum are dealt to the folds in turn, in order of time. So without
    shuffling every fold still spans the whole follow-up, however the rows are sorted.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, at least 2.
    horizon : float, default=None
        Stratify on the status at this time: case (failed by then), control (followed
        that long) or unknown. None stratifies on the event flag.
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

    def __init__(
        self,
        n_splits: int = 5,
        *,
        horizon: float | None = None,
        shuffle: bool = False,
        random_state: RandomStateLike = None,
    ) -> None:
        check_integer(n_splits, "n_splits", 2)
        if horizon is not None:
            check_number(horizon, "horizon")
        if not check_flag(shuffle, "shuffle") and random_state is not None:
            raise ValueError(
                "random_state has no effect unless shuffle=True: set it too."
            )
        self.n_splits = n_splits
        self.horizon = horizon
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
                "several folds. Use GroupKFold to keep them together.",
                stacklevel=2,
            )
        target = check_survival_target(y, times="any")
        check_consistent_length(X, target.time)
        n_rows = len(target.time)
        if self.shuffle:
            turn = check_random_state(self.random_state).permutation(n_rows)
        else:
            turn = target.time
        fold = np.empty(n_rows, dtype=np.intp)
        fold[np.lexsort((turn, self._strata(target)))] = np.arange(n_rows) % self.n_splits
        return (
            (np.flatnonzero(fold != k), np.flatnonzero(fold == k))
            for k in range(self.n_splits)
        )

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds; the arguments are ignored."""
        return self.n_splits

    def _strata(self, target: SurvivalTarget) -> IntArray:
        """Label the strata, having checked that those a score needs reach every fold."""
        if self.horizon is None:
            strata, scarcest = np.where(target.event, 0, 1), target.event.sum()
            counts, need = f"{scarcest} events", "an event"
        else:
            case, control = horizon_status(target, check_horizon(self.horizon, target))
            strata = np.select([case, control], [0, 1], 2)
            scarcest = min(case.sum(), control.sum())
            counts = (
                f"{case.sum()} cases (events by horizon {self.horizon:g}) and "
                f"{control.sum()} controls"
            )
            need = "a case and a control"
        if scarcest < self.n_splits:
            fix = f"Use at most {scarcest} folds" if scarcest > 1 else "More are needed"
            raise ValueError(
                f"Cannot make {self.n_splits} folds from {len(strata)} sample(s) with "
                f"{counts}: each fold needs {need}. {fix}."
            )
        return strata

"""Predictions over time, in scikit-survival's form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from sksurv.functions import StepFunction

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_flag
from sksurvpen._utils.times import DOUBLE, precision_of, round_off
from sksurvpen._utils.typing import FloatArray, IntArray


class HeldStepFunction(StepFunction):
    """A step function that keeps its last value, where its parent would raise."""

    precision = DOUBLE  # for curves that were stored without one

    def __init__(self, x: FloatArray, y: FloatArray, precision: float = DOUBLE) -> None:
        super().__init__(x, y, domain=(0, np.inf))
        self.precision = precision

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate at one time or several, allowing for round-off at a step."""
        slack = round_off(x, max(self.precision, precision_of(x)))
        reach = np.asarray(x, dtype=np.float64) + slack
        return super().__call__(np.minimum(reach, self.x[-1]))


def time_grid(event_times: FloatArray, end_time: float) -> tuple[FloatArray, IntArray]:
    """Return 0, the event times and the end, with the events that each has seen.

    Events at time 0 take effect just after it, so that every curve starts at 1.
    """
    steps = np.maximum(event_times, np.nextafter(0, 1))
    grid = np.unique(np.concatenate([[0.0, end_time], steps]))
    return grid, np.searchsorted(steps, grid, side="right")


class StepCurves:
    """A mixin for a model whose curves step at ``unique_times_``, which start at 0."""

    unique_times_: FloatArray
    _time_precision: float = DOUBLE

    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, times: ArrayLike | None = None
    ) -> np.ndarray:
        """Predict the probability of surviving beyond each time.

        Past the last of ``unique_times_``, a curve keeps its last value: an upper bound,
        as the model says nothing of those times.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        return_array : bool, default=False
            Return the values at ``unique_times_``, not functions.
        times : array-like of shape (n_times,), default=None
            Return the values at these non-negative times, not functions.

        Returns
        -------
        survival : ndarray of shape (n_samples,) or (n_samples, n_times)
            A :class:`sksurv.functions.StepFunction` for each row, or a row of values.
        """
        return self._predict_curves(X, return_array, times, survival=True)

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False, *, times: ArrayLike | None = None
    ) -> np.ndarray:
        """Predict the cumulative hazard, which is constant past ``unique_times_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        return_array : bool, default=False
            Return the values at ``unique_times_``, not functions.
        times : array-like of shape (n_times,), default=None
            Return the values at these non-negative times, not functions.

        Returns
        -------
        hazard : ndarray of shape (n_samples,) or (n_samples, n_times)
            A :class:`sksurv.functions.StepFunction` for each row, or a row of values.
        """
        return self._predict_curves(X, return_array, times, survival=False)

    def _curves_at(self, X: Any, places: IntArray, *, survival: bool) -> FloatArray:
        """Return each row's curve at some positions in ``unique_times_``."""
        raise NotImplementedError

    def _places(self, times: Any) -> IntArray:
        """Return the last of ``unique_times_`` that each time has reached."""
        precision = max(self._time_precision, precision_of(times))
        times = check_vector(np.atleast_1d(times), "times", low=0.0)
        reach = times + round_off(times, precision)
        return np.searchsorted(self.unique_times_, reach, side="right") - 1

    def _predict_curves(
        self, X: Any, return_array: bool, times: ArrayLike | None, *, survival: bool
    ) -> np.ndarray:
        check_is_fitted(self)
        as_array = check_flag(return_array, "return_array") or times is not None
        grid = self.unique_times_.copy()
        places = np.arange(len(grid)) if times is None else self._places(times)
        values = self._curves_at(X, places, survival=survival)
        if as_array:
            return values
        curves = (HeldStepFunction(grid, row, self._time_precision) for row in values)
        return np.fromiter(curves, dtype=object)


def check_curves_fit(n_rows: int, n_times: int) -> None:
    """Refuse more curves than the memory can hold."""
    check_allocation(n_rows * n_times, "The curves", "Pass fewer rows or times.")

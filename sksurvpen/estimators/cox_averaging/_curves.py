"""Predictions of a fitted average over time, in scikit-survival's form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sksurv.functions import StepFunction

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_flag, check_option
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._base import linear_predictor
from sksurvpen.estimators._validation import check_features
from sksurvpen.solvers.cox import relative_risk

CURVES = ("calibrated", "average")


class HeldStepFunction(StepFunction):
    """A step function that keeps its last value, where its parent would raise."""

    def __init__(self, x: FloatArray, y: FloatArray) -> None:
        super().__init__(x, y, domain=(0, np.inf))

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate at one time or several."""
        return super().__call__(np.minimum(x, self.x[-1]))


class CurvesMixin:
    """Relative risks and curves, as weighted sums over proportional-hazards models."""

    curves: str
    weights_: FloatArray
    candidates_: list[IntArray]
    candidate_coefs_: list[FloatArray]
    candidate_intercepts_: FloatArray
    candidate_hazards_: FloatArray
    calibration_slope_: float
    baseline_hazard_: FloatArray
    unique_times_: FloatArray

    def predict_relative_risk(self, X: Any) -> FloatArray:
        """Predict the hazard ratio to a row at the training means.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ratio : ndarray of shape (n_samples,)
            ``exp(calibration_slope_ * predict(X))``; or with ``curves="average"``, the
            weighted sum of the candidates' ratios.
        """
        weights, risks, _ = self._components(X)
        return weights @ risks

    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, times: ArrayLike | None = None
    ) -> np.ndarray:
        """Predict the probability of surviving beyond each time.

        Past the last event in training, a curve keeps its last value: an upper bound, as
        the data say nothing of those times.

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
        """Predict the cumulative hazard, which is constant past the last event.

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

    def _components(self, X: Any) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the weight, relative risks and baseline hazard of each term."""
        check_option(self.curves, "curves", CURVES)
        if self.curves == "calibrated":
            score = linear_predictor(self, X) * self.calibration_slope_
            return np.ones(1), relative_risk(score[None]), self.baseline_hazard_[None]
        X = check_features(self, X, reset=False)
        used = np.flatnonzero(self.weights_)
        scores = np.empty((len(used), len(X)))
        for score, k in zip(scores, used, strict=True):
            score[:] = X[:, self.candidates_[k]] @ self.candidate_coefs_[k]
        risks = relative_risk(scores + self.candidate_intercepts_[used, None])
        return self.weights_[used], risks, self.candidate_hazards_[used]

    def _predict_curves(
        self, X: Any, return_array: bool, times: ArrayLike | None, *, survival: bool
    ) -> np.ndarray:
        as_array = check_flag(return_array, "return_array") or times is not None
        weights, risks, hazards = self._components(X)
        grid = self.unique_times_.copy()
        if times is not None:
            times = check_vector(np.atleast_1d(times), "times", low=0.0)
            hazards = hazards[:, np.searchsorted(grid, times, side="right") - 1]
        shape = risks.shape[1], hazards.shape[1]
        check_allocation(shape[0] * shape[1], "The curves", "Pass fewer rows or times.")
        values = np.zeros(shape)
        for weight, risk, hazard in zip(weights, risks, hazards, strict=True):
            term = np.outer(risk, hazard)
            values += weight * (np.exp(-term) if survival else term)
        if as_array:
            return values
        return np.fromiter((HeldStepFunction(grid, row) for row in values), dtype=object)

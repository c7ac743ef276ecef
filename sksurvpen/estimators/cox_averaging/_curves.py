"""Predictions of a fitted average over time, in scikit-survival's form."""

from typing import Any

import numpy as np

from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._base import linear_predictor
from sksurvpen.estimators._curves import (
    HeldStepFunction,
    StepCurves,
    check_curves_fit,
    time_grid,
)
from sksurvpen.estimators._validation import check_features
from sksurvpen.solvers.cox import relative_risk

# Stored curves name HeldStepFunction by this module.
__all__ = ["CURVES", "CurvesMixin", "HeldStepFunction", "time_grid"]

CURVES = ("calibrated", "average")


class CurvesMixin(StepCurves):
    """Relative risks and curves, as weighted sums over proportional-hazards models."""

    curves: str
    weights_: FloatArray
    candidates_: list[IntArray]
    candidate_coefs_: list[FloatArray]
    candidate_intercepts_: FloatArray
    candidate_hazards_: FloatArray
    calibration_slope_: float
    baseline_hazard_: FloatArray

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

    def _curves_at(self, X: Any, places: IntArray, *, survival: bool) -> FloatArray:
        weights, risks, hazards = self._components(X)
        check_curves_fit(risks.shape[1], len(places))
        values = np.zeros((risks.shape[1], len(places)))
        for weight, risk, hazard in zip(weights, risks, hazards[:, places], strict=True):
            term = np.outer(risk, hazard)
            values += weight * (np.exp(-term) if survival else term)
        return values

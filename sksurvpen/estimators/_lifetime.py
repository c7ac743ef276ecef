"""What the estimators that regress a (log) failure time on features share."""

import warnings
from typing import Any, Literal

import numpy as np

from sksurvpen._utils.parameters import check_flag
from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import SurvivalTarget, kaplan_meier_weights
from sksurvpen.estimators._base import CensoredEstimator
from sksurvpen.preprocessing import IPCWTransformer, has_plain_weights

# Nearly every censored sample lacks a little of its tail. Warning from a tenth on is a
# judgement of when that matters.
LEAST_MASS = 0.9


class LifetimeRegressor(CensoredEstimator):
    """A regression of the failure time, or its logarithm, under censoring weights."""

    log_time: bool
    ipcw_: IPCWTransformer

    def predict(self, X: Any) -> FloatArray:
        """Return a risk: minus the fitted log time (or time, if ``log_time=False``).

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        risk : ndarray of shape (n_samples,)
            Larger means earlier.
        """
        return -self._fitted_response(X)

    def predict_time(self, X: Any) -> FloatArray:
        """Return the fitted failure time, in the unit of the training times.

        With ``log_time=True`` this is the exponential of the fitted log time: a typical
        time, which is below the mean time.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        time : ndarray of shape (n_samples,)
            Larger means later.
        """
        fitted = self._fitted_response(X)
        return np.exp(fitted) if self.log_time else fitted

    def _fitted_response(self, X: Any) -> FloatArray:
        raise NotImplementedError

    def _allowed_times(self) -> Literal["any", "positive"]:
        return "positive" if check_flag(self.log_time, "log_time") else "any"

    def _response(self, time: FloatArray) -> FloatArray:
        return np.log(time) if self.log_time else time

    def _lacks_tail(self) -> bool:
        return self.km_mass_ < LEAST_MASS

    def _record_mass(
        self, target: SurvivalTarget, sample_weight: FloatArray, ipcw_weight: FloatArray
    ) -> None:
        """Set ``km_mass_``, and warn if follow-up ends before many rows would fail."""
        if not has_plain_weights(self.ipcw_):
            ipcw_weight = kaplan_meier_weights(target, sample_weight)
        mass = np.average(ipcw_weight, weights=target.weigh(sample_weight))
        self.km_mass_ = min(float(mass), 1.0)
        if self._lacks_tail():
            warnings.warn(
                f"The Kaplan-Meier curve ends at {1 - self.km_mass_:.0%} survival "
                f"(km_mass_={self.km_mass_:.2f}), so the longest lifetimes are not "
                "identified. The fit describes only those who fail by time "
                f"{target.time[ipcw_weight > 0].max():g}, and usually understates "
                "effects. To describe everyone, model failure by a horizon with "
                "IPCWClassifier or CensoredSparseGroupLogit.",
                UserWarning,
                stacklevel=3,
            )

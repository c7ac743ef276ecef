"""What a fitted forward hazard predicts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.times import precision_of, round_off
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._base import HorizonEstimator, linear_predictor, refuse_overflow
from sksurvpen.estimators._curves import StepCurves, check_curves_fit, time_grid
from sksurvpen.estimators._validation import check_features
from sksurvpen.solvers.forward import Baseline


class ForwardPredictions(StepCurves, HorizonEstimator):
    """Risks and curves from a coefficient vector for each cause and a baseline."""

    causes_: IntArray
    cause_coefs_: FloatArray
    cause_intercepts_: FloatArray
    _baseline: Baseline
    _main_cause: int

    def decision_function(self, X: Any) -> FloatArray:
        """Return the log hazard ratio of ``cause``, to a row at the training means.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        log_ratio : ndarray of shape (n_samples,)
            ``intercept_ + X @ coef_``. The curves multiply it by ``fading_``.
        """
        return linear_predictor(self, X)

    def predict(self, X: Any) -> FloatArray:
        """Return the probability of failure from ``cause`` by the horizon.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        probability : ndarray of shape (n_samples,)
            A risk: larger means earlier.
        """
        check_is_fitted(self)
        return self.predict_cumulative_incidence(X, self.unique_times_[-1:])[:, 0]

    def predict_cumulative_incidence(
        self, X: Any, times: ArrayLike, cause: int | None = None
    ) -> FloatArray:
        """Return the probability of failure from one cause by each time.

        The incidences of all causes add up to 1 with :meth:`predict_survival_function`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        times : array-like of shape (n_times,)
            Times ahead, from 0 to the horizon.
        cause : int, default=None
            One of ``causes_``. None is the model's own ``cause``.

        Returns
        -------
        incidence : ndarray of shape (n_samples, n_times)
            It never falls with time.
        """
        check_is_fitted(self)
        row = self._row_of(cause)
        self._refuse_times_past_horizon(times)
        eta, count = self._log_ratios_and_steps(X, self._places(times))
        return self._baseline.incidence(eta, count, row)

    def _row_of(self, cause: Any) -> int:
        """Return the position of a cause in ``causes_``."""
        cause = self._main_cause if cause is None else check_integer(cause, "cause")
        if cause not in self.causes_:
            raise ValueError(
                f"Cause {cause} is absent from the training data, whose exits have the "
                f"cause(s) {preview(self.causes_)}."
            )
        return int(np.searchsorted(self.causes_, cause))

    def _refuse_times_past_horizon(self, times: Any) -> None:
        horizon = self.unique_times_[-1]
        slack = round_off(horizon, max(self._time_precision, precision_of(times)))
        times = check_vector(np.atleast_1d(times), "times", low=0.0)
        if (late := times[times > horizon + slack]).size:
            raise ValueError(
                f"This model was fitted up to horizon={horizon:g}, and says nothing of "
                f"the time {preview(late)}. Fit it with a later horizon."
            )

    def _log_ratios_and_steps(
        self, X: Any, places: IntArray
    ) -> tuple[FloatArray, IntArray]:
        X = check_features(self, X, reset=False)
        check_curves_fit(len(X), len(places))
        with np.errstate(over="ignore", invalid="ignore"):
            eta = refuse_overflow(X @ self.cause_coefs_.T + self.cause_intercepts_)
        return eta.T, time_grid(self._baseline.times, self.unique_times_[-1])[1][places]

    def _curves_at(self, X: Any, places: IntArray, *, survival: bool) -> FloatArray:
        hazard = self._baseline.cumulative_hazard(*self._log_ratios_and_steps(X, places))
        return np.exp(-hazard) if survival else hazard

    def _risk(self, X: Any) -> FloatArray:
        # Where exits compete, the hazard of one does not order its probabilities.
        return self.predict(X) if len(self.causes_) > 1 else self.decision_function(X)

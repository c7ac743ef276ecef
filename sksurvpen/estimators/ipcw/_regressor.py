"""Any weighted regressor as a model of censored lifetimes."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.linear_model import (
    GammaRegressor,
    HuberRegressor,
    PoissonRegressor,
    QuantileRegressor,
    TweedieRegressor,
)
from sklearn.svm import SVR, LinearSVR

from sksurvpen._utils.arrays import take_rows
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._lifetime import LifetimeRegressor
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.estimators.ipcw._base import IPCWWrapper
from sksurvpen.estimators.ipcw._few_rows import Noise
from sksurvpen.preprocessing import IPCWTransformer
from sksurvpen.solvers.shared import weighted_mad


def _resists_outliers(learner: Any) -> bool:
    """Say whether the learner's loss is known to grow no faster than the error."""
    return (
        isinstance(learner, (HuberRegressor, QuantileRegressor, SVR))
        or (isinstance(learner, LinearSVR) and learner.loss == "epsilon_insensitive")
        or hasattr(learner, "robust_weights_")  # MTELasso and its search.
    )


def _power_under_log_link(learner: Any) -> float | None:
    """Return p if the learner models the log of a mean whose variance goes as meanᵖ."""
    if isinstance(learner, TweedieRegressor):
        logged = learner.link == "log" or (learner.link == "auto" and learner.power > 0)
        return learner.power if logged else None
    if isinstance(learner, PoissonRegressor):
        return 1.0
    return 2.0 if isinstance(learner, GammaRegressor) else None


class IPCWRegressor(IPCWWrapper, LifetimeRegressor):
    """Regress censored failure times with any learner that takes ``sample_weight``.

    The learner sees only the events, each with the weight w = 1 / G(T−), where G is the
    survival curve of the censoring time. So, for its own loss and penalty, it minimises::

        Σ_events w · loss(log T, f(x)) + penalty(f)

    which estimates the sum that it would minimise without censoring. Around
    ``LinearRegression`` this is Stute's estimator, and around
    :class:`~sksurvpen.MTELasso` a robust, sparse accelerated failure time model.

    Parameters
    ----------
    estimator : regressor
        Its ``fit`` must take ``sample_weight``. In a Pipeline the last step must, and
        every step that does gets the weights; under metadata routing, those that ask.
    log_time : bool, default=True
        Model the logarithm of time. If False, times may have any sign.
    ipcw : IPCWTransformer, default=None
        How censoring weights are estimated; it is cloned and refitted in each ``fit``.
        None means uncapped Kaplan-Meier weights. For censoring that depends on the
        features, give ``IPCWTransformer(censoring_model)``.

    Attributes
    ----------
    estimator_ : regressor
        The fitted learner. Its per-row results refer to the events of positive weight,
        in their order in ``y``.
    ipcw_ : IPCWTransformer
        The fitted censoring weights.
    km_mass_ : float
        The sum of the Kaplan-Meier jumps. Below 0.9, ``fit`` warns that the longest
        lifetimes are not identified.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had any.

    See Also
    --------
    IPCWClassifier : Needs follow-up only until a horizon.
    RobustStuteLasso : A linear model with flagged outliers and a variance formula.

    Notes
    -----
    ``coef_``, ``intercept_`` and ``feature_importances_`` are the learner's, if it has
    them; a positive coefficient means a longer life. :func:`~sksurvpen.inference.infer`
    bootstraps ``coef_``, and takes ``n_draws`` and ``clusters``. It draws whole units if
    ``y`` has a ``unit`` field. The ``weight`` field multiplies the learner's weights,
    scaled so that it adds no rows.

    Examples
    --------
    >>> from sksurvpen import IPCWRegressor, MTELasso
    >>> from sksurvpen.datasets import make_stute_survival
    >>> data = make_stute_survival(
    ...     400, n_features=20, n_informative=3, outlier_share=0.05, censoring_mean=5.0,
    ...     random_state=0,
    ... )
    >>> model = IPCWRegressor(MTELasso()).fit(data.X, data.y)
    >>> model.coef_.nonzero()[0].tolist()
    [0, 1, 2]
    """

    def __init__(
        self,
        estimator: Any,
        *,
        log_time: bool = True,
        ipcw: IPCWTransformer | None = None,
    ) -> None:
        self.estimator = estimator
        self.log_time = log_time
        self.ipcw = ipcw

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the censoring weights, and fit the learner to the events.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in any form that the learner takes.
        y : structured array or frame of shape (n_samples,)
            The survival target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights. They multiply the censoring weights.

        Returns
        -------
        self : IPCWRegressor
            The fitted estimator.
        """
        self._check_learner(("predict",), "Give a regressor.")
        if isinstance(self.estimator, BaseEstimator) and is_classifier(self.estimator):
            raise ValueError(
                f"{type(self.estimator).__name__} is a classifier. Wrap it in "
                "IPCWClassifier, with a horizon."
            )
        data = self._training_data(X, y, sample_weight, self._allowed_times())
        if not data.y.event.any():
            raise ValueError(
                f"The learner has no row to fit: y has 0 events in {len(data.rows)} "
                "sample(s) of positive weight. If they are one fold, use "
                "EventStratifiedKFold."
            )
        censoring_weight = self._fit_learner(data, self._response(data.y.time))
        self._record_mass(data.y, data.sample_weight, censoring_weight)
        self._warn_if_interpolated(data)
        return self

    def _warn_if_interpolated(self, data: TrainingData) -> None:
        """Censoring can leave fewer events than features where the rows seem ample."""
        events = np.flatnonzero(data.y.event)
        if not hasattr(self, "coef_") or np.count_nonzero(self.coef_) < len(events):
            return
        response = self._response(data.y.time[events])
        error = response - self._fitted_response(take_rows(data.X, events))
        if np.abs(error).max() < 1e-6 * np.ptp(response):
            warnings.warn(
                f"There are fewer events than coefficients: the {len(events)} events "
                f"are fitted exactly, and cannot determine the effects of "
                f"{len(self.coef_)} features. Use a penalised learner, such as MTELasso.",
                UserWarning,
                stacklevel=3,
            )

    def _noise(self, data: TrainingData, weight: FloatArray) -> Noise:
        response, weight = self._response(data.y.time), weight * data.sample_weight
        fitted = data.X @ self.coef_ + self.intercept_
        if _resists_outliers(self.estimator_):
            # A mean square would bring back the outliers that the fit ignores.
            variance = np.square(weighted_mad(response - fitted, weight))
            return Noise(response - fitted, np.ones(len(fitted)), float(variance))
        power = _power_under_log_link(self.estimator_)
        if power is None:
            return Noise.measure(response - fitted, weight)
        mean = np.exp(fitted)
        return Noise.measure(response / mean - 1, weight, mean ** (2 - power))

    def _fitted_response(self, X: Any) -> FloatArray:
        return np.asarray(self._learner_for(X).predict(X), dtype=np.float64).ravel()

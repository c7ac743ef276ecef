"""Any weighted classifier as a model of failure by a horizon."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.utils.metaestimators import available_if

from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import check_horizon, horizon_status
from sksurvpen.estimators._base import HorizonEstimator
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.estimators.ipcw._base import IPCWWrapper
from sksurvpen.estimators.ipcw._few_rows import Noise
from sksurvpen.preprocessing import IPCWTransformer


def _learner_has(method: str) -> Callable[[Any], bool]:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), method)


class IPCWClassifier(IPCWWrapper, HorizonEstimator):
    """Predict failure by a horizon with any classifier that takes ``sample_weight``.

    Y is 1 for a failure by the horizon h. The learner sees only the rows whose Y is
    known, each with the weight w = 1 / G(min(T, h)−), where G is the survival curve of
    the censoring time. So, for its own loss and penalty, it minimises::

        Σ_known w · loss(Y, f(x)) + penalty(f)

    which estimates the sum that it would minimise without censoring.

    Parameters
    ----------
    estimator : classifier
        Its ``fit`` must take ``sample_weight``. In a Pipeline the last step must, and
        every step that does gets the weights; under metadata routing, those that ask.
    horizon : float
        The time by which failure is predicted, on the clock of ``y``.
    cause : int, default=None
        With competing exits, coded 1, 2, ... in ``y``, the one that is a failure. A row
        that left by another has Y = 0, so the prediction is a cumulative incidence.
    ipcw : IPCWTransformer, default=None
        How censoring weights are estimated; it is cloned and refitted in each ``fit``.
        None means uncapped Kaplan-Meier weights. For censoring that depends on the
        features, give ``IPCWTransformer(censoring_model)``.

    Attributes
    ----------
    estimator_ : classifier
        The fitted learner, whose classes are 0 and 1.
    ipcw_ : IPCWTransformer
        The fitted censoring weights.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had any.

    See Also
    --------
    CensoredSparseGroupLogit : A penalised logit with a variance formula.
    IPCWRegressor : Models the failure time itself.

    Notes
    -----
    ``coef_``, ``intercept_`` and ``feature_importances_`` are the learner's, if it has
    them. :func:`~sksurvpen.inference.infer` bootstraps ``coef_``, and takes ``n_draws``
    and ``clusters``. It draws whole units if ``y`` has a ``unit`` field. The ``weight``
    field multiplies the learner's weights, scaled so that it adds no rows.

    Examples
    --------
    >>> from sklearn.ensemble import GradientBoostingClassifier
    >>> from sksurvpen import IPCWClassifier
    >>> from sksurvpen.datasets import make_stute_survival
    >>> data = make_stute_survival(600, n_features=3, n_informative=3, random_state=0)
    >>> boosting = GradientBoostingClassifier(n_estimators=30, random_state=0)
    >>> model = IPCWClassifier(boosting, horizon=5.0).fit(data.X[:400], data.y[:400])
    >>> model.score(data.X[400:], data.y[400:]) > 0.8
    True
    """

    _added: ClassVar[dict[str, Any]] = {"cause": None}

    def __init__(
        self,
        estimator: Any,
        *,
        horizon: float,
        cause: int | None = None,
        ipcw: IPCWTransformer | None = None,
    ) -> None:
        self.estimator = estimator
        self.horizon = horizon
        self.cause = cause
        self.ipcw = ipcw

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the censoring weights, and fit the learner to the known outcomes.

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
        self : IPCWClassifier
            The fitted estimator.
        """
        self._check_learner(
            ("predict_proba", "decision_function"),
            "Give a classifier, or wrap a regressor in IPCWRegressor.",
        )
        data = self._training_data(X, y, sample_weight)
        horizon = self._horizon(data)
        case, _ = horizon_status(data.y, horizon)
        self._fit_learner(data, case.astype(np.intp), horizon)
        return self

    def _horizon(self, data: TrainingData) -> float:
        return check_horizon(self.horizon, data.y)

    def _noise(self, data: TrainingData, weight: FloatArray) -> Noise:
        case, _ = horizon_status(data.y, self._horizon(data))
        fitted = data.X @ self.coef_ + self.intercept_
        if not hasattr(self, "predict_proba"):
            # Such a learner aims at labels of ±1, and a row beyond its label is no error.
            error = 2.0 * case - 1 - np.clip(fitted, -1.0, 1.0)
            return Noise.measure(error, weight * data.sample_weight)
        # The clip leaves some curvature to rows that a column separates.
        chance = expit(np.clip(fitted, -20.0, 20.0))
        return Noise(case - chance, chance * (1 - chance), 1.0)

    def predict(self, X: Any) -> FloatArray:
        """Return the probability of failure by the horizon.

        A learner without probabilities, such as ``LinearSVC``, gives its decision
        function instead.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        risk : ndarray of shape (n_samples,)
            Larger means earlier.
        """
        if hasattr(self, "predict_proba"):
            return self.predict_proba(X)[:, 1]
        return self._learner_for(X).decision_function(X)

    @available_if(_learner_has("predict_proba"))
    def predict_proba(self, X: Any) -> FloatArray:
        """Return the probabilities of surviving, and of failing by, the horizon.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, 2)
            The second column is :meth:`predict`.
        """
        return self._learner_for(X).predict_proba(X)

    @available_if(_learner_has("decision_function"))
    def decision_function(self, X: Any) -> FloatArray:
        """Return the learner's decision function.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        risk : ndarray of shape (n_samples,)
            Larger means earlier.
        """
        return self._learner_for(X).decision_function(X)

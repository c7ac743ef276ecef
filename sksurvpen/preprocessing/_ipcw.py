"""Censoring weights as a transformer of survival targets."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.arrays import check_sample_weight
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.pipelines import unwrap
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.times import precision_in, round_off
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring import (
    OPTIONAL_FIELDS,
    KaplanMeierCurve,
    SurvivalTarget,
    censoring_curve,
    check_survival_target,
    inverse_weights,
    read_horizon,
    weighting_times,
)
from sksurvpen.preprocessing._censoring_model import (
    censoring_steps,
    check_reach,
    fit_censoring_model,
)


class IPCWTransformer(Stored, BaseEstimator):
    """Turn survival targets into inverse-probability-of-censoring weights.

    With G the survival curve of the censoring time, a row observed at time T has the
    weight ``event / G(T−)``. At a horizon h it has ``known / G(min(T, h)−)``, where a
    row is known if it failed by h or was followed until h.

    With competing exits, every cause counts as an event, so the weights suit each. The
    ``weight`` field of ``y`` weighs the curve, but is not a factor of the result.
    ``unit`` changes no weight, and ``entry`` is refused.

    It transforms ``y``, so it is not a Pipeline step. Give it to an estimator as
    ``ipcw=``: it is then refitted on each training fold, and tuned as
    ``ipcw__max_weight``.

    Parameters
    ----------
    censoring_model : estimator, default=None
        A scikit-survival estimator with ``predict_survival_function``, for censoring
        that depends on covariates. None uses the Kaplan-Meier curve, with events
        preceding censorings at tied times. A model already fitted to the censorings
        can be given as a ``FrozenEstimator``.
    max_weight : float, default=None
        A cap on the weights, at least 1. It trades variance for bias.

    Attributes
    ----------
    curve_ : KaplanMeierCurve
        The marginal censoring curve.
    censoring_model_ : estimator or None
        The fitted model; None if none was given or no row is censored. Its curves are on
        the clock of ``y``, or count from the earliest time if that is negative.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen import IPCWTransformer
    >>> y = Surv.from_arrays([True, True, False, True], [1, 2, 2, 3])
    >>> IPCWTransformer().fit(y).transform(y)
    array([1., 1., 0., 2.])
    """

    # Some stored models were fitted to the ranks of the times in ``_model_times``.
    _model_times: FloatArray | None
    _added: ClassVar[dict[str, Any]] = {"_model_times": None, "_origin": 0.0}

    def __init__(
        self, censoring_model: Any = None, *, max_weight: float | None = None
    ) -> None:
        self.censoring_model = censoring_model
        self.max_weight = max_weight

    def fit(self, y: Any, X: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the censoring curve.

        Parameters
        ----------
        y : structured array or frame of shape (n_samples,)
            The survival target. Times may be negative.
        X : array-like of shape (n_samples, n_features), default=None
            Covariates, needed only by ``censoring_model``.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights. They must be whole numbers if ``censoring_model`` takes
            no weights, since its rows are then repeated.

        Returns
        -------
        self : IPCWTransformer
            The fitted transformer.
        """
        _refuse_pipeline_step(y, X)
        if self.max_weight is not None:
            check_number(self.max_weight, "max_weight", 1.0, allow_inf=True)
        check_row_labels(y=y, X=X, sample_weight=sample_weight)
        target = _read_target(y)
        weight = check_sample_weight(sample_weight, len(target.time))
        self.curve_ = censoring_curve(target, weight)
        self.censoring_model_, self._model_times, self._origin = None, None, 0.0
        if self.censoring_model is not None:
            self._fit_model(target, X, weight)
        return self

    def transform(
        self, y: Any, X: Any = None, horizon: float | None = None
    ) -> FloatArray:
        """Return a weight for each row.

        Parameters
        ----------
        y : structured array or frame of shape (n_samples,)
            The survival target.
        X : array-like of shape (n_samples, n_features), default=None
            Covariates, needed only by ``censoring_model``.
        horizon : float, default=None
            Weight the status at this time, instead of the failure time itself.

        Returns
        -------
        weights : ndarray of shape (n_samples,)
            Zero for rows whose outcome is unknown, and at least 1 for the others.
        """
        check_is_fitted(self)
        check_row_labels(y=y, X=X)
        return inverse_weights(*self._known_and_survival(y, X, horizon))

    def fit_transform(
        self,
        y: Any,
        X: Any = None,
        sample_weight: ArrayLike | None = None,
        horizon: float | None = None,
    ) -> FloatArray:
        """Fit, and return the weights of the same rows.

        Parameters
        ----------
        y, X, sample_weight
            As in :meth:`fit`.
        horizon : float, default=None
            As in :meth:`transform`.

        Returns
        -------
        weights : ndarray of shape (n_samples,)
            The weight of one copy of each row; zero where ``sample_weight`` is zero.
        """
        known, survival = self.fit(y, X, sample_weight)._known_and_survival(y, X, horizon)
        present = check_sample_weight(sample_weight, len(known)) > 0
        return inverse_weights(known & present, survival)

    def _known_and_survival(
        self, y: Any, X: Any, horizon: float | None
    ) -> tuple[BoolArray, FloatArray]:
        target = _read_target(y)
        if horizon is not None:
            horizon = read_horizon(horizon)
        known, time = weighting_times(target, horizon)
        if self.censoring_model_ is None:
            survival = self.curve_.before(time, target.precision)
        else:
            check_reach(
                self.censoring_model_, time[known] - self._origin, target.precision
            )
            survival = self._conditional_survival(X, time, target.precision)
        if self.max_weight is not None:
            survival = np.maximum(survival, 1.0 / self.max_weight)
        return known, survival

    def _fit_model(self, target: SurvivalTarget, X: Any, weight: FloatArray) -> None:
        if not hasattr(self.censoring_model, "predict_survival_function"):
            raise ValueError(
                "censoring_model must have predict_survival_function, as "
                f"CoxPHSurvivalAnalysis has; got {self.censoring_model!r}."
            )
        _check_covariates(X, target.time)
        if isinstance(self.censoring_model, FrozenEstimator):
            check_is_fitted(self.censoring_model)
            self.censoring_model_ = self.censoring_model
        elif self.curve_.times.size:
            self.censoring_model_, self._origin = fit_censoring_model(
                self.censoring_model, target, X, weight
            )

    def _conditional_survival(
        self, X: Any, time: FloatArray, precision: float
    ) -> FloatArray:
        _check_covariates(X, time)
        model = self.censoring_model_
        precision = max(precision, self.curve_.precision)
        is_frozen = isinstance(model, FrozenEstimator)
        if is_frozen and hasattr(unwrap(model)[1], "unique_times_"):
            precision = max(precision, precision_in(unwrap(model)[1].unique_times_))
        time = time - round_off(time, precision) - self._origin
        if self._model_times is not None and not is_frozen:
            time = 2.0 * np.searchsorted(self._model_times, time) + 1
        curves = zip(censoring_steps(model, X, len(time)), time, strict=True)
        return np.array(
            [KaplanMeierCurve(*steps)._strictly_before(at) for steps, at in curves]
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def fit_censoring_weights(
    ipcw: IPCWTransformer | None,
    target: SurvivalTarget,
    X: Any,
    sample_weight: FloatArray,
    horizon: float | None = None,
) -> tuple[IPCWTransformer, FloatArray]:
    """Fit a clone of an estimator's ``ipcw`` parameter, and weight the same rows."""
    if not (ipcw is None or isinstance(ipcw, IPCWTransformer)):
        raise ValueError(f"ipcw must be None or an IPCWTransformer; got {ipcw!r}.")
    fitted = IPCWTransformer() if ipcw is None else clone(ipcw)
    return fitted, fitted.fit_transform(target, X, sample_weight, horizon)


def has_plain_weights(ipcw: IPCWTransformer) -> bool:
    """Say whether a fitted transformer gives uncapped Kaplan-Meier weights."""
    return ipcw.censoring_model_ is None and ipcw.max_weight in (None, np.inf)


def _read_target(y: Any) -> SurvivalTarget:
    return check_survival_target(y, times="any", honours=("unit", "weight", "causes"))


def _looks_like_target(data: Any) -> bool:
    if hasattr(data, "columns"):
        return set(data.columns) - set(OPTIONAL_FIELDS) == {"event", "time"}
    return getattr(getattr(data, "dtype", None), "names", None) is not None


def _refuse_pipeline_step(y: Any, X: Any) -> None:
    if _looks_like_target(X) and not _looks_like_target(y):
        raise ValueError(
            "IPCWTransformer.fit takes the target first, and it cannot be a Pipeline "
            "step, because a Pipeline hands on only X. Give it to the estimator: "
            "CensoredSparseGroupLogit(horizon, ipcw=IPCWTransformer(max_weight=20))."
        )


def _check_covariates(X: Any, time: FloatArray) -> None:
    if X is None:
        raise ValueError("A censoring_model needs covariates: pass X.")
    check_consistent_length(X, time)

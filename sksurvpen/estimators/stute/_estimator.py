"""The robust Stute-lasso estimator."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.parameters import (
    check_auto_or_number,
    check_flag,
    check_integer,
    check_number,
    is_auto,
    is_same,
)
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._base import linear_predictor, warn_not_converged
from sksurvpen.estimators._lifetime import LifetimeRegressor
from sksurvpen.estimators._validation import (
    TrainingData,
    check_penalty_factor,
    with_feature_names,
)
from sksurvpen.estimators.stute._cautions import cautions
from sksurvpen.estimators.stute._data import read_data, read_events
from sksurvpen.estimators.stute._inference import infer_stute
from sksurvpen.inference import Inference, call_with_options
from sksurvpen.preprocessing import IPCWTransformer, fit_censoring_weights
from sksurvpen.solvers.stute import Settings, StuteFit, fit_stute


class RobustStuteLasso(LifetimeRegressor):
    r"""An accelerated failure time model that finds and sets aside outlying times.

    With :math:`w_i` the Kaplan-Meier jumps and :math:`y_i` the log times, the first step
    gives each row a shift :math:`a_i` and minimises

    .. math::

        \tfrac12 \Big[ \sum_i w_i (y_i - b_0 - x_i^\top b - a_i)^2
        + \mathtt{outlier\_alpha} \sum_i \sqrt{w_i}\,|a_i| \Big]
        + \texttt{alpha}\,\|b\|_1 .

    The second step drops the rows flagged as outliers and refits the others, with the
    same weights and no shifts. A censored row has no weight, so it is never flagged.
    Outliers in ``X`` are not resisted: for those use ``IPCWRegressor(MTELasso())``.

    Parameters
    ----------
    alpha : float or "auto", default=0.0
        The lasso level; it must be positive if there are fewer events than features.
        ``"auto"`` is :math:`0.5\,\sigma\sqrt{2 \log p \sum_i w_i^2}`, where
        :math:`\sigma` is ``scale_``; in the first step it is lowered as much as the
        shifts lower the noise.
    outlier_alpha : float or "auto", default="auto"
        The penalty on the shifts: a number is the paper's :math:`\lambda`, and
        ``numpy.inf`` gives Stute's plain estimator. ``"auto"`` is
        :math:`\sigma \min(n^{0.0001 - \pi/2}, 4/\sqrt n)`, where :math:`\pi` is the
        share of rows that are events.
    outlier_threshold : float or "auto", default="auto"
        A number is the paper's :math:`\tau_0`, and flags the rows where
        :math:`\sqrt{w_i}\,|a_i|` exceeds it. ``"auto"`` flags the shifted rows whose
        residual exceeds :math:`\sigma \max(3, \sqrt{2 \log n})` in size.
    refit : bool, default=True
        Take the second step. The one-step estimator is biased.
    log_time : bool, default=True
        Model the logarithm of time. If False, times may have any sign.
    ipcw : IPCWTransformer, default=None
        How to weight the events; refitted in each ``fit``. None is Kaplan-Meier.
    penalty_factor : array-like of shape (n_features,) or dict, default=None
        Multiplies each coefficient in the penalty. 0 leaves it unpenalised.
        A dict or Series is matched by column or MIDAS variable; those left out have 1.
    fit_intercept : bool, default=True
        Fit :math:`b_0`.
    standardize : bool, default=True
        Penalise the coefficients of standardised features.
    tol : float, default=1e-8
        The largest violation of optimality, relative to the mean absolute clipped
        residual of a constant model; also the relative accuracy of ``scale_``.
    max_iter : int, default=500
        The most Newton steps in one regression.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        On the scale of the input. Positive means a longer life.
    intercept_ : float
        0 if ``fit_intercept=False``.
    outlier_mask_ : ndarray of bool of shape (n_samples,)
        The training rows flagged as outliers.
    outlier_shift_ : ndarray of shape (n_samples,)
        The shifts :math:`a_i`. After a refit, a flagged row's residual, and 0 elsewhere.
    scale_ : float
        The weighted median absolute residual of the first step, scaled to estimate a
        normal standard deviation. 0 if most rows are fitted exactly.
    alpha_, outlier_alpha_ : float
        The levels used; ``alpha_`` is that of the last step taken.
    km_mass_ : float
        The sum of the Kaplan-Meier jumps. Below 0.9, ``fit`` warns that the longest
        lifetimes are not identified.
    ipcw_ : IPCWTransformer
        The fitted censoring weights.
    n_iter_ : int
        The most Newton steps that one regression of the first step took.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Notes
    -----
    :func:`~sksurvpen.inference.infer` takes ``method`` (``"auto"``, ``"sandwich"`` or
    ``"bootstrap"``), ``cov_type`` (``"hc2"``, the default; ``"hc3"``; or ``"hc"``, which
    ignores leverage), ``nodewise_alpha`` for a penalised fit, and ``n_draws`` and
    ``clusters`` for the bootstrap. ``"auto"`` bootstraps if those are given, if ``ipcw``
    has a model or a cap, or if a low ``outlier_threshold`` drops ordinary rows.

    References
    ----------
    J. Beyhum and I. Van Keilegom, "Robust censored regression with ℓ1-norm
    regularization".

    Examples
    --------
    >>> from sksurvpen import RobustStuteLasso
    >>> from sksurvpen.datasets import make_stute_survival
    >>> data = make_stute_survival(2000, censoring_mean=5.0, random_state=0)
    >>> model = RobustStuteLasso().fit(data.X, data.y)
    >>> bool((model.outlier_mask_ == data.outlier_mask).all())
    True
    >>> model.coef_.round(1)
    array([1.])
    """

    def __init__(
        self,
        alpha: float | str = 0.0,
        *,
        outlier_alpha: float | str = "auto",
        outlier_threshold: float | str = "auto",
        refit: bool = True,
        log_time: bool = True,
        ipcw: IPCWTransformer | None = None,
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-8,
        max_iter: int = 500,
    ) -> None:
        self.alpha = alpha
        self.outlier_alpha = outlier_alpha
        self.outlier_threshold = outlier_threshold
        self.refit = refit
        self.log_time = log_time
        self.ipcw = ipcw
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the censoring weights, the outliers and the coefficients.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : structured array or frame of shape (n_samples,)
            The survival target. If it has a ``unit``, :math:`n` counts the units and
            ``infer`` clusters on them. A ``weight`` weighs the loss.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights: 2 is a repeated row, and their sum is :math:`n`.

        Returns
        -------
        self : RobustStuteLasso
            The fitted estimator.
        """
        data = read_data(self, X, y, sample_weight, reset=True)
        represented = data.y.weigh(data.sample_weight)
        settings = self._settings().on_input_scale(data.X, represented)
        self.ipcw_, weight = fit_censoring_weights(
            self.ipcw, data.y, with_feature_names(self, data.X), data.sample_weight
        )
        events = read_events(data, self._response(data.y.time), weight)
        result = fit_stute(events, settings)
        self._store(result, data._replace(rows=data.rows[data.y.event]))
        self._checksum = self._checksum_of(data)
        self._record_mass(data.y, data.sample_weight, weight)
        if result.fit.status != "converged":
            warn_not_converged(self, result.fit.violation)
        for message in cautions(self, result, data.X, events):
            warnings.warn(message, UserWarning, stacklevel=2)
        return self

    def _uses_sample_size(self) -> bool:
        flags_none = is_same(self.outlier_alpha, np.inf)
        return is_auto(self.alpha) or not flags_none or self.ipcw is not None

    def _settings(self) -> Settings:
        return Settings(
            check_auto_or_number(self.alpha, "alpha"),
            check_auto_or_number(
                self.outlier_alpha, "outlier_alpha", strict=True, allow_inf=True
            ),
            check_auto_or_number(
                self.outlier_threshold, "outlier_threshold", allow_inf=True
            ),
            check_flag(self.refit, "refit"),
            check_penalty_factor(self),
            check_flag(self.fit_intercept, "fit_intercept"),
            check_flag(self.standardize, "standardize"),
            check_number(self.tol, "tol", 0.0),
            check_integer(self.max_iter, "max_iter"),
        )

    def _store(self, result: StuteFit, events: TrainingData) -> None:
        fit = result.fit
        self.coef_, self.intercept_, self.alpha_ = fit.coef, fit.intercept, fit.alpha
        self.outlier_alpha_, self.scale_ = float(result.outlier_alpha), result.scale
        self.outlier_mask_ = events.per_input_row(result.flagged)
        self.outlier_shift_ = events.per_input_row(result.shift)
        self.n_iter_ = max(fit.n_iter, 1)

    def _residuals(self, data: TrainingData) -> FloatArray:
        return self._response(data.y.time) - self.intercept_ - data.X @ self.coef_

    def _checksum_of(self, data: TrainingData) -> float:
        """Return a number by which ``infer`` recognises the training rows."""
        size = np.abs(self._residuals(data)) + np.abs(self._response(data.y.time))
        mark = 1.0 + data.y.event + 2 * self.outlier_mask_[data.rows]
        return float(data.y.weigh(data.sample_weight) @ (mark * size))

    def _fitted_response(self, X: Any) -> FloatArray:
        return linear_predictor(self, X)

    def _infer(self, X: Any, y: Any, **options: Any) -> Inference:
        return call_with_options(infer_stute, type(self).__name__, self, X, y, **options)

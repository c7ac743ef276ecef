"""The ROC curve of failure by a horizon, and the area under it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.parameters import check_number, check_option
from sksurvpen._utils.typing import FloatArray
from sksurvpen.metrics._horizon import HorizonYardstick, make_yardstick
from sksurvpen.metrics._predictions import check_mass_survives


@dataclass(frozen=True)
class RocMethod:
    """A validated choice of ROC estimator. An option that it would ignore is refused."""

    method: str
    span: float | None
    window: str
    has_ipcw: bool = False

    def __post_init__(self) -> None:
        check_option(self.method, "method", ("ipcw", "nne"))
        check_option(self.window, "window", ("rank", "value"))
        if self.span is not None:
            check_number(self.span, "span", 0.0, 1.0, strict=True)
        if self.method == "ipcw" and (self.span is not None or self.window != "rank"):
            raise ValueError('span and window apply only to method="nne": set it too.')
        if self.method == "nne" and self.has_ipcw:
            raise ValueError('method="nne" uses no censoring weights: leave ipcw out.')

    def auc(self, yardstick: HorizonYardstick, risks: FloatArray) -> FloatArray:
        """Return the AUC of each row of ``risks``, which are finite."""
        if self.method == "nne":
            auc = yardstick.nne_auc(risks, self.span, self.window)
        else:
            auc = yardstick.auc(risks)
        check_mass_survives(not np.isnan(auc).any())
        return auc

    def masses(
        self, yardstick: HorizonYardstick, risk: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return what each row counts for as a case, and as a control."""
        if self.method == "nne":
            return yardstick.nne_masses(risk, self.span, self.window)
        return yardstick.case_mass, yardstick.control_mass


def horizon_auc(
    y: Any,
    risk: ArrayLike,
    horizon: float | None = None,
    *,
    method: str = "ipcw",
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
    span: float | None = None,
    window: str = "rank",
) -> float:
    """Return the area under the ROC curve of failure by a horizon.

    It estimates the probability that a case (failed by the horizon) has a higher risk
    than a control (did not), with ties counting a half.

    Parameters
    ----------
    y : structured array, frame or array-like of shape (n_samples,)
        The survival target. Its ``weight`` field weighs the score and the censoring
        curve, ``unit`` changes no estimate, and ``entry`` is refused. Or 0/1 outcomes,
        as an index hazard has; intervals then take their units from the first level of
        a MultiIndex on y, X or the predictions.
    risk : array-like of shape (n_samples,)
        Larger means earlier.
    horizon : float, default=None
        The time by which failure is predicted, on the clock of ``y``. Leave it out for
        0/1 outcomes. Times that differ only by round-off, such as 65.4 − 60.4 and 5, are
        equal: to each other and to the horizon. The allowance is a relative 1e-10, or
        4e-6 for times that came as float32, and never enough to join two whole numbers,
        or two milliseconds in a count of seconds since 1970.
    method : {"ipcw", "nne"}, default="ipcw"
        ``"ipcw"`` weights the rows whose status is known by the inverse probability of
        staying uncensored. ``"nne"`` is the nearest-neighbour estimator: each row is a
        control in proportion to the Kaplan-Meier survival of the rows of similar risk.
        It allows censoring to depend on the risk, but smoothing pulls it towards 0.5.
    cause : int, default=None
        With competing exits, coded 1, 2, ... in ``y``, the one that is a failure. A row
        that left by another is a control. It needs ``method="ipcw"``.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights. Their sum is the n of ``span``.
    ipcw : IPCWTransformer, default=None
        A fitted transformer that supplies the weights. None uses the uncapped
        Kaplan-Meier curve of the rows being scored.
    X : array-like of shape (n_samples, n_features), default=None
        Covariates, needed only if ``ipcw`` has a ``censoring_model``.
    span : float, default=None
        For ``"nne"``, the share of rows on each side that are neighbours. None is
        ``0.25 * n ** -0.2``.
    window : {"rank", "value"}, default="rank"
        For ``"nne"``. With ``"rank"``, neighbours differ by less than ``span`` in the
        empirical distribution function of the risk. ``"value"`` is R's ``survivalROC``:
        the window reaches ``round(n * span)`` rows up, and equally far down in risk, so
        the result changes under an increasing transformation of the risk.

    Returns
    -------
    auc : float
        1 for a perfect ranking, and 0.5 for a random one.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_auc
    >>> y = Surv.from_arrays([True, False, True, True, False], [1, 2, 3, 5, 6])
    >>> round(horizon_auc(y, [0.9, 0.5, 0.3, 0.4, 0.1], horizon=4), 3)
    0.714
    """
    roc = RocMethod(method, span, window, ipcw is not None)
    yardstick = make_yardstick(y, horizon, cause, sample_weight, ipcw, X, risk=risk)
    return float(
        roc.auc(yardstick, check_vector(risk, "risk", yardstick.n_rows)[None])[0]
    )


def horizon_roc_curve(
    y: Any,
    risk: ArrayLike,
    horizon: float | None = None,
    *,
    method: str = "ipcw",
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
    span: float | None = None,
    window: str = "rank",
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the ROC curve of failure by a horizon, in scikit-learn's layout.

    The area under its trapezoids is :func:`horizon_auc`.

    Parameters
    ----------
    y, risk, horizon, method, cause, sample_weight, ipcw, X, span, window
        As in :func:`horizon_auc`.

    Returns
    -------
    false_positive_rate : ndarray of shape (n_thresholds,)
        The share of controls with a risk at or above each threshold.
    true_positive_rate : ndarray of shape (n_thresholds,)
        The same share of cases.
    thresholds : ndarray of shape (n_thresholds,)
        Infinity, then the distinct risks of the rows that count, downwards.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_roc_curve
    >>> y = Surv.from_arrays([True, False, True, True, False], [1, 2, 3, 5, 6])
    >>> fpr, tpr, thresholds = horizon_roc_curve(y, [0.9, 0.5, 0.3, 0.4, 0.1], horizon=4)
    >>> fpr, tpr.round(2)
    (array([0. , 0. , 0.5, 0.5, 1. ]), array([0.  , 0.43, 0.43, 1.  , 1.  ]))
    """
    roc = RocMethod(method, span, window, ipcw is not None)
    yardstick = make_yardstick(y, horizon, cause, sample_weight, ipcw, X, risk=risk)
    risk = check_vector(risk, "risk", yardstick.n_rows)
    case, control = roc.masses(yardstick, risk)
    check_mass_survives(case.any() and control.any())
    counts = case + control > 0
    negated, slot = np.unique(-risk[counts], return_inverse=True)
    false, true = (np.bincount(slot + 1, m[counts]).cumsum() for m in (control, case))
    return false / false[-1], true / true[-1], np.concatenate(([np.inf], -negated))

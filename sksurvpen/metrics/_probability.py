"""How well predicted probabilities of failure by a horizon match what happened."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring import SurvivalTarget, kaplan_meier_weights
from sksurvpen.metrics._horizon import make_yardstick
from sksurvpen.metrics._predictions import (
    check_probability,
    finite_log_odds,
    quantile_groups,
)


def horizon_brier(
    y: Any,
    probability: ArrayLike,
    horizon: float,
    *,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> float:
    """Return the Brier score of failure by a horizon.

    With Y the status at the horizon and w the censoring weights, it is the mean over all
    rows of ``w * (Y - probability) ** 2``.

    Parameters
    ----------
    y : structured array or frame of shape (n_samples,)
        The survival target.
    probability : array-like of shape (n_samples,)
        The probability of *failure* by the horizon. (scikit-survival's ``brier_score``
        takes that of survival.)
    horizon, sample_weight, ipcw, X
        As in :func:`horizon_auc`.

    Returns
    -------
    loss : float
        Smaller is better; always predicting 0.5 gives 0.25.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_brier
    >>> y = Surv.from_arrays([True, False, True, True, False], [1, 2, 3, 5, 6])
    >>> round(horizon_brier(y, [0.9, 0.5, 0.3, 0.4, 0.1], horizon=4), 3)
    0.178
    """
    yardstick = make_yardstick(y, horizon, sample_weight, ipcw, X)
    probability = check_probability(probability, yardstick.n_rows)
    return float(yardstick.brier(probability[None])[0])


def horizon_log_loss(
    y: Any,
    probability: ArrayLike,
    horizon: float,
    *,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> float:
    """Return the log loss of failure by a horizon.

    With Y the status at the horizon, w the censoring weights and p the probability, it
    is the mean over all rows of ``-w * (Y * log(p) + (1 - Y) * log(1 - p))``.

    Parameters
    ----------
    y : structured array or frame of shape (n_samples,)
        The survival target.
    probability : array-like of shape (n_samples,)
        The probability of failure by the horizon. As in scikit-learn, 0 and 1 are moved
        inwards by the machine epsilon, so that the loss is finite.
    horizon, sample_weight, ipcw, X
        As in :func:`horizon_auc`.

    Returns
    -------
    loss : float
        Smaller is better; always predicting 0.5 gives log 2.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_log_loss
    >>> y = Surv.from_arrays([True, False, True, True, False], [1, 2, 3, 5, 6])
    >>> round(horizon_log_loss(y, [0.9, 0.5, 0.3, 0.4, 0.1], horizon=4), 3)
    0.506
    """
    yardstick = make_yardstick(y, horizon, sample_weight, ipcw, X)
    probability = check_probability(probability, yardstick.n_rows)
    return float(yardstick.log_loss(finite_log_odds(probability)[None])[0])


def horizon_calibration_curve(
    y: Any,
    probability: ArrayLike,
    horizon: float,
    *,
    n_groups: int = 10,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> tuple[FloatArray, FloatArray]:
    """Return the observed and predicted rates of failure, by quantile of prediction.

    Parameters
    ----------
    y : structured array or frame of shape (n_samples,)
        The survival target.
    probability : array-like of shape (n_samples,)
        The probability of failure by the horizon.
    horizon : float
        The time by which failure is predicted.
    n_groups : int, default=10
        The number of groups, of about equal size. Equal predictions stay together, so
        there may be fewer.
    sample_weight, ipcw, X
        As in :func:`horizon_auc`.

    Returns
    -------
    observed : ndarray of shape (n_formed,)
        Each group's own Kaplan-Meier probability of failure, which holds even if
        censoring varies with the prediction; with ``ipcw``, its weighted share of cases.
        It is NaN, with a warning, where follow-up ends before the horizon.
    predicted : ndarray of shape (n_formed,)
        The mean prediction in each group, upwards.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_calibration_curve
    >>> y = Surv.from_arrays([True, True, True, False], [1, 2, 3, 6])
    >>> horizon_calibration_curve(y, [0.75, 0.75, 0.5, 0.25], horizon=4, n_groups=2)
    (array([0.5, 1. ]), array([0.375, 0.75 ]))
    """
    n_groups = check_integer(n_groups, "n_groups")
    yardstick = make_yardstick(y, horizon, sample_weight, ipcw, X)
    rows = yardstick.sample_weight > 0
    probability = check_probability(probability, yardstick.n_rows)[rows]
    weight = yardstick.sample_weight[rows]
    group = quantile_groups(probability, weight, n_groups)
    case_mass, control_mass = yardstick.case_mass[rows], yardstick.control_mass[rows]
    if ipcw is None:
        target = yardstick.target.take(rows)
        mass = weight * _weights_within(group, target, weight, horizon)
        case_mass, control_mass = mass * (case_mass > 0), mass * (control_mass > 0)
    cases, controls = np.bincount(group, case_mass), np.bincount(group, control_mass)
    # A group that is all censored before the horizon, after some failures, has no rate.
    followed = (controls > 0) | np.isclose(cases, np.bincount(group, weight), 1e-9, 0)
    known = (cases + controls) * (followed | (ipcw is not None))
    if not known.all():
        warnings.warn(
            f"In {np.sum(known == 0)} of {len(known)} groups follow-up ends "
            "before the horizon, so the observed rate there is NaN. Lower n_groups.",
            stacklevel=2,
        )
    observed = np.divide(cases, known, out=np.full(len(known), np.nan), where=known > 0)
    return observed, np.bincount(group, weight * probability) / np.bincount(group, weight)


def _weights_within(
    group: IntArray, target: SurvivalTarget, weight: FloatArray, horizon: float
) -> FloatArray:
    """Return censoring weights from a separate Kaplan-Meier curve for each group."""
    result = np.empty(len(group))
    order = np.argsort(group, kind="stable")
    for rows in np.split(order, np.bincount(group).cumsum()[:-1]):
        result[rows] = kaplan_meier_weights(target.take(rows), weight[rows], horizon)
    return result

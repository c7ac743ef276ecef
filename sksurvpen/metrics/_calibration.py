"""Observed against predicted rates of failure by a horizon, in groups of rows."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.times import round_off
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.censoring import SurvivalTarget, censoring_influence, kaplan_meier_weights
from sksurvpen.metrics._horizon import HorizonYardstick, make_yardstick
from sksurvpen.metrics._influence import standard_error
from sksurvpen.metrics._predictions import check_probability, quantile_groups


class _Group(NamedTuple):
    """Rows of similar predictions, with the censoring weights that they are judged by."""

    rows: IntArray
    censoring_weight: FloatArray
    observed: float
    predicted: float


def horizon_calibration_curve(
    y: Any,
    probability: ArrayLike,
    horizon: float | None = None,
    *,
    n_groups: int = 10,
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> tuple[FloatArray, FloatArray]:
    """Return the observed and predicted rates of failure, by quantile of prediction.

    Parameters
    ----------
    y : structured array, frame or array-like of shape (n_samples,)
        The survival target, or 0/1 outcomes.
    probability : array-like of shape (n_samples,)
        The probability of failure by the horizon.
    horizon : float, default=None
        The time by which failure is predicted. Leave it out for 0/1 outcomes.
    n_groups : int, default=10
        The number of groups, of about equal size. Equal predictions stay together, so
        there may be fewer.
    cause, sample_weight, ipcw, X
        As in :func:`horizon_auc`.

    Returns
    -------
    observed : ndarray of shape (n_formed,)
        Each group's own Kaplan-Meier probability of failure (Aalen-Johansen's, with
        ``cause``), which holds even if censoring varies with the prediction; with
        ``ipcw``, its weighted share of cases. It is NaN, with a warning, where follow-up
        ends before the horizon.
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
    yardstick = make_yardstick(
        y, horizon, cause, sample_weight, ipcw, X, probability=probability
    )
    _, _, observed, predicted = zip(
        *_groups(yardstick, probability, n_groups), strict=True
    )
    return np.array(observed), np.array(predicted)


def horizon_calibration_table(
    y: Any,
    probability: ArrayLike,
    horizon: float | None = None,
    *,
    n_groups: int = 10,
    level: float = 0.95,
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> pd.DataFrame:
    """Tabulate the calibration curve, with an interval for each observed rate.

    The errors are those of :func:`horizon_score_interval`, so they cluster on the
    ``unit`` field of ``y``. The groups are held fixed.

    Parameters
    ----------
    y, probability, horizon, n_groups, cause, sample_weight, ipcw, X
        As in :func:`horizon_calibration_curve`.
    level : float, default=0.95
        The confidence level of each interval, which is symmetric in the log odds.

    Returns
    -------
    table : DataFrame
        Indexed by ``group`` from 1, lowest predictions first, with ``rows``,
        ``predicted``, ``observed``, ``std_error``, ``lower`` and ``upper``. A rate of 0
        or 1 has error 0 and Clopper and Pearson's interval, for the effective number of
        rows or units of known status. Any other rate of a single unit has an infinite
        error. Where ``observed`` is NaN, with a warning, so are the last three.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_calibration_table
    >>> y = Surv.from_arrays([True] * 100, range(100))
    >>> horizon_calibration_table(y, [0.3] * 100, horizon=19).round(2)
            rows  predicted  observed  std_error  lower  upper
    group
    1      100.0        0.3       0.2       0.04   0.13   0.29
    """
    level = check_number(level, "level", 0.0, 1.0, strict=True)
    yardstick = make_yardstick(
        y, horizon, cause, sample_weight, ipcw, X, probability=probability
    )
    table = [
        (
            yardstick.sample_weight[group.rows].sum(),
            group.predicted,
            group.observed,
            *_uncertainty(yardstick, group, level),
        )
        for group in _groups(yardstick, probability, n_groups)
    ]
    return pd.DataFrame(
        table,
        index=pd.RangeIndex(1, len(table) + 1, name="group"),
        columns=["rows", "predicted", "observed", "std_error", "lower", "upper"],
    )


def _groups(
    yardstick: HorizonYardstick, probability: ArrayLike, n_groups: int
) -> list[_Group]:
    n_groups = check_integer(n_groups, "n_groups")
    probability = check_probability(probability, yardstick.n_rows)
    present = np.flatnonzero(yardstick.mass)
    label = quantile_groups(probability[present], yardstick.mass[present], n_groups)
    ordered = present[np.argsort(label, kind="stable")]
    groups = [
        _observe(yardstick, probability, rows)
        for rows in np.split(ordered, np.bincount(label).cumsum()[:-1])
    ]
    n_lost = sum(np.isnan(group.observed) for group in groups)
    if n_lost:
        warnings.warn(
            f"In {n_lost} of {len(groups)} groups follow-up ends "
            "before the horizon, so the observed rate there is NaN. Lower n_groups.",
            stacklevel=3,
        )
    return groups


def _observe(
    yardstick: HorizonYardstick, probability: FloatArray, rows: IntArray
) -> _Group:
    mass, weight = yardstick.mass[rows], yardstick.censoring_weight[rows]
    followed = weight.any()
    if yardstick.has_own_curve:
        target, horizon = yardstick.target.take(rows), yardstick.horizon
        weight = kaplan_meier_weights(target, yardstick.sample_weight[rows], horizon)
        # A group whose last row is censored before the horizon has no rate.
        last = target.time.max()
        followed = target.event[target.time == last].all()
        followed |= last >= horizon - round_off(horizon, target.precision)
    rate = np.average(yardstick.case[rows], weights=mass * weight) if followed else np.nan
    predicted = np.average(probability[rows], weights=mass)
    return _Group(rows, weight, float(rate), float(predicted))


def _uncertainty(
    yardstick: HorizonYardstick, group: _Group, level: float
) -> tuple[float, float, float]:
    rate, rows = group.observed, group.rows
    if np.isnan(rate):
        return np.nan, np.nan, np.nan
    target, frequency = yardstick.target.take(rows), yardstick.sample_weight[rows]
    if not 0 < rate < 1:
        count = _effective_count(target, frequency, group.censoring_weight)
        bound = ((1 - level) / 2) ** (1 / count)
        return (0.0, 0.0, 1 - bound) if rate <= 0 else (0.0, bound, 1.0)
    slope = group.censoring_weight * (yardstick.case[rows] - rate)
    slope /= target.weigh(frequency) @ group.censoring_weight
    if yardstick.has_own_curve:
        term = censoring_influence(slope[:, None], target, frequency, yardstick.horizon)
        slope += term[:, 0]
    error = standard_error(slope, target, frequency)
    if np.isnan(error.value):
        return np.inf, 0.0, 1.0
    reach = error.reach(level) / (rate * (1 - rate))
    return error.value, expit(logit(rate) - reach), expit(logit(rate) + reach)


def _effective_count(
    target: SurvivalTarget, frequency: FloatArray, censoring_weight: FloatArray
) -> float:
    """Return how many equal rows or units these are worth, by Kish's formula."""
    share = target.weigh(frequency) / frequency.sum() * censoring_weight
    share /= share.sum()
    if target.unit is None:
        with np.errstate(over="ignore"):
            return max(float(1 / np.sum(share**2 / frequency)), 1.0)
    return float(1 / np.sum(np.bincount(target.unit, share) ** 2))

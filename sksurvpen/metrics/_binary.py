"""Measures of ranking, calibration and fit for a binary outcome."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, log_expit

from sksurvpen._utils.arrays import check_vector, warn_of_shares
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.parameters import check_flag, check_integer, check_number
from sksurvpen._utils.storage import reduce_tuple
from sksurvpen.metrics._outcome import check_outcome
from sksurvpen.metrics._predictions import (
    check_mass_survives,
    check_probability,
    finite_log_odds,
    quantile_groups,
)

# A table has a row per group, so a slip here would exhaust the memory.
_MAX_GROUPS = 1_000_000


class HosmerLemeshowTest(NamedTuple):
    """The result of :func:`hosmer_lemeshow`.

    Attributes
    ----------
    statistic : float
        Pearson's chi-square over the groups.
    p_value : float
        Small values reject calibration.
    df : int
        The degrees of freedom.
    table : DataFrame
        ``rows``, ``events`` and ``expected`` events by group, lowest predictions first.

    Examples
    --------
    >>> from sksurvpen.metrics import hosmer_lemeshow
    >>> y, probability = [1, 0, 0, 0, 1, 1, 1, 0], [0.25] * 4 + [0.75] * 4
    >>> hosmer_lemeshow(y, probability, n_groups=2, held_out=True)[:3]
    (0.0, 1.0, 2)
    """

    statistic: float
    p_value: float
    df: int
    table: pd.DataFrame

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


def decile_table(
    y: ArrayLike,
    risk: ArrayLike,
    *,
    n_groups: int = 10,
    sample_weight: ArrayLike | None = None,
) -> pd.DataFrame:
    """Tabulate the failures captured by each tenth of the rows, riskiest first.

    Every group holds exactly the same weight. A row, or a run of tied risks, that lies
    across a boundary is shared in proportion, so row order never matters and counts can
    be fractional.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        1 or True for a failure, 0 or False otherwise.
    risk : array-like of shape (n_samples,)
        Probabilities or scores; larger is riskier.
    n_groups : int, default=10
        The number of groups.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights.

    Returns
    -------
    table : DataFrame
        Indexed by ``group`` from 1, with ``rows``, ``events``, ``event_rate``,
        ``mean_risk``, ``share`` (of all events) and ``cumulative_share``.

    Examples
    --------
    >>> from sksurvpen.metrics import decile_table
    >>> decile_table([1, 1, 1, 0, 1, 0, 0, 0], [8, 7, 6, 5, 4, 3, 2, 1], n_groups=2)
           rows  events  event_rate  mean_risk  share  cumulative_share
    group
    1       4.0     3.0        0.75        6.5   0.75              0.75
    2       4.0     1.0        0.25        2.5   0.25              1.00
    """
    n_groups = check_integer(n_groups, "n_groups", 1, _MAX_GROUPS)
    check_row_labels(y=y, risk=risk, sample_weight=sample_weight)
    failed, weight = check_outcome(y, sample_weight, need_both=True)
    risk = check_vector(risk, "risk", len(failed))
    slot = np.unique(-risk, return_inverse=True)[1] + 1
    total = weight.sum()
    share = weight / total
    rows_above = np.bincount(slot, share).cumsum()
    edges = np.linspace(0, rows_above[-1], n_groups + 1)
    events_above, risk_above = (
        np.interp(edges, rows_above, np.bincount(slot, share * values).cumsum())
        for values in (failed, risk)
    )
    check_mass_survives(events_above[-1] > 0)
    events = np.diff(events_above)
    columns = {
        "rows": total / n_groups,
        "events": total * events,
        "event_rate": n_groups * events,
        "mean_risk": n_groups * np.diff(risk_above),
        "share": events / events_above[-1],
        "cumulative_share": events_above[1:] / events_above[-1],
    }
    return _by_group(columns, n_groups)


def hosmer_lemeshow(
    y: ArrayLike,
    probability: ArrayLike,
    *,
    n_groups: int = 10,
    held_out: bool = False,
    sample_weight: ArrayLike | None = None,
) -> HosmerLemeshowTest:
    """Test calibration by comparing observed with expected failures in groups.

    With n rows, O failures and E expected ones in a group, the statistic is the sum of
    ``(O - E) ** 2 / (E * (1 - E / n))``. Its chi-square law is rough when groups expect
    fewer than about five failures, which the table returned shows.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        1 or True for a failure, 0 or False otherwise.
    probability : array-like of shape (n_samples,)
        The predicted probability of failure.
    n_groups : int, default=10
        The number of groups, cut at quantiles of the predictions. Equal predictions stay
        together, so there may be fewer.
    held_out : bool, default=False
        Set it if the model was not fitted on these rows. The degrees of freedom are then
        the number of groups, instead of two fewer, which would reject too often.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights.

    Returns
    -------
    test : HosmerLemeshowTest
        A named tuple of ``statistic``, ``p_value``, ``df`` and ``table``.

    Examples
    --------
    >>> from sksurvpen.metrics import hosmer_lemeshow
    >>> y = [0, 0, 0, 1, 0, 1, 1, 1, 0, 1, 1, 1]
    >>> test = hosmer_lemeshow(y, [0.25] * 4 + [0.5] * 4 + [0.75] * 4, n_groups=3)
    >>> test.statistic, round(test.p_value, 3), test.df
    (1.0, 0.317, 1)
    """
    n_groups = check_integer(n_groups, "n_groups", 1, _MAX_GROUPS)
    fitted_parameters = 0 if check_flag(held_out, "held_out") else 2
    check_row_labels(y=y, probability=probability, sample_weight=sample_weight)
    failed, weight = check_outcome(y, sample_weight, need_both=False)
    probability = check_probability(probability, len(failed))
    failed, probability, weight = (v[weight > 0] for v in (failed, probability, weight))
    warn_of_shares(weight, "the statistic and its p-value")
    group = quantile_groups(probability, weight, n_groups)
    rows, events, expected, expected_survivors = (
        np.bincount(group, weight * values)
        for values in (1.0, failed, probability, 1 - probability)
    )
    df = len(rows) - fitted_parameters
    if df < 1:
        raise ValueError(
            f"The predictions form {len(rows)} group(s), and the test needs 3 on "
            "training rows. Raise n_groups, or use a model with more distinct values."
        )
    # A group predicted with certainty adds nothing if right, and infinity if wrong.
    gap, variance = events - expected, expected * (expected_survivors / rows)
    with np.errstate(divide="ignore", over="ignore"):
        statistic = float(np.sum((gap[gap != 0] / np.sqrt(variance[gap != 0])) ** 2))
    table = _by_group({"rows": rows, "events": events, "expected": expected}, len(rows))
    return HosmerLemeshowTest(statistic, float(chdtrc(df, statistic)), df, table)


def pseudo_r2(
    y: ArrayLike,
    probability: ArrayLike,
    *,
    null_probability: float | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return McFadden's pseudo-R²: one minus the log loss over that of a constant.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        1 or True for a failure, 0 or False otherwise.
    probability : array-like of shape (n_samples,)
        The predicted probability of failure; 0 and 1 are moved inwards by the machine
        epsilon.
    null_probability : float, default=None
        The constant prediction to beat, such as the training failure rate. None is the
        failure rate of these rows.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequency weights.

    Returns
    -------
    r2 : float
        At most 1; negative if the constant does better.

    Examples
    --------
    >>> from sksurvpen.metrics import pseudo_r2
    >>> round(pseudo_r2([0, 0, 1, 1], [0.1, 0.4, 0.6, 0.9]), 3)
    0.556
    """
    check_row_labels(y=y, probability=probability, sample_weight=sample_weight)
    failed, weight = check_outcome(y, sample_weight, need_both=null_probability is None)
    probability = check_probability(probability, len(failed))
    if null_probability is None:
        rate = float(np.average(failed, weights=weight))
    else:
        rate = check_number(null_probability, "null_probability", 0.0, 1.0, strict=True)
    fitted, null = (
        np.average(log_expit((2 * failed - 1) * finite_log_odds(p)), weights=weight)
        for p in (probability, np.array([rate]))
    )
    return float(1 - fitted / null)


def _by_group(columns: dict, n_groups: int) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.RangeIndex(1, n_groups + 1, name="group"))

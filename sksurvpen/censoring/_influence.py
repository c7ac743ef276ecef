"""What estimating the censoring curve adds to a variance."""

import numpy as np
from scipy import sparse

from sksurvpen._utils.times import round_off
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring._kaplan_meier import (
    CensoringRiskTable,
    censoring_risk_table,
    sum_after,
)
from sksurvpen.censoring._target import SurvivalTarget


def censoring_influence(
    weighted_part: FloatArray,
    target: SurvivalTarget,
    sample_weight: FloatArray,
    horizon: float | None = None,
) -> FloatArray:
    """Return the term to add to each row's estimating function.

    ``weighted_part`` (n × k) is the part Q of that function which carries the factor
    1/G, for one copy of each row. Row i receives the sum over censoring times
    c < horizon of::

        q(c) · [1{i censored at c} − 1{i at risk of censoring at c} · censored(c) / R(c)]

    where R(c) counts the rows at risk of censoring at c, and q(c) is the mean of Q over
    the rows that outlast c. That is the exact derivative of the sum of Q, through G, in
    row i's weight. R's mets and riskRegression divide the sum in q(c) by R(c), which is
    far off when many rows are censored at once. While rows are censored one at a time it
    differs by one row in each risk set, and is used here too, so that the errors are R's.

    It holds for uncapped Kaplan-Meier weights only, and costs O(n log n + nk). Neither Q
    nor the result carries the target's ``weight`` field: multiply their sum by it.
    """
    table = censoring_risk_table(target, sample_weight)
    n_rows, n_times = len(table.slot), len(table.times)
    counts = (table.censored > 0) & (table.outlasting > 0)
    if horizon is not None:
        counts &= table.times < horizon - round_off(horizon, target.precision)
    hazard = np.divide(table.censored, table.at_risk, out=np.zeros(n_times), where=counts)

    sum_by_time = sparse.csc_array(
        (target.weigh(sample_weight), table.slot, np.arange(n_rows + 1)),
        shape=(n_times, n_rows),
    )
    q = sum_after(sum_by_time @ weighted_part)
    tied = _censored_together(table, target, sample_weight)[counts].any()
    q /= np.where(counts, table.outlasting if tied else table.at_risk, np.inf)[:, None]
    expected = q * hazard[:, None]

    # A row is at risk of censoring before its time, and at it only if it is censored.
    term = (q - expected)[table.slot]
    term[target.event] = 0.0
    term -= (np.cumsum(expected, axis=0) - expected)[table.slot]
    return term


def _censored_together(
    table: CensoringRiskTable, target: SurvivalTarget, sample_weight: FloatArray
) -> BoolArray:
    """Mark the times at which two units are censored; without any, two rows or copies."""
    censored = ~target.event & (target.weigh(sample_weight) > 0)
    if target.unit is None:
        return np.bincount(table.slot, censored * np.maximum(sample_weight, 1.0)) >= 2
    n_units = target.unit.max() + 1
    pairs = np.unique(table.slot[censored] * n_units + target.unit[censored])
    return np.bincount(pairs // n_units, minlength=len(table.times)) >= 2

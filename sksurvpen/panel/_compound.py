"""From one-period hazards to the probability of having failed."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.typing import IntArray
from sksurvpen.panel._labels import read_ids
from sksurvpen.panel._table import sort_order
from sksurvpen.panel._times import read_times


def cumulative_failure_probability(
    hazard: ArrayLike, index: pd.MultiIndex | None = None
) -> pd.Series:
    r"""Compound one-period hazards along each unit's rows, in order of period.

    The value at a unit's row :math:`t` is :math:`1 - \prod_{s \le t} (1 - h_s)`: the
    probability that it has failed by the period which that row predicts, given that it
    was at risk in the one that its first row predicts. A period without a row adds no
    risk, so fill gaps in the panel first if they should count.

    Parameters
    ----------
    hazard : array-like of shape (n_rows,)
        Each row's probability of failure, such as ``model.predict_proba(X)[:, 1]``.
    index : MultiIndex, optional
        Each row's (id, period), such as ``X.index``, in any order. By default, the index
        of ``hazard``.

    Returns
    -------
    Series
        On ``index``, in its order.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import cumulative_failure_probability
    >>> index = pd.MultiIndex.from_tuples([("a", 2), ("b", 1), ("a", 1)])
    >>> cumulative_failure_probability([0.5, 0.1, 0.2], index).round(3).tolist()
    [0.6, 0.1, 0.2]
    """
    own_index = hazard.index if isinstance(hazard, pd.Series) else None
    index = own_index if index is None else index
    if not isinstance(index, pd.MultiIndex) or index.nlevels != 2:
        raise ValueError("index must give each row's (id, period): pass X.index.")
    if isinstance(own_index, pd.MultiIndex) and not own_index.equals(index):
        raise ValueError("hazard has an index of its own that differs: leave index out.")
    if np.ndim(hazard) == 2:
        raise ValueError("hazard must be one-dimensional: pass predict_proba(X)[:, 1].")
    risk = check_vector(hazard, "hazard", len(index), low=0.0)
    if (risk > 1).any():
        raise ValueError(
            f"hazard must hold probabilities; got {preview(risk[risk > 1])}."
        )
    unit, order = _period_order(index)
    with np.errstate(divide="ignore"):
        # Logarithms keep tiny hazards exact; the floor keeps infinities out of the sums.
        log_survival = pd.Series(np.maximum(np.log1p(-risk[order]), -1e3))
    risk[order] = 0.0 - np.expm1(log_survival.groupby(unit[order]).cumsum())
    return pd.Series(risk, index, name="failure_probability")


def _period_order(index: pd.MultiIndex) -> tuple[IntArray, IntArray]:
    """Return each row's unit number, and the positions that sort by unit and period."""
    unit, _ = read_ids(pd.Series(index.get_level_values(0)))
    period = read_times(pd.Series(index.get_level_values(1))).values
    unplaced = (unit < 0) | pd.isna(period)
    bad = unplaced | pd.MultiIndex.from_arrays([unit, period]).duplicated()
    if bad.any():
        raise ValueError(
            f"index has missing or duplicate unit-periods: {preview(index[bad])}. Keep "
            "one row per unit and period."
        )
    return unit, sort_order(unit, period)

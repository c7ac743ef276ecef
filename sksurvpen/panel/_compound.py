"""From one-period hazards to the probability of having failed."""

from collections.abc import Mapping
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._labels import read_ids
from sksurvpen.panel._table import sort_order
from sksurvpen.panel._times import read_times


@overload
def cumulative_failure_probability(
    hazard: Mapping[Any, ArrayLike], index: pd.MultiIndex | None = None
) -> pd.DataFrame: ...
@overload
def cumulative_failure_probability(
    hazard: ArrayLike, index: pd.MultiIndex | None = None
) -> pd.Series: ...
def cumulative_failure_probability(
    hazard: Any, index: pd.MultiIndex | None = None
) -> pd.Series | pd.DataFrame:
    r"""Compound one-period hazards along each unit's rows, in order of period.

    The value at a unit's row :math:`t` is :math:`1 - \prod_{s \le t} (1 - h_s)`: the
    probability that it has failed by the period which that row predicts, given that it
    was at risk in the one that its first row predicts. A period without a row adds no
    risk, so fill gaps in the panel first if they should count. Each hazard rests on its
    own row's features, so the result is a forecast only if the later rows are a scenario,
    and not what was later observed.

    With competing exits, give a hazard for each cause. The causes take their turns within
    a period: fit the first on all the rows, and each later one on the rows that did not
    end in an earlier cause. Any such hazards give probabilities that add up to 1.

    Parameters
    ----------
    hazard : array-like of shape (n_rows,), or dict of them
        Each row's probability of failure, such as ``model.predict_proba(X)[:, 1]``. A
        dict has one for each cause, in the order of their turns, and for the same rows.
    index : MultiIndex, optional
        Each row's (id, period), such as ``X.index``, in any order. By default, the index
        of ``hazard``.

    Returns
    -------
    Series or DataFrame
        On ``index``, in its order. A dict gives a frame, with the cumulative incidence
        of each cause and then ``survival``.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import cumulative_failure_probability
    >>> index = pd.MultiIndex.from_tuples([("a", 2), ("b", 1), ("a", 1)])
    >>> cumulative_failure_probability([0.5, 0.1, 0.2], index).round(3).tolist()
    [0.6, 0.1, 0.2]
    >>> causes = {"default": [0.5, 0.1, 0.2], "repaid": [0.5, 0.5, 0.5]}
    >>> cumulative_failure_probability(causes, index).loc["a"]
       default  repaid  survival
    2      0.4     0.5       0.1
    1      0.2     0.4       0.4
    """
    if isinstance(hazard, Mapping):
        return _incidences(hazard, index)
    index, (risk,) = _read_hazards({"hazard": hazard}, index)
    unit, order = _period_order(index)
    risk[order] = 0.0 - np.expm1(_running(_log_staying(risk[order]), unit[order]))
    return pd.Series(risk, index, name="failure_probability")


def _incidences(hazards: Mapping[Any, ArrayLike], index: Any) -> pd.DataFrame:
    if not hazards or "survival" in hazards:
        raise ValueError(
            "hazard must have an entry for each cause of exit, and none called "
            f"'survival'; got the keys [{preview(hazards)}]."
        )
    index, risks = _read_hazards({f"hazard[{k!r}]": h for k, h in hazards.items()}, index)
    unit, order = _period_order(index)
    unit, risks = unit[order], risks[:, order]
    log_staying = _log_staying(risks)
    log_survival = _running(log_staying.sum(axis=0), unit)
    # The log chance of being at risk of the cause whose turn it is.
    log_at_risk = np.where(np.diff(unit, prepend=-1), 0.0, np.roll(log_survival, 1))
    table = np.empty((len(index), len(risks) + 1))
    for k, risk in enumerate(risks):
        # Rounding can carry a sum of probabilities just past 1.
        table[order, k] = np.minimum(_running(np.exp(log_at_risk) * risk, unit), 1.0)
        log_at_risk += log_staying[k]
    table[order, -1] = np.exp(log_survival)
    return pd.DataFrame(table, index, [*hazards, "survival"])


def _read_hazards(
    hazards: Mapping[str, ArrayLike], index: Any
) -> tuple[pd.MultiIndex, FloatArray]:
    """Return the index, and a row of probabilities for each named hazard."""
    own = {name: h.index for name, h in hazards.items() if isinstance(h, pd.Series)}
    own = {name: i for name, i in own.items() if isinstance(i, pd.MultiIndex)}
    index = next(iter(own.values()), None) if index is None else index
    if not isinstance(index, pd.MultiIndex) or index.nlevels != 2:
        raise ValueError("index must give each row's (id, period): pass X.index.")
    risks = np.empty((len(hazards), len(index)))
    for risk, (name, hazard) in zip(risks, hazards.items(), strict=True):
        if not own.get(name, index).equals(index):
            raise ValueError(
                f"{name} has an index of its own that differs: leave index out, and "
                "predict every hazard for the same rows."
            )
        if np.ndim(hazard) == 2:
            raise ValueError(
                f"{name} must be one-dimensional: pass predict_proba(X)[:, 1], or a dict "
                "with that for each cause."
            )
        risk[:] = check_vector(hazard, name, len(index), low=0.0)
        if (risk > 1).any():
            raise ValueError(
                f"{name} must hold probabilities; got {preview(risk[risk > 1])}."
            )
    return index, risks


def _log_staying(risk: FloatArray) -> FloatArray:
    """Logarithms keep tiny hazards exact; the floor keeps infinities out of the sums."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log1p(-risk), -1e3)


def _running(values: FloatArray, unit: IntArray) -> FloatArray:
    return pd.Series(values).groupby(unit).cumsum().to_numpy()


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

"""Choose the units that fit in ``max_rows``, and weigh them to stand for the others."""

import numpy as np
import pandas as pd

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._accounts import Accounts

# The most of the free rows that a cause may take in order to be kept whole. With only a
# quarter left for the other units, a contrast between the two has a third more variance
# than with even shares, and beyond that the loss grows fast.
_WHOLE = 0.75


def thin(accounts: Accounts, rows: IntArray, max_rows: int, seed: int) -> FloatArray:
    """Return each unit's weight, which is 0 if it is left out; ``rows`` counts its rows.

    Units are sampled by outcome: the survivors, and those that leave by each cause.
    """
    exits, weight = accounts.exits, np.ones(len(rows))
    sizes = np.bincount(exits, rows).astype(np.float64)
    allowed = _allowances(sizes, max_rows)
    lots = _lots(accounts.table.ids, seed)
    for outcome in np.flatnonzero(allowed < sizes):
        units = np.flatnonzero((exits == outcome) & (rows > 0))
        units = units[np.argsort(lots[units], kind="stable")]
        kept = np.searchsorted(rows[units].cumsum(), allowed[outcome], side="right")
        if kept == 0:
            raise ValueError(
                f"max_rows={max_rows:,} leaves no room for a unit of each outcome, as "
                f"one unit has up to {rows.max():,} rows. Raise it, or pass fewer "
                "landmarks."
            )
        weight[units[:kept]] = len(units) / kept
        weight[units[kept:]] = 0
    remedy = ""
    if (causes := _causes_by_size(sizes)) and allowed[causes[0]] < sizes[causes[0]]:
        enough = int(min(np.ceil(sizes[causes[0]] / _WHOLE), sizes.sum()))
        remedy = (
            "The weights make up for them, but estimates are less precise. To keep "
            f"every failure{' of the rarest cause' * (len(causes) > 1)}, pass "
            f"max_rows={enough} or more."
        )
    accounts.leave_out("thinned", weight == 0, remedy)
    return weight


def _allowances(sizes: FloatArray, max_rows: int) -> FloatArray:
    """Keep causes whole while they fit, and share what is left evenly among the rest."""
    allowed, free = sizes.copy(), float(max_rows)
    if sizes.sum() <= max_rows:
        return allowed
    causes = _causes_by_size(sizes)
    while causes and sizes[causes[0]] <= _WHOLE * free:
        free -= sizes[causes.pop(0)]
    rest = sorted([0, *causes], key=sizes.__getitem__)
    for k, outcome in enumerate(rest):
        allowed[outcome] = min(sizes[outcome], free // (len(rest) - k))
        free -= allowed[outcome]
    return allowed


def _causes_by_size(sizes: FloatArray) -> list[int]:
    return [int(k) for k in np.argsort(sizes, kind="stable") if k > 0 and sizes[k] > 0]


def _lots(ids: pd.Index, seed: int) -> np.ndarray:
    """Draw a number for each unit from its id alone, whatever the other units are."""
    hashes = pd.util.hash_array(ids.to_numpy(), categorize=False)
    return pd.util.hash_array(hashes ^ pd.util.hash_array(np.array([seed])))

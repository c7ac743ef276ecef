"""Trade units against variables to reach a table with no missing cell."""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import combinations
from math import ceil, comb
from operator import and_
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import take_rows
from sksurvpen._utils.lag_names import variable_of
from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.typing import BoolArray
from sksurvpen.censoring import check_survival_target
from sksurvpen.panel._columns import as_frame

# Bounds the time of an exhaustive search. Every size passes up to 16 variables.
_MAX_SUBSETS = 20_000


def select_complete_cases(
    X: pd.DataFrame, y: Any, *, min_units: float = 0.5, min_variables: float = 0.5
) -> tuple[pd.DataFrame, Any]:
    """Find a sub-table with no missing cell that keeps as many events as it can.

    A variable stays or goes with all its lags. Among the complete sub-tables that keep
    enough units and variables, the one with the most events wins; ties go to the one
    with more units, then to the one with more variables.

    Parameters
    ----------
    X : DataFrame
        As from :func:`make_landmark_data`. Columns ``<variable>__lag<j>`` form one
        variable, and every other column is a variable of its own.
    y : survival target
        The outcomes of the rows of ``X``.
    min_units, min_variables : float, default=0.5
        The least shares of the units and of the variables to keep.

    Returns
    -------
    X : DataFrame
        The chosen rows and columns, in their order.
    y : survival target
        The chosen rows, in the form given.

    Notes
    -----
    This solves the problem of Algorithm 1 of Miao, Beyhum, Striaukas and Van Keilegom
    (Appendix E of their paper on censored MIDAS logistic regression). Every choice of
    variables is tried if there are at most 20,000. Otherwise the paper's choice, which
    ranks variables by their best-filled lag, competes with two greedy ones, and the
    result may fall short of the best possible.

    The choice looks at the outcomes, and units with complete records may differ from the
    rest. Choose on training data only, or impute instead.

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen.panel import select_complete_cases
    >>> X = pd.DataFrame({"roa__lag0": [1, 2, 3, None], "debt__lag0": [None, 5, 6, 7]})
    >>> y = pd.DataFrame({"event": [1, 1, 0, 0], "time": [4, 5, 6, 7]})
    >>> select_complete_cases(X, y)[0]
       roa__lag0
    0        1.0
    1        2.0
    2        3.0
    """
    frame = as_frame(X, "X")
    event = check_survival_target(y, times="any").event
    if len(event) != len(frame) or frame.shape[1] == 0:
        raise ValueError(
            f"X must have columns, and a row for each of the {len(event)} outcomes; got "
            f"shape {frame.shape}."
        )
    variable, names = pd.factorize(pd.Index([variable_of(str(c)) for c in frame.columns]))
    n_units = _least_count(min_units, "min_units", len(frame))
    n_variables = _least_count(min_variables, "min_variables", len(names))

    missing = frame.isna().to_numpy()
    blocks = [missing[:, variable == k] for k in range(len(names))]
    complete = [_bits(~block.any(axis=1)) for block in blocks]
    events = _bits(event)
    # Dropping a variable never loses a unit, so the best table has no more than it must.
    choices = _choices(blocks, complete, events, n_variables)
    tables = [_common(complete, choice) for choice in choices]
    large_enough = {units for units in tables if units.bit_count() >= n_units}
    if not large_enough:
        raise ValueError(
            f"Found no complete sub-table with {n_units} units and {n_variables} "
            f"variables: the largest has {max(map(int.bit_count, tables))} units. Lower "
            "min_units or min_variables, use fewer lags, or impute."
        )

    def variables_of(units: int) -> list[int]:
        return [k for k, known in enumerate(complete) if known & units == units]

    best = max(
        sorted(large_enough),
        key=lambda u: ((u & events).bit_count(), u.bit_count(), len(variables_of(u))),
    )
    columns = np.isin(variable, variables_of(best))
    rows = np.flatnonzero(~missing[:, columns].any(axis=1))
    return frame.iloc[rows, columns], take_rows(y, rows)


def _least_count(share: float, name: str, total: int) -> int:
    return max(1, ceil(check_number(share, name, 0, 1) * total - 1e-9))


def _bits(units: BoolArray) -> int:
    """Pack a set of units into an integer, which intersects and counts quickly."""
    return int.from_bytes(np.packbits(units).tobytes())


def _common(complete: list[int], variables: Iterable[int]) -> int:
    return reduce(and_, (complete[k] for k in variables))


def _choices(
    blocks: list[BoolArray], complete: list[int], events: int, size: int
) -> Iterator[Iterable[int]]:
    """Yield the sets of ``size`` variables that are worth trying."""
    if comb(len(blocks), size) <= _MAX_SUBSETS:
        yield from combinations(range(len(blocks)), size)
        return
    yield np.argsort([block.sum(axis=0).min() for block in blocks], kind="stable")[:size]
    everyone = _bits(np.ones(len(blocks[0]), dtype=bool))
    for valued in (events, everyone):
        yield _greedy_choice(complete, valued, everyone, size)


def _greedy_choice(complete: list[int], valued: int, units: int, size: int) -> set[int]:
    """Add, one at a time, the variable that loses the fewest valued units."""
    left = list(range(len(complete)))
    for _ in range(size):
        kept = [units & complete[k] for k in left]
        scores = [((u & valued).bit_count(), u.bit_count()) for u in kept]
        units &= complete[left.pop(scores.index(max(scores)))]
    return set(range(len(complete))) - set(left)

"""Moves of the input variables, as weights on the coefficients of the final estimator.

A move is made in a row of X and sent through the Pipeline's own steps, so its weights are
right for any encoder whose columns can be traced.
"""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import check_sample_weight
from sksurvpen._utils.lag_names import lag_of, series_of
from sksurvpen._utils.lasting import (
    as_table,
    distinct_labels,
    encode_lasting,
    pooled_values,
)
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.ratios import ratio_kind
from sksurvpen._utils.tracing import Trace
from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import sampling_weight

# The quartiles would stop where RankEncoder's bends begin. These reach into both.
_LOW, _HIGH = 0.1, 0.9
# Far above the rounding of a chain of scalers, and far below any real bend.
_STRAIGHT = 1e-7


class Move(TypedDict):
    """A change in a variable, and how far it moves each of the coefficients' columns."""

    name: str
    variable: str
    change: str
    terms: list[str]
    weights: FloatArray


class Contrasts(TypedDict):
    """Of which ``kind`` of ratio the terms are logarithms, if any, and the moves.

    Each move comes twice: in its usual size, and in standard deviations.
    """

    kind: str | None
    moves: list[tuple[Move, Move]]


def find_contrasts(
    steps: Sequence[Any],
    estimator: Any,
    terms: Sequence[str],
    X: Any,
    encoded: Any,
    y: Any,
    sample_weight: Any,
) -> Contrasts:
    """Describe the ``terms`` of an inference by the variables of X.

    If the steps mix variables or refuse made-up rows, the columns of ``encoded`` stand
    for the variables, and each move says so.
    """
    kind = ratio_kind(estimator)
    if kind is None:
        return Contrasts(kind=None, moves=[])
    try:
        moves = _moves(steps, estimator, terms, X, y, sample_weight)
    # The steps are the user's own code, and no fault of theirs may cost the intervals.
    except Exception:
        if not steps:
            raise
        moves = _moves([], estimator, terms, encoded, y, sample_weight)
        for move in {id(move): move for pair in moves for move in pair}.values():
            move["change"] += ", after the steps"
    return Contrasts(kind=kind, moves=moves)


def _moves(
    steps: Sequence[Any],
    estimator: Any,
    terms: Sequence[str],
    X: Any,
    y: Any,
    sample_weight: Any,
) -> list[tuple[Move, Move]]:
    names = feature_names(estimator)
    usable = _linear_terms(estimator, names).intersection(terms)
    trace = Trace(steps, X if steps else pd.DataFrame(columns=names), _series)
    columns = {v: [names[j] for j in own] for v, own in trace.outputs.items()}
    whole = {v: own for v, own in columns.items() if own and usable.issuperset(own)}
    pairs = _pairs(steps, trace, whole, X, y, sample_weight)
    # The terms of a variable that is here only in part can only speak for themselves.
    for variable, own in columns.items():
        for term in () if variable in whole else filter(usable.__contains__, own):
            move = Move(
                name=term,
                variable=term,
                change="+1 in this column",
                terms=[term],
                weights=np.ones(1),
            )
            pairs.append((move, move))
    return pairs


def _series(name: str) -> str:
    return name if lag_of(name) is None else series_of(name)


def _linear_terms(estimator: Any, names: list[str]) -> set[str]:
    """Leave out the terms inside a curved link, which only give its index a direction."""
    if hasattr(estimator, "coef_"):
        return set(names)
    return {names[j] for j in getattr(estimator, "linear_columns_", ())}


def _pairs(
    steps: Sequence[Any],
    trace: Trace,
    wanted: dict[str, list[str]],
    X: Any,
    y: Any,
    sample_weight: Any,
) -> list[tuple[Move, Move]]:
    """Return each move in its usual size, and in standard deviations."""
    table = as_table(X)
    if not steps and isinstance(table, pd.DataFrame):
        # Taking a column out of a frame costs more than all that is done with it.
        table = table.to_numpy(dtype=np.float64, na_value=np.nan)
    weight = check_sample_weight(sample_weight, table.shape[0])
    weight = weight / weight.max() * sampling_weight(y, len(weight))
    levels: dict[str, list[Any]] = {}
    for variable in wanted:
        values = pooled_values(table, trace, variable)[weight > 0]
        if variable in trace.references:
            levels[variable] = _labels(values, trace.references[variable])
        else:
            levels[variable] = _marks(values, weight[weight > 0])
    levels = {variable: found for variable, found in levels.items() if len(found) > 1}
    pairs = []
    with np.errstate(all="ignore"):
        encoded = encode_lasting(steps, table, trace, levels) if levels else {}
        for variable, rows in encoded.items():
            mover = _Mover(variable, wanted[variable], levels[variable], rows, trace)
            is_label = variable in trace.references
            pairs += mover.of_labels() if is_label else [mover.of_number()]
    return pairs


def _labels(values: np.ndarray, reference: Any) -> list[Any]:
    return sorted(distinct_labels(values), key=lambda label: label != reference)


def _marks(values: FloatArray, weight: FloatArray) -> list[float]:
    """Return low, high, and for more than two values the median, that +1 and that +1 SD.

    A variable without a value has none, and a constant one is moved by 1.
    """
    present = np.isfinite(values)
    mass = np.broadcast_to(weight[:, None], values.shape)[present]
    values = values[present]
    if not values.size:
        return []
    least, most = values.min(), values.max()
    if ((values == least) | (values == most)).all():
        return [least, most if most > least else least + 1]
    weights = mass if np.ptp(weight) else None
    low, median, high = np.quantile(
        values, [_LOW, 0.5, _HIGH], method="inverted_cdf", weights=weights
    )
    size = max(-least, most)
    centred = values / size - np.average(values / size, weights=weights)
    spread = size * np.sqrt(np.average(centred**2, weights=weights))
    low, high = (low, high) if low < high else (least, most)
    return [low, high, median, median + 1, median + spread]


class _Mover:
    """Builds the moves of one variable, from its columns at each of its ``levels``."""

    def __init__(
        self,
        variable: str,
        terms: list[str],
        levels: list[Any],
        rows: FloatArray,
        trace: Trace,
    ) -> None:
        self.variable, self.terms, self.levels, self.rows = variable, terms, levels, rows
        self.is_lagged = len(trace.inputs[variable]) > 1

    def of_labels(self) -> list[tuple[Move, Move]]:
        """Compare each label with the first."""
        moves = [
            self._move(
                f"{label} vs {self.levels[0]}",
                row - self.rows[0],
                f"{self.variable}={label}",
            )
            for label, row in zip(self.levels[1:], self.rows[1:], strict=True)
        ]
        return [(move, move) for move in moves]

    def of_number(self) -> tuple[Move, Move]:
        """Move by 1 or a standard deviation where the effect is straight."""
        low, high, *others = self.levels
        difference = self.rows[1] - self.rows[0]
        across = self._move(f"{high:.4g} vs {low:.4g}", difference)
        if not others:
            return across, across
        slope, spread = difference / (high - low), others[2] - others[0]
        expected = np.outer(np.subtract(self.levels, low), slope)
        error = np.abs(self.rows - self.rows[0] - expected)
        slack = _STRAIGHT * np.abs(expected) + 1e-13 * np.abs(self.rows).max(axis=0)
        is_straight = (error <= slack).all(axis=1)
        standard = across
        if is_straight[[2, 4]].all():
            standard = self._move(f"+1 SD ({spread:.4g})", slope * spread)
        if self.is_lagged or not is_straight[[2, 3]].all():
            return standard, standard
        return self._move("+1", slope), standard

    def _move(self, change: str, weights: FloatArray, name: str | None = None) -> Move:
        change += ", lasting" * self.is_lagged
        return Move(
            name=name or self.variable,
            variable=self.variable,
            change=change,
            terms=self.terms,
            weights=weights,
        )

"""What a few values of each input variable make of the final estimator's columns.

Each value is put in a row of X and sent through the Pipeline's own steps, so the result
is right for any encoder whose columns can be traced.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict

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

# Low, the median and high. The quartiles would stop where RankEncoder's bends begin, and
# these reach into both. The nudge keeps a share that ends on a row from rounding past it.
_SHARES = np.array([0.1, 0.5, 0.9]) * (1 - 1e-12)


class Probe(TypedDict):
    """A variable's ``terms`` at each of its ``levels``, in ``rows``.

    Labels start with their reference, and a number has the levels of ``_marks``. A column
    stands for itself, as the rest of its variable is not in the result.
    """

    variable: str
    kind: Literal["labels", "number", "column"]
    is_lagged: bool
    terms: list[str]
    levels: list[Any]
    rows: FloatArray


class Contrasts(TypedDict):
    """Of which ``kind`` of ratio the terms are logarithms, if any, and the probes.

    Unless ``is_traced``, the estimator's own columns stand for the variables.
    """

    kind: str | None
    is_traced: bool
    probes: list[Probe]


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

    ``encoded`` is X after the steps. It serves if they mix variables, or refuse a row.
    """
    kind = ratio_kind(estimator)
    if kind is None:
        return Contrasts(kind=None, is_traced=False, probes=[])
    try:
        probes, is_traced = _probes(steps, estimator, terms, X, y, sample_weight), True
    # The steps are the user's own code, and no fault of theirs may cost the intervals.
    except Exception:
        if not steps:
            raise
        probes, is_traced = (
            _probes([], estimator, terms, encoded, y, sample_weight),
            False,
        )
    return Contrasts(kind=kind, is_traced=is_traced, probes=probes)


def _probes(
    steps: Sequence[Any],
    estimator: Any,
    terms: Sequence[str],
    X: Any,
    y: Any,
    sample_weight: Any,
) -> list[Probe]:
    names = feature_names(estimator)
    usable = _linear_terms(estimator, names).intersection(terms)
    trace = Trace(steps, X if steps else pd.DataFrame(columns=names), _series)
    columns = {v: [names[j] for j in own] for v, own in trace.outputs.items()}
    whole = [v for v, own in columns.items() if own and usable.issuperset(own)]
    table = as_table(X)
    if not steps and isinstance(table, pd.DataFrame):
        # Taking a column out of a frame costs more than all that is done with it.
        table = table.to_numpy(dtype=np.float64, na_value=np.nan)
    weight = check_sample_weight(sample_weight, table.shape[0])
    weight = weight / weight.max() * sampling_weight(y, len(weight))
    with np.errstate(all="ignore"):
        found = ((v, _levels(table, trace, v, weight)) for v in whole)
        levels = {variable: own for variable, own in found if len(own) > 1}
        rows = encode_lasting(steps, table, trace, levels) if levels else {}
    probes = []
    for variable, own in columns.items():
        if variable not in rows:
            probes += [_of_column(term) for term in own if term in usable]
            continue
        is_label = variable in trace.references
        probe = Probe(
            variable=variable,
            kind="labels" if is_label else "number",
            is_lagged=len(trace.inputs[variable]) > 1,
            terms=own,
            levels=list(map(str if is_label else float, levels[variable])),
            rows=rows[variable],
        )
        probes.append(probe)
    return probes


def _of_column(term: str) -> Probe:
    return Probe(
        variable=term,
        kind="column",
        is_lagged=False,
        terms=[term],
        levels=[0.0, 1.0],
        rows=np.array([[0.0], [1.0]]),
    )


def _series(name: str) -> str:
    return name if lag_of(name) is None else series_of(name)


def _linear_terms(estimator: Any, names: list[str]) -> set[str]:
    """Leave out the terms inside a curved link, which only give its index a direction."""
    if hasattr(estimator, "coef_"):
        return set(names)
    return {names[j] for j in getattr(estimator, "linear_columns_", ())}


def _levels(table: Any, trace: Trace, variable: str, weight: FloatArray) -> list[Any]:
    values = pooled_values(table, trace, variable)
    if variable in trace.references:
        labels, reference = (
            distinct_labels(values[weight > 0]),
            trace.references[variable],
        )
        return sorted(labels, key=lambda label: label != reference)
    values, mass = values.ravel(), weight.repeat(len(trace.inputs[variable]))
    present = np.isfinite(values) & (mass > 0)
    return _marks(values[present], mass[present]) if present.any() else []


def _marks(values: FloatArray, mass: FloatArray) -> list[float]:
    """Return low and high; and for more than two values, four that show any bend.

    They are the median, that +1, that +1 SD, and a value that is neither low nor high.
    A constant is moved by 1. np.quantile would cost a wide model as much as its infer.
    """
    if mass.min() == mass.max():
        values = np.sort(values)
    else:
        order = np.argsort(values)
        values, mass = values[order], mass[order]
    least, most = values[0], values[-1]
    if ((values == least) | (values == most)).all():
        return [least, most if most > least else least + 1]
    below = mass.cumsum()
    low, median, high = values[below.searchsorted(_SHARES * below[-1])]
    size, share = max(-least, most), mass / below[-1]
    scaled = values / size
    spread = size * np.sqrt(share @ (scaled - share @ scaled) ** 2)
    low, high = (low, high) if low < high else (least, most)
    # In a count that is mostly 0 or 1, the median and that +1 only repeat low and high.
    rest = [median] if low < median < high else values[(values != low) & (values != high)]
    return [low, high, median, median + 1, median + spread, rest[len(rest) // 2]]

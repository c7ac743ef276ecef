"""Made-up rows in which a variable has held one value at all its lags."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sksurvpen._utils.tracing import Trace
from sksurvpen._utils.typing import FloatArray


def as_table(X: Any) -> Any:
    """Return X as a pandas frame, an array or a sparse matrix that can be sliced."""
    if hasattr(X, "get_columns"):
        return pd.DataFrame({c.name: c.to_numpy() for c in X.get_columns()})
    if sparse.issparse(X):
        return X.tocsc()
    if isinstance(X, list | tuple):
        return pd.DataFrame(X).to_numpy()
    return X if isinstance(X, pd.DataFrame) else np.asarray(X)


def pooled_values(table: Any, trace: Trace, variable: str) -> np.ndarray:
    """Return a variable's cells, a column for each lag: objects if labels, or floats."""
    columns = trace.inputs[variable]
    kind = object if variable in trace.references else np.float64
    if isinstance(table, pd.DataFrame):
        cells = table.iloc[:, columns]
        return cells.to_numpy(dtype=kind, na_value=np.nan)
    cells = table[:, columns]
    return np.asarray(cells.toarray() if sparse.issparse(cells) else cells, dtype=kind)


def distinct_labels(values: np.ndarray) -> list[Any]:
    """List the labels present, in order."""
    labels = pd.factorize(values.ravel())[1].tolist()
    as_text = any(isinstance(label, str) for label in labels)
    return sorted(labels, key=str if as_text else None)


def encode_lasting(
    steps: Sequence[Any], table: Any, trace: Trace, values: Mapping[str, Sequence[Any]]
) -> dict[str, FloatArray]:
    """Return each variable's columns after the steps, with a row for each of its values.

    A column depends on one variable only, so all the variables share the same rows.
    """
    if not steps:
        return {
            variable: np.outer(levels, np.ones(len(trace.outputs[variable])))
            for variable, levels in values.items()
        }
    n_rows = max(map(len, values.values()))
    is_frame = isinstance(table, pd.DataFrame)
    first = table[:1].toarray() if sparse.issparse(table) else table[:1]
    rows = pd.DataFrame(first).iloc[[0] * n_rows].reset_index(drop=True)
    for variable, levels in values.items():
        padded = pd.Series([*levels, *[levels[0]] * (n_rows - len(levels))])
        for j in trace.inputs[variable]:
            rows.isetitem(j, _typed_like(padded, rows.iloc[:, j].dtype))
    encoded = rows if is_frame else rows.to_numpy()
    for step in steps:
        encoded = step.transform(encoded)
    encoded = encoded.toarray() if sparse.issparse(encoded) else np.asarray(encoded)
    return {
        variable: encoded[: len(levels), trace.outputs[variable]].astype(np.float64)
        for variable, levels in values.items()
    }


def _typed_like(values: pd.Series, dtype: Any) -> Any:
    # Some encoders know a column of labels only by its type.
    if isinstance(dtype, pd.CategoricalDtype) and values.isin(dtype.categories).all():
        return values.astype(dtype).array
    return values.to_numpy()

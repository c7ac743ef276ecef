"""pandas objects as arrays and plain Python, which open under any pandas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_PANDAS = (pd.DataFrame, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)


@dataclass(frozen=True, eq=False)
class PlainTable:
    """A frame, a series, an index or a pandas array, taken apart.

    ``kind`` says which, and ``parts`` hold the arguments that build it again.
    """

    kind: str
    parts: dict[str, Any]

    def build(self) -> Any:
        """Return the pandas object."""
        return _BUILDERS[self.kind](**with_tables(self.parts))


def without_tables(value: Any) -> Any:
    """Replace the pandas objects in a value, and in its lists, tuples and dicts."""
    return _replace(value, _PANDAS, _take_apart)


def with_tables(value: Any) -> Any:
    """Undo :func:`without_tables`."""
    return _replace(value, PlainTable, PlainTable.build)


def _replace(value: Any, kinds: Any, convert: Any) -> Any:
    if isinstance(value, kinds):
        return convert(value)
    if type(value) not in (list, tuple, dict):
        return value
    old = list(value.values() if isinstance(value, dict) else value)
    new = [_replace(item, kinds, convert) for item in old]
    if all(a is b for a, b in zip(old, new, strict=True)):
        return value
    pairs = zip(value, new, strict=True)
    return dict(pairs) if isinstance(value, dict) else type(value)(new)


def _take_apart(table: Any) -> PlainTable:
    parts: dict[str, Any]
    if isinstance(table, pd.DataFrame):
        kind, parts = "frame", {"index": table.index, "columns": table.columns}
        if (table.dtypes == np.float64).all():
            parts["data"] = table.to_numpy()
        else:
            parts["data"] = [_cells(column) for _, column in table.items()]
    elif isinstance(table, pd.Series):
        kind = "series"
        parts = {"data": _cells(table), "index": table.index, "name": table.name}
    elif isinstance(table, pd.RangeIndex):
        kind = "range"
        parts = {name: getattr(table, name) for name in ("start", "stop", "step", "name")}
    elif isinstance(table, pd.MultiIndex):
        levels = [table.get_level_values(k) for k in range(table.nlevels)]
        kind, parts = "levels", {"arrays": levels}
    elif isinstance(table, pd.Index):
        kind, parts = "index", {"data": _cells(table), "name": table.name}
    elif isinstance(table, pd.Categorical):
        kind = "categories"
        parts = {
            name: getattr(table, name) for name in ("codes", "categories", "ordered")
        }
    else:
        kind, parts = "array", _extension_parts(table)
    return PlainTable(kind, without_tables(parts))


def _cells(column: Any) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _extension_parts(array: Any) -> dict[str, Any]:
    """List the cells, and name a type that needs no pyarrow."""
    cells = array.to_numpy(dtype=object, na_value=None).tolist()
    if array.dtype.kind in "mM" or isinstance(array.dtype, pd.PeriodDtype):
        cells = [None if cell is None else str(cell) for cell in cells]
    dtype = str(array.dtype)
    return {"data": cells, "dtype": None if "pyarrow" in dtype else dtype}


def _series(data: Any, **labels: Any) -> pd.Series:
    return pd.Series(data, dtype=data.dtype, **labels)


def _frame(data: Any, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    if isinstance(data, np.ndarray):
        # pandas hands out read-only views, and users may write to their tables.
        return pd.DataFrame(data, index, columns, copy=not data.flags.writeable)
    frame = pd.DataFrame(dict(enumerate(map(_series, data))))
    return frame.set_axis(index).set_axis(columns, axis=1)


def _array(data: list[Any], dtype: str | None) -> Any:
    # Before pandas 3, text is held as objects.
    is_old_text = dtype == "str" and pd.Series([""], dtype=dtype).dtype == object
    return np.array(data, dtype=object) if is_old_text else pd.array(data, dtype=dtype)


_BUILDERS: dict[str, Any] = {
    "frame": _frame,
    "series": _series,
    "range": pd.RangeIndex,
    "levels": pd.MultiIndex.from_arrays,
    "index": lambda data, name: pd.Index(data, data.dtype, name=name),
    "categories": pd.Categorical.from_codes,
    "array": _array,
}

from typing import Any

from sksurvpen._utils.typing import FloatArray, IntArray

def add_moments(
    X: FloatArray,
    weight: FloatArray,
    pivot: FloatArray,
    first: FloatArray,
    second: FloatArray,
) -> None: ...
def gather_columns(
    X: FloatArray,
    columns: IntArray,
    centre: FloatArray,
    factor: FloatArray,
    out: Any,
) -> None: ...

from typing import Any

from sksurvpen._utils.typing import FloatArray

def aligned_empty(size: int) -> FloatArray: ...
def few_products(vectors: FloatArray, X: FloatArray) -> FloatArray: ...

class Columns:
    n_rows: int
    rounding: float

class DenseColumns(Columns):
    def __init__(self, X: FloatArray) -> None: ...

class SparseColumns(Columns):
    def __init__(self, X: Any) -> None: ...

from typing import Any

from sksurvpen._utils.typing import FloatArray

class Columns: ...

class DenseColumns(Columns):
    def __init__(
        self, matrix: FloatArray, height: int, squared_norms: FloatArray
    ) -> None: ...

class GramColumns(DenseColumns): ...

class SparseColumns(Columns):
    def __init__(
        self, matrix: Any, loadings: FloatArray, squared_norms: FloatArray
    ) -> None: ...

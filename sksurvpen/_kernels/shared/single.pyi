from typing import Any

from sksurvpen._kernels.shared.columns import Columns

class SingleColumns(Columns):
    def __init__(self, X: Any, n_rows: int) -> None: ...

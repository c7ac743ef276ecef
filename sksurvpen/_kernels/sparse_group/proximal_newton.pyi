from sksurvpen._kernels.shared import Columns
from sksurvpen._kernels.sparse_group.losses import Loss
from sksurvpen._kernels.sparse_group.working_set import WorkingSet
from sksurvpen._utils.typing import FloatArray

class ProximalNewton:
    working: WorkingSet
    n_iter: int
    violation: float
    def __init__(
        self, columns: Columns, n_columns: int, fit_intercept: bool, max_gram: int
    ) -> None: ...
    def restart(self, loss: Loss, coef: FloatArray, intercept: float) -> None: ...
    def state(self) -> tuple[FloatArray, float, float, FloatArray]: ...
    def solve(self, alpha: float, tol: float, max_iter: int) -> str: ...

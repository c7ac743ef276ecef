from sksurvpen._kernels.sorted_l1.columns import Columns
from sksurvpen._utils.typing import FloatArray

def relative_gap(
    coef: FloatArray,
    correlation: FloatArray,
    rounding: FloatArray,
    weights: FloatArray,
    loss: float,
) -> float: ...
def descend(
    columns: Columns,
    weights: FloatArray,
    rounding: FloatArray,
    coef: FloatArray,
    state: FloatArray,
    loss: float,
    tol: float,
    max_rounds: int,
) -> int: ...

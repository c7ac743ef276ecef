from sksurvpen._kernels.sparse_group import Loss
from sksurvpen._utils.typing import FloatArray

class TangentLoss(Loss):
    def __init__(
        self, y: FloatArray, weight: FloatArray, scale: float, tangent: float, order: int
    ) -> None: ...

def robust_weights(
    residuals: FloatArray, scale: float, tangent: float, order: int = 1
) -> FloatArray: ...
def reweighted_scale(
    residuals: FloatArray,
    weight: FloatArray,
    tangent: float,
    spent: float,
    consistency: float,
    least: float,
    scale: float,
) -> float: ...

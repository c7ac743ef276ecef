from sksurvpen._kernels.losses import Loss
from sksurvpen._utils.typing import FloatArray

class TangentLoss(Loss):
    def __init__(
        self, y: FloatArray, weight: FloatArray, scale: float, tangent: float, order: int
    ) -> None: ...

from sksurvpen._kernels.sparse_group.losses import Loss
from sksurvpen._utils.typing import FloatArray

class HuberLoss(Loss):
    def __init__(
        self,
        y: FloatArray,
        weight: FloatArray,
        threshold: FloatArray | float,
        tail_share: float,
    ) -> None: ...

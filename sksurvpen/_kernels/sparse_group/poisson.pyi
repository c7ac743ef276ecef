import numpy as np
from numpy.typing import NDArray

from sksurvpen._kernels.sparse_group.losses import Loss
from sksurvpen._utils.typing import BoolArray, FloatArray

def expected_failures(
    eta: FloatArray, mass: FloatArray, level: float, slope: float, cap: float
) -> tuple[float, float]: ...

class PiecewisePoissonLoss(Loss):
    def __init__(
        self,
        weight: FloatArray,
        failed: BoolArray,
        first: NDArray[np.intc],
        head: FloatArray,
        last: NDArray[np.intc],
        tail: FloatArray,
        width: FloatArray,
    ) -> None: ...

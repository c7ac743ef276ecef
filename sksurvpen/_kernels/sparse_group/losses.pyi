from sksurvpen._utils.typing import FloatArray

class Loss:
    n_rows: int
    null_intercept: float
    is_quadratic: bool
    overstates_curvature: bool
    def derivatives(self, eta: FloatArray) -> tuple[float, FloatArray, FloatArray]: ...

class SquaredLoss(Loss):
    def __init__(self, y: FloatArray, weight: FloatArray) -> None: ...

class LogisticLoss(Loss):
    def __init__(self, mass: FloatArray, successes: FloatArray) -> None: ...

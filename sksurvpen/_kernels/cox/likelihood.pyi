from sksurvpen._utils.typing import FloatArray, IntArray

SCORE_LIMIT: float

class PartialLikelihood:
    def __init__(
        self, slot: IntArray, event: FloatArray, efron: bool, capacity: int
    ) -> None: ...
    def evaluate(
        self, Z: FloatArray, weight: FloatArray, coef: FloatArray
    ) -> tuple[float, FloatArray, FloatArray]: ...
    def evaluate_scores(
        self, scores: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]: ...
    def predict(
        self,
        Z: FloatArray,
        weight: FloatArray,
        features: IntArray,
        starts: IntArray,
        coef: FloatArray,
        rows: IntArray,
    ) -> tuple[FloatArray, FloatArray]: ...

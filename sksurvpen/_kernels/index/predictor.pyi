from sksurvpen._utils.typing import FloatArray, IntArray

ORDER: int

class IndexPredictor:
    eta: FloatArray
    def __init__(
        self,
        Z: FloatArray,
        bounds: IntArray,
        breaks: FloatArray,
        pieces: FloatArray,
        theta: FloatArray,
    ) -> None: ...
    def correlate(self, residual: FloatArray) -> FloatArray: ...
    def gram(self, curvature: FloatArray, working: IntArray) -> FloatArray: ...
    def bend(self, residual: FloatArray, working: IntArray) -> FloatArray: ...

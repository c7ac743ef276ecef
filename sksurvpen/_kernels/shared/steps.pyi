from sksurvpen._utils.typing import FloatArray

def step_values(
    knots: FloatArray, heights: FloatArray, points: FloatArray
) -> FloatArray: ...

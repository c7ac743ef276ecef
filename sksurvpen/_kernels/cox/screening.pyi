from sksurvpen._utils.typing import FloatArray

def squared_tail_sums(
    Z: FloatArray, risk: FloatArray, scale: FloatArray
) -> FloatArray: ...

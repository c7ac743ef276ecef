from sksurvpen._utils.typing import FloatArray, IntArray

def entry_levels(
    slopes: FloatArray,
    start: IntArray,
    l1: FloatArray,
    l2: FloatArray,
    floors: FloatArray,
) -> FloatArray: ...

import numpy as np
from numpy.typing import NDArray

from sksurvpen._utils.typing import FloatArray, IntArray

def pair_auc(
    risks: FloatArray, order: IntArray, case: FloatArray, control: FloatArray
) -> FloatArray: ...
def concordant_pairs(
    time: FloatArray,
    event: NDArray[np.uint8],
    weight: FloatArray,
    first_tied: IntArray,
    past_tied: IntArray,
    rank: IntArray,
) -> tuple[float, float]: ...

import numpy as np
from numpy.typing import NDArray

from sksurvpen._kernels.cox.likelihood import PartialLikelihood
from sksurvpen._utils.typing import FloatArray, IntArray

def fit_models(
    model: PartialLikelihood,
    Z: FloatArray,
    weight: FloatArray,
    features: IntArray,
    starts: IntArray,
    ridge: float,
    coef: FloatArray,
    converged: NDArray[np.uint8],
    precision: FloatArray | None = None,
) -> None: ...
def refit_without_each_row(
    model: PartialLikelihood,
    Z: FloatArray,
    weight: FloatArray,
    features: IntArray,
    starts: IntArray,
    ridge: float,
    coef: FloatArray,
    converged: NDArray[np.uint8],
) -> None: ...

from sksurvpen._utils.typing import FloatArray

def descend_gram(
    gram: FloatArray,
    slope: FloatArray,
    l1: FloatArray,
    coef: FloatArray,
    tol: float,
    max_sweeps: int,
) -> float: ...

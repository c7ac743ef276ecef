from sksurvpen._utils.typing import FloatArray, IntArray

def solve_nodes(
    gram: FloatArray,
    nodes: IntArray,
    levels: FloatArray,
    penalized: FloatArray,
    gammas: FloatArray,
    tol: float,
    max_sweeps: int,
) -> FloatArray: ...
def residual_moments(
    gram: FloatArray, nodes: IntArray, gammas: FloatArray, max_refit: int
) -> FloatArray: ...

from sksurvpen._utils.typing import FloatArray, IntArray

def neighbour_survival(
    risks: FloatArray,
    order: IntArray,
    weight: FloatArray,
    early_number: IntArray,
    early_weight: FloatArray,
    early_censored: FloatArray,
    reach: float,
    by_value: bool,
) -> FloatArray: ...

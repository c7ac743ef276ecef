from sksurvpen._utils.typing import FloatArray, IntArray

def last_values(
    values: FloatArray,
    rows: IntArray,
    oldest: IntArray,
    newest: IntArray,
    source: IntArray,
    out: FloatArray,
) -> None: ...
def shifted_values(
    newer: FloatArray, shift: int, fresh: IntArray, patch: FloatArray, out: FloatArray
) -> None: ...

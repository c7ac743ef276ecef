from sksurvpen._utils.typing import FloatArray, IntArray

class WorkingSet:
    def __init__(self, n_columns: int) -> None: ...
    def offer(
        self,
        sizes: IntArray,
        l1: FloatArray,
        l2: FloatArray,
        weight: FloatArray | None = None,
    ) -> None: ...
    @property
    def columns(self) -> IntArray: ...

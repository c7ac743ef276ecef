from sksurvpen._kernels.shared import Columns

class WorkingModel:
    def __init__(
        self, columns: Columns, n_columns: int, fit_intercept: bool, max_gram: int
    ) -> None: ...

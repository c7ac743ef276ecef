"""What every kernel uses: vector arithmetic, interrupts, and columns of X."""

from sksurvpen._kernels.shared.columns import (
    Columns,
    DenseColumns,
    SparseColumns,
    aligned_empty,
    few_products,
)
from sksurvpen._kernels.shared.moments import add_moments, gather_columns
from sksurvpen._kernels.shared.single import SingleColumns
from sksurvpen._kernels.shared.steps import step_values

__all__ = [
    "Columns",
    "DenseColumns",
    "SingleColumns",
    "SparseColumns",
    "add_moments",
    "aligned_empty",
    "few_products",
    "gather_columns",
    "step_values",
]

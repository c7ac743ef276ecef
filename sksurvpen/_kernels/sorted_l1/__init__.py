"""Cluster descent for the sorted L1 penalty."""

from sksurvpen._kernels.sorted_l1.columns import (
    Columns,
    DenseColumns,
    GramColumns,
    SparseColumns,
)
from sksurvpen._kernels.sorted_l1.descent import descend, relative_gap

__all__ = [
    "Columns",
    "DenseColumns",
    "GramColumns",
    "SparseColumns",
    "descend",
    "relative_gap",
]

"""A smooth loss plus the sparse-group penalty."""

from sksurvpen.solvers.sparse_group._penalty import SparseGroupPenalty
from sksurvpen.solvers.sparse_group._solver import (
    HUGE_ALPHA,
    MAX_GRAM,
    Fit,
    SparseGroupSolver,
    solve_gram,
)

__all__ = [
    "HUGE_ALPHA",
    "MAX_GRAM",
    "Fit",
    "SparseGroupPenalty",
    "SparseGroupSolver",
    "solve_gram",
]

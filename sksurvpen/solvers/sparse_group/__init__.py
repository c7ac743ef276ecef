"""A smooth loss plus the sparse-group penalty."""

from sksurvpen._kernels.sparse_group import HuberLoss, LogisticLoss, Loss, SquaredLoss
from sksurvpen.solvers.sparse_group._penalty import SparseGroupPenalty
from sksurvpen.solvers.sparse_group._solver import (
    HUGE_ALPHA,
    MAX_GRAM,
    PROBE_TOL,
    Fit,
    SparseGroupSolver,
    solve_gram,
)

__all__ = [
    "HUGE_ALPHA",
    "MAX_GRAM",
    "PROBE_TOL",
    "Fit",
    "HuberLoss",
    "LogisticLoss",
    "Loss",
    "SparseGroupPenalty",
    "SparseGroupSolver",
    "SquaredLoss",
    "solve_gram",
]

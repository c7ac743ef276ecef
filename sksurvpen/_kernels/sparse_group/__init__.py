"""Smooth losses, and the proximal Newton method for the sparse-group penalty."""

from sksurvpen._kernels.sparse_group.block_descent import descend_gram
from sksurvpen._kernels.sparse_group.group_penalty import entry_levels
from sksurvpen._kernels.sparse_group.huber import HuberLoss
from sksurvpen._kernels.sparse_group.losses import LogisticLoss, Loss, SquaredLoss
from sksurvpen._kernels.sparse_group.nodewise import residual_moments, solve_nodes
from sksurvpen._kernels.sparse_group.poisson import (
    PiecewisePoissonLoss,
    expected_failures,
)
from sksurvpen._kernels.sparse_group.proximal_newton import ProximalNewton

__all__ = [
    "HuberLoss",
    "LogisticLoss",
    "Loss",
    "PiecewisePoissonLoss",
    "ProximalNewton",
    "SquaredLoss",
    "descend_gram",
    "entry_levels",
    "expected_failures",
    "residual_moments",
    "solve_nodes",
]

"""Least squares plus the sorted L1 penalty."""

from sksurvpen.solvers.sorted_l1._problem import ProjectedProblem
from sksurvpen.solvers.sorted_l1._solver import SortedL1Solver

__all__ = ["ProjectedProblem", "SortedL1Solver"]

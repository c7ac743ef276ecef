"""The lasso under the tangent likelihood."""

from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._residuals import score_slopes
from sksurvpen.solvers.mte._solver import Settings, TangentLasso
from sksurvpen.solvers.mte._stage import Estimate, Method, Stage, constant

__all__ = [
    "Estimate",
    "Method",
    "Problem",
    "Settings",
    "Stage",
    "TangentLasso",
    "constant",
    "score_slopes",
]

"""The lasso under the tangent likelihood."""

from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._refit import refit_support
from sksurvpen.solvers.mte._solver import Settings, TangentFit, TangentLasso

__all__ = ["Problem", "Settings", "TangentFit", "TangentLasso", "refit_support"]

"""The lasso under the tangent likelihood."""

from sksurvpen.solvers.mte._pilot import Pilot, find_pilot
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._refit import SupportFit, refit_support
from sksurvpen.solvers.mte._rivals import selection_covariance
from sksurvpen.solvers.mte._solver import Settings, TangentFit, TangentLasso

__all__ = [
    "Pilot",
    "Problem",
    "Settings",
    "SupportFit",
    "TangentFit",
    "TangentLasso",
    "find_pilot",
    "refit_support",
    "selection_covariance",
]

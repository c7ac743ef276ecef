"""Weighted least squares with penalised shifts for outliers."""

from sksurvpen.solvers.stute._equations import Equations
from sksurvpen.solvers.stute._settings import Settings
from sksurvpen.solvers.stute._solver import Events, StuteFit, fit_stute

__all__ = ["Equations", "Events", "Settings", "StuteFit", "fit_stute"]

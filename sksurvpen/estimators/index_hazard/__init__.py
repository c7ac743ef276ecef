"""The penalised double-index hazard."""

from sksurvpen.estimators.index_hazard._estimator import DoubleIndexHazard
from sksurvpen.solvers.index import SplineLink

__all__ = ["DoubleIndexHazard", "SplineLink"]

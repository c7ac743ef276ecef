"""Weighted least squares with penalised shifts for outliers."""

from sksurvpen.solvers.stute._regression import Settings, orthonormal_basis
from sksurvpen.solvers.stute._solver import (
    Events,
    StuteFit,
    Tuning,
    fit_stute,
    huber_thresholds,
)

__all__ = [
    "Events",
    "Settings",
    "StuteFit",
    "Tuning",
    "fit_stute",
    "huber_thresholds",
    "orthonormal_basis",
]

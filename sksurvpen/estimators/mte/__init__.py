"""Robust sparse regression by maximum tangent likelihood."""

from sksurvpen.estimators.mte._cv import MTELassoCV
from sksurvpen.estimators.mte._lasso import MTELasso

__all__ = ["MTELasso", "MTELassoCV"]

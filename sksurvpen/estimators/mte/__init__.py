"""Robust sparse regression by maximum tangent likelihood."""

from sksurvpen.estimators.mte._lasso import MTELasso

__all__ = ["MTELasso"]

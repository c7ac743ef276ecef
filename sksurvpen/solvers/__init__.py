"""Numerical solvers: arrays in, arrays out. Only the two results below are public."""

from sksurvpen.solvers._path import Path
from sksurvpen.solvers._spline import SplineLink

__all__ = ["Path", "SplineLink"]

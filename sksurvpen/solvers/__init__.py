"""Numerical solvers: arrays in, arrays out. Internal, apart from ``Path``."""

from sksurvpen.solvers._path import Path

__all__ = ["Path"]

"""Numerical solvers, a folder each: arrays in, arrays out. Two results are public."""

import sys

from sksurvpen.solvers.index import SplineLink
from sksurvpen.solvers.shared import Path

__all__ = ["Path", "SplineLink"]

# Stored format 1 names these two classes by the modules on the left.
sys.modules[f"{__name__}._path"] = sys.modules[Path.__module__]
sys.modules[f"{__name__}._spline"] = sys.modules[SplineLink.__module__]

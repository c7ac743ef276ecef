"""What several solvers use: a standardised X, paths, and robust scales."""

from sksurvpen.solvers.shared._design import Design, column_moments
from sksurvpen.solvers.shared._path import Path, alpha_grid, empty_coefs
from sksurvpen.solvers.shared._robust_scale import weighted_mad, weighted_median
from sksurvpen.solvers.shared._scales import UNEVEN, ColumnScales, spanning_steps

__all__ = [
    "UNEVEN",
    "ColumnScales",
    "Design",
    "Path",
    "alpha_grid",
    "column_moments",
    "empty_coefs",
    "spanning_steps",
    "weighted_mad",
    "weighted_median",
]

"""The penalised hazard with two spline links.

``_problem`` lays out the data, and ``_spline``, ``_penalty`` and ``_objective`` define
what ``_descent`` minimises. ``_pilot`` and ``_solver`` choose where it starts, and
``_search`` the levels. ``_fit`` runs those steps, and returns to the scale of the input.
``_selected`` takes a fit back from there, for inference.
"""

from sksurvpen.solvers.index._fit import HazardFit, fit_hazard
from sksurvpen.solvers.index._penalty import PENALTIES
from sksurvpen.solvers.index._problem import IndexProblem
from sksurvpen.solvers.index._selected import SelectedModel
from sksurvpen.solvers.index._spline import MAX_SPLINE_DEGREE, SplineLink

__all__ = [
    "MAX_SPLINE_DEGREE",
    "PENALTIES",
    "HazardFit",
    "IndexProblem",
    "SelectedModel",
    "SplineLink",
    "fit_hazard",
]

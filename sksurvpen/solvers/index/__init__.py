"""The penalised hazard with two spline links."""

from sksurvpen.solvers.index._descent import Descent, runaway_columns
from sksurvpen.solvers.index._penalty import PENALTIES
from sksurvpen.solvers.index._problem import IndexModel, IndexProblem
from sksurvpen.solvers.index._search import SEARCHES, Search, bic
from sksurvpen.solvers.index._solver import IndexSolver, Levels
from sksurvpen.solvers.index._spline import MAX_SPLINE_DEGREE, SplineLink

__all__ = [
    "MAX_SPLINE_DEGREE",
    "PENALTIES",
    "SEARCHES",
    "Descent",
    "IndexModel",
    "IndexProblem",
    "IndexSolver",
    "Levels",
    "Search",
    "SplineLink",
    "bic",
    "runaway_columns",
]

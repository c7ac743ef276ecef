"""Many small Cox models, and the weights of their average."""

from sksurvpen.solvers.cox._box import Solution
from sksurvpen.solvers.cox._folds import Fold, hold_out_each_row, hold_out_folds
from sksurvpen.solvers.cox._sample import CoxSample, Models, relative_risk
from sksurvpen.solvers.cox._screening import best_features, marginal_statistics
from sksurvpen.solvers.cox._weights import Calibration, calibrate, solve_weights

__all__ = [
    "Calibration",
    "CoxSample",
    "Fold",
    "Models",
    "Solution",
    "best_features",
    "calibrate",
    "hold_out_each_row",
    "hold_out_folds",
    "marginal_statistics",
    "relative_risk",
    "solve_weights",
]

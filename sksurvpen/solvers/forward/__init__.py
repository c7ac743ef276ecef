"""A proportional hazard, constant on pieces of time, under the sparse-group penalty."""

from sksurvpen.solvers.forward._curves import Baseline, RiskSets, fit_baseline
from sksurvpen.solvers.forward._fading import fit_fading, slopes_by_piece
from sksurvpen.solvers.forward._follow_up import FollowUp, within_range
from sksurvpen.solvers.forward._moments import Moments, score_moments
from sksurvpen.solvers.forward._problem import ForwardProblem

__all__ = [
    "Baseline",
    "FollowUp",
    "ForwardProblem",
    "Moments",
    "RiskSets",
    "fit_baseline",
    "fit_fading",
    "score_moments",
    "slopes_by_piece",
    "within_range",
]

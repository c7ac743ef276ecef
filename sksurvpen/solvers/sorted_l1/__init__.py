"""Least squares plus the sorted L1 (OWL) penalty, its level, and its refit."""

from sksurvpen.solvers.sorted_l1._owl import OWLProblem
from sksurvpen.solvers.sorted_l1._penalty import RankPenalty
from sksurvpen.solvers.sorted_l1._refit import LARGEST_SUPPORT, Refit
from sksurvpen.solvers.sorted_l1._support import choose_refit

__all__ = ["LARGEST_SUPPORT", "OWLProblem", "RankPenalty", "Refit", "choose_refit"]

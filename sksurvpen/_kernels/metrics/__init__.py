"""Counts of ranked pairs, and Kaplan-Meier curves among neighbours."""

from sksurvpen._kernels.metrics.neighbours import neighbour_survival
from sksurvpen._kernels.metrics.ranking import concordant_pairs, pair_auc

__all__ = ["concordant_pairs", "neighbour_survival", "pair_auc"]

"""The Cox partial likelihood: Newton fits, and screening."""

from sksurvpen._kernels.cox.likelihood import SCORE_LIMIT, PartialLikelihood
from sksurvpen._kernels.cox.newton import fit_models, refit_without_each_row
from sksurvpen._kernels.cox.screening import squared_tail_sums

__all__ = [
    "SCORE_LIMIT",
    "PartialLikelihood",
    "fit_models",
    "refit_without_each_row",
    "squared_tail_sums",
]

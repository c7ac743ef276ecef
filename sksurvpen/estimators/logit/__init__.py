"""The censored sparse-group-LASSO logit."""

from sksurvpen.estimators.logit._cv import CensoredSparseGroupLogitCV
from sksurvpen.estimators.logit._single import CensoredSparseGroupLogit

__all__ = ["CensoredSparseGroupLogit", "CensoredSparseGroupLogitCV"]

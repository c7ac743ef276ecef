"""Least squares with an ordered weighted L1 penalty, and its de-biased form."""

from sksurvpen.estimators.owl._cv import OWLRegressionCV
from sksurvpen.estimators.owl._debiased import DebiasedOWL
from sksurvpen.estimators.owl._single import OWLRegression

__all__ = ["DebiasedOWL", "OWLRegression", "OWLRegressionCV"]

"""Least squares with an ordered weighted L1 penalty, and its de-biased form."""

from sksurvpen.estimators.owl._cv import OWLRegressionCV
from sksurvpen.estimators.owl._debias import LARGEST_SUPPORT as LARGEST_SUPPORT
from sksurvpen.estimators.owl._debias import debias_fit as debias_fit
from sksurvpen.estimators.owl._debiased import DebiasedOWL
from sksurvpen.estimators.owl._debiased import with_own_settings as with_own_settings
from sksurvpen.estimators.owl._single import OWLRegression

__all__ = ["DebiasedOWL", "OWLRegression", "OWLRegressionCV"]

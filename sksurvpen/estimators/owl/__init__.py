"""Least squares with an ordered weighted L1 penalty, and its de-biased form.

The two functions are the de-biasing that the risk prices share.
"""

from sksurvpen.estimators.owl._cv import OWLRegressionCV
from sksurvpen.estimators.owl._debias import debias_fit
from sksurvpen.estimators.owl._debiased import DebiasedOWL, with_own_settings
from sksurvpen.estimators.owl._single import OWLRegression

__all__ = [
    "DebiasedOWL",
    "OWLRegression",
    "OWLRegressionCV",
    "debias_fit",
    "with_own_settings",
]

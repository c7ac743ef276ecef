"""Averages of small Cox models, weighted by cross-validation."""

from sksurvpen.estimators.cox_averaging._estimator import CoxModelAveraging

__all__ = ["CoxModelAveraging"]

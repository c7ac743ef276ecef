"""Stute's censored regression, made robust to outlying times."""

from sksurvpen.estimators.stute._estimator import RobustStuteLasso

__all__ = ["RobustStuteLasso"]

"""Wrappers that make any learner with sample weights censoring-aware."""

from sksurvpen.estimators.ipcw._classifier import IPCWClassifier
from sksurvpen.estimators.ipcw._regressor import IPCWRegressor

__all__ = ["IPCWClassifier", "IPCWRegressor"]

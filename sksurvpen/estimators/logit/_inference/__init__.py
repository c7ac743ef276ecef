"""Intervals and tests for the logit."""

from sksurvpen.estimators.logit._inference._methods import infer_logit

__all__ = ["infer_logit"]

"""The forward hazard: failure curves from every landmark of a panel."""

from sksurvpen.estimators.forward_hazard._estimator import ForwardHazard

__all__ = ["ForwardHazard"]

"""The tangent likelihood and its robust weights."""

from sksurvpen._kernels.mte.tangent import TangentLoss, reweighted_scale, robust_weights

__all__ = ["TangentLoss", "reweighted_scale", "robust_weights"]

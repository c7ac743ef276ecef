"""The index hazard's spline predictor and its derivatives."""

from sksurvpen._kernels.index.predictor import ORDER, IndexPredictor

__all__ = ["ORDER", "IndexPredictor"]

"""Medians and robust scales of weighted rows."""

import numpy as np
from scipy.special import ndtri

from sksurvpen._utils.typing import FloatArray

_MEDIAN_ABSOLUTE_NORMAL = float(ndtri(0.75))
# Sums of weights that agree to this share of the total are equal but for rounding.
_TIE = 1e-12


def weighted_median(values: FloatArray, weight: FloatArray) -> float:
    """Return the median of `values`, each counted `weight` times.

    Where half of the weight lies on each side of a gap, the middle of the gap is
    taken, so whole weights give `numpy.median` of the repeated values. Some weight
    must be positive.
    """
    counted = weight > 0
    if not counted.all():
        values, weight = values[counted], weight[counted]
    if weight.min() == weight.max():
        return float(np.median(values))
    order = np.argsort(values)
    reached = np.cumsum(weight[order])
    half, slack = reached[-1] / 2, _TIE * reached[-1]
    lower, upper = values[order[np.searchsorted(reached, [half - slack, half + slack])]]
    return float((lower + upper) / 2)


def weighted_mad(residuals: FloatArray, weight: FloatArray) -> float:
    """Return the median absolute residual, scaled to estimate a normal deviation.

    The residuals are not centred. The result is 0 if more than half of the weight
    lies on residuals of 0.
    """
    return weighted_median(np.abs(residuals), weight) / _MEDIAN_ABSOLUTE_NORMAL

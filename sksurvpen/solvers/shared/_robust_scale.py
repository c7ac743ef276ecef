"""Medians and robust scales of weighted rows."""

import numpy as np
from scipy.special import ndtri

from sksurvpen._utils.typing import FloatArray

_MEDIAN_ABSOLUTE_NORMAL = float(ndtri(0.75))
# Sums of weights that agree to this share of the total are equal but for rounding.
_TIE = 1e-12
# Above this many rows, a sample of about this size says where to look for a quantile.
# With equal weights its share errs by 0.005 at most, in standard deviation.
_SAMPLE_SIZE = 10_000


def weighted_median(values: FloatArray, weight: FloatArray) -> float:
    """Return the median of `values`, each counted `weight` times.

    Where half of the weight lies on each side of a gap, the middle of the gap is
    taken, so whole weights give `numpy.median` of the repeated values. Some weight
    must be positive.
    """
    return _weighted_quantile(values, weight, 0.5)


def weighted_mad(
    residuals: FloatArray, weight: FloatArray, *, left_out: float = 0.0
) -> float:
    """Return the median absolute residual, scaled to estimate a normal deviation.

    The residuals are not centred. The smallest of them, up to the share `left_out` of
    the weight, are not counted. The result is 0 if more than half of the rest of the
    weight lies on residuals of 0.
    """
    size = _weighted_quantile(np.abs(residuals), weight, (1 + left_out) / 2)
    return size / _MEDIAN_ABSOLUTE_NORMAL


def _weighted_quantile(values: FloatArray, weight: FloatArray, share: float) -> float:
    counted = weight > 0
    if not counted.all():
        values, weight = values[counted], weight[counted]
    if share == 0.5 and weight.min() == weight.max():
        return float(np.median(values))
    bounds = (share + np.array([-_TIE, _TIE])) * weight.sum()
    if len(values) > 2 * _SAMPLE_SIZE:
        # Sort only the rows near the quantile, unless the sample has missed it.
        sample = slice(None, None, len(values) // _SAMPLE_SIZE)
        # Eight of those standard deviations each way.
        around = (share + np.array([-0.04, 0.04])) * weight[sample].sum()
        low, high = _reaching(values[sample], weight[sample], around)
        near = np.flatnonzero((values >= low) & (values <= high))
        remaining = bounds - weight @ (values < low)
        if remaining[0] > 0 and remaining[1] < weight[near].sum():
            values, weight, bounds = values[near], weight[near], remaining
    return float(_reaching(values, weight, bounds).mean())


def _reaching(values: FloatArray, weight: FloatArray, totals: FloatArray) -> FloatArray:
    """Return the values at which the weight, added from below, reaches each total."""
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(weight[order]), totals)
    return values[order[np.minimum(places, len(order) - 1)]]

"""What the tangent likelihood makes of given residuals: slopes, scale and tangent."""

from functools import cache

import numpy as np
from scipy import stats

from sksurvpen._kernels.mte import robust_weights
from sksurvpen._utils.typing import FloatArray

# The weights that judge the scale and steer the search for a start. They do not follow
# the tangent of the fit, since a small one lets near outliers inflate the scale.
SCALE_TANGENT = 0.1
# Bends from 3.5 down to 1.2 scales. The paper's grid also ends at 0.2.
TANGENT_GRID = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2)
# No tangent on the grid gives weight to a residual this many scales out.
_FAR = 50.0


def score_slopes(
    residuals: FloatArray, scale: float, tangent: float, order: int, n_samples: float
) -> FloatArray:
    """Return the second derivative of each row's loss.

    Trimming (order 0) makes the score jump at the bend. The jump is spread over a window
    that narrows with ``n_samples``, so that the mean slope is still consistent.
    """
    weights = robust_weights(residuals, scale, tangent, order)
    if tangent == 0:
        return weights
    size = np.minimum(np.abs(residuals), _FAR * scale) / scale
    bend = _bend(tangent)
    if order == 0:
        # n^(−1/5) is the usual rate for the window of a density estimate.
        width = min(n_samples**-0.2, bend)
        return weights - bend * (np.abs(size - bend) < width) / (2 * width)
    ratio = np.minimum(np.exp((bend**2 - size**2) / 2), 1.0)
    return weights - (size > bend) * order * size**2 * ratio * (1 - ratio) ** (order - 1)


def most_efficient_tangent(
    residuals: FloatArray, weight: FloatArray, scale: float, order: int, size: int
) -> float:
    """Return the least tangent on the grid that nearly minimises the sandwich covariance.

    For errors independent of X that covariance is E[ψ²] / E[ψ′]² times a matrix that no
    tangent changes, so the ratio ranks the determinants however wide the support is.
    The residuals of a fit with ``size`` coefficients crowd at 0, which flatters large
    tangents, so a gain in precision of less than size / n does not count.
    """
    precisions = []
    for tangent in TANGENT_GRID:
        score = robust_weights(residuals, scale, tangent, order) * residuals / scale
        slope = weight @ score_slopes(residuals, scale, tangent, order, weight.sum())
        # The 1e-12 guards an exact fit, whose scores are all 0.
        precisions.append(slope / np.sqrt(weight @ score**2 + 1e-12 * weight.sum()))
    best = max(precisions)
    # The cap stops a large model from making every tangent look good enough.
    enough = best - abs(best) * min(size / weight.sum(), 0.2)
    return TANGENT_GRID[int(np.argmax(np.array(precisions) >= enough))]


@cache
def normal_weighted_variance(tangent: float) -> float:
    """Return E[w·z²] / E[w] for a standard normal z and weights w of order 1."""
    if tangent == 0:
        return 1.0
    bend = _bend(tangent)
    # Beyond the bend, w·φ = φ²/t is a multiple of the normal density of variance ½.
    tail = 1 / (2 * np.sqrt(np.pi) * tangent)
    mass = stats.chi2.cdf(bend**2, 1) + tail * stats.chi2.sf(2 * bend**2, 1)
    squares = stats.chi2.cdf(bend**2, 3) + tail / 2 * stats.chi2.sf(2 * bend**2, 3)
    return float(squares / mass)


def _bend(tangent: float) -> float:
    """Return the standardised residual at which the density falls to ``tangent``."""
    return float(np.sqrt(-2 * np.log(tangent * np.sqrt(2 * np.pi))))

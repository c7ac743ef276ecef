"""Wald statistics, their p-values, and adjustments for testing many."""

import numpy as np
from scipy import special, stats

from sksurvpen._utils.typing import FloatArray

# An eigenvalue of a correlation matrix this small beside the largest is rounding error:
# that grows as the width times 2e-16, which this covers up to a few thousand columns.
RANK_TOLERANCE = 1e-12


def wald_statistic(difference: FloatArray, covariance: FloatArray) -> tuple[float, int]:
    """Return dᵀV⁺d and the rank of V, leaving out entries of infinite variance.

    It works on correlations, so that the rank does not depend on units.
    """
    known = np.isfinite(np.diag(covariance))
    if not known.any():
        return 0.0, 0
    scale = np.sqrt(np.diag(covariance)[known])
    correlation = covariance[np.ix_(known, known)] / scale / scale[:, None]
    values, vectors = np.linalg.eigh(correlation)
    kept = values > RANK_TOLERANCE * values[-1]
    rotated = (difference[known] / scale) @ vectors[:, kept]
    return float(np.sum(rotated**2 / values[kept])), int(kept.sum())


def pooled_df(df_terms: FloatArray, df_covariance: float | None, rank: int = 1) -> float:
    """Return the degrees of freedom of several terms' covariance, given each one's.

    Hotelling's F then has their harmonic mean as its second parameter, unless the whole
    covariance has too few for that.
    """
    return min(float(1 / np.mean(1 / df_terms)) + rank - 1, df_covariance or np.inf)


def wald_p_value(statistic: float, df: int, df_covariance: float | None) -> float:
    """Refer a statistic to chi-squared, or to Hotelling's T² given ``df_covariance``."""
    if df == 0:
        return 1.0
    if df_covariance is None:
        return float(special.chdtrc(df, statistic))
    remaining = df_covariance - df + 1
    return float(special.fdtrc(df, remaining, statistic * remaining / df_covariance / df))


def two_sided_p_values(
    statistics: FloatArray, df_covariance: FloatArray | float | None
) -> FloatArray:
    """Refer statistics to the normal, or to Student's t given ``df_covariance``."""
    if df_covariance is None:
        return 2 * special.ndtr(-np.abs(statistics))
    return 2 * special.stdtr(df_covariance, -np.abs(statistics))


def critical_value(level: float, df_covariance: float | None, df: int = 1) -> float:
    """Return the standard errors within which all sums of ``df`` coefficients lie.

    For more than one coefficient this is Scheffé's bound.
    """
    if df_covariance is None:
        return float(np.sqrt(special.chdtri(df, 1 - level)))
    remaining = df_covariance - df + 1
    if remaining <= 0:
        return np.inf
    quantile = special.fdtri(df, remaining, level)
    return float(np.sqrt(quantile * df * df_covariance / remaining))


def critical_values(level: float, df_terms: FloatArray) -> FloatArray:
    """Return Student's quantile for each term."""
    return -special.stdtrit(df_terms, (1 - level) / 2)


def adjust_p_values(p_values: FloatArray, method: str) -> FloatArray:
    """Apply the ``"holm"`` step-down or the ``"fdr_bh"`` step-up adjustment."""
    if method == "fdr_bh":
        return stats.false_discovery_control(p_values, method="bh")
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(
        p_values[order] * np.arange(len(order), 0, -1)
    )
    return np.minimum(adjusted, 1.0)

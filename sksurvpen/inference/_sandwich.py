"""The covariance of a mean of influence values."""

from typing import Any

import numpy as np

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_integer, check_option
from sksurvpen._utils.typing import FloatArray
from sksurvpen.inference._clusters import cluster_codes, cluster_sums

# Recolouring divides by 1 − ρ, so ρ is kept away from a unit root. The bound is
# Andrews and Monahan's.
_LARGEST_AUTOCORRELATION = 0.97


def sandwich_covariance(
    influence: FloatArray,
    sample_weight: FloatArray,
    *,
    cov_type: str = "hc",
    max_lag: int | None = None,
    clusters: Any = None,
) -> FloatArray:
    """Return the covariance of the weighted mean of the rows of ``influence`` (n × k).

    Row i is Θ·s_i for one copy of that row, so the bread is already in it; so is any
    leverage correction. A row of weight 2 counts as two consecutive rows.

    ``"hc"`` takes rows as independent. ``"hac"`` takes them in time order: with a number
    for ``max_lag`` it is the Newey-West sum; with None each column is first whitened by
    its own AR(1) fit and the sum runs to lag 4·(n/100)^(2/9), which loses less of a
    persistent series' variance.

    ``clusters`` has a label for each row, such as the target's ``unit``. Rows are then
    added up by label first, copies included, and no small-sample factor is applied. A
    sampling weight belongs in ``influence``, as a factor of mean 1.
    """
    check_option(cov_type, "cov_type", ("hc", "hac"))
    if max_lag is not None and cov_type != "hac":
        raise ValueError('max_lag applies only with cov_type="hac".')
    if clusters is not None and cov_type == "hac":
        raise ValueError('Clusters, or the units of y, need cov_type="hc".')
    n, k = check_sample_size(sample_weight), influence.shape[1]
    check_covariance_size(k)
    centred = influence - sample_weight @ influence / n
    if clusters is not None:
        codes = cluster_codes(clusters, sample_weight)
        root = cluster_sums(centred, sample_weight / n, codes)
    elif cov_type == "hc":
        centred *= (np.sqrt(sample_weight) / n)[:, None]
        root = centred
    else:
        root = _long_run_root(_repeat_rows(centred, sample_weight), max_lag) / n
    return root.T @ root


def check_sample_size(sample_weight: FloatArray) -> float:
    """Return the sum of the weights, refusing one too small to be a count of rows."""
    n = float(sample_weight.sum())
    if n < 2 - 1e-9:
        raise ValueError(
            f"A variance needs at least 2 samples, but the weights sum to {n:g} sample. "
            "sample_weight counts rows: do not normalise it to sum to 1."
        )
    return n


def check_covariance_size(n_terms: int) -> None:
    """Refuse a covariance matrix too large to hold."""
    check_allocation(
        float(n_terms) ** 2,
        f"The covariance of {n_terms:,} coefficients",
        "Ask for fewer with features=.",
    )


def _repeat_rows(rows: FloatArray, sample_weight: FloatArray) -> FloatArray:
    if (sample_weight % 1).any():
        raise ValueError(
            'With cov_type="hac" a weight repeats its row in time, so sample_weight must '
            "hold whole numbers."
        )
    size = sample_weight.sum() * rows.shape[1]
    check_allocation(size, "Repeating the rows", "Use smaller sample weights.")
    return np.repeat(rows, sample_weight.astype(np.intp), axis=0)


def _long_run_root(series: FloatArray, max_lag: int | None) -> FloatArray:
    """Return R such that RᵀR is the Bartlett-weighted sum of autocovariances."""
    n = len(series)
    if max_lag is None:
        series, max_lag = _prewhiten(series), int(4 * (n / 100) ** (2 / 9))
    else:
        max_lag = check_integer(max_lag, "max_lag", 0, n - 1)
    # Two rows l apart share width − l windows, so moving sums give Bartlett's weights
    # in one matrix product, whatever the lag.
    width = max_lag + 1
    totals = np.cumsum(np.pad(series, ((width, max_lag), (0, 0))), axis=0)
    return (totals[width:] - totals[:-width]) / np.sqrt(width)


def _prewhiten(series: FloatArray) -> FloatArray:
    """Return AR(1) innovations, scaled to keep each column's long-run variance."""
    squares = np.einsum("ij,ij->j", series, series)
    products = np.einsum("ij,ij->j", series[1:], series[:-1])
    rho = np.divide(products, squares, out=np.zeros_like(squares), where=squares > 0)
    rho = np.clip(rho, -_LARGEST_AUTOCORRELATION, _LARGEST_AUTOCORRELATION)
    innovations = series * np.sqrt(1 - rho**2)
    innovations[1:] = series[1:] - rho * series[:-1]
    return innovations / (1 - rho)

"""The matrices that turn a variable's lags into a few MIDAS features."""

from typing import Any

import numpy as np
from scipy.special import eval_jacobi, roots_jacobi

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import FloatArray

BASES = ("chebyshev", "legendre", "gegenbauer", "almon", "unrestricted")


def polynomial_weights(
    basis: str, n_lags: int, degree: int, exponent: float
) -> FloatArray:
    """Return W[j, l] = w_l(j / d) / d for d lags; the identity if unrestricted."""
    check_option(basis, "basis", BASES)
    if basis == "unrestricted":
        check_allocation(n_lags**2, "An unrestricted basis", "Use a polynomial basis.")
        return np.eye(n_lags)
    grid = np.arange(n_lags)[:, None] / n_lags
    orders = np.arange(min(degree + 1, n_lags))
    if basis == "almon":
        return grid**orders / n_lags
    exponent = {"chebyshev": -0.5, "legendre": 0.0}.get(basis, exponent)
    # Gauss quadrature is exact for the squared polynomials, and so gives their norms.
    nodes, mass = roots_jacobi(len(orders), exponent, exponent)
    squares = eval_jacobi(orders, exponent, exponent, nodes[:, None]) ** 2
    norms = np.sqrt(np.average(squares, axis=0, weights=mass))
    return eval_jacobi(orders, exponent, exponent, 2 * grid - 1) / (norms * n_lags)


def check_weight_matrix(matrix: Any, variable: str, n_lags: int) -> FloatArray:
    """Return a copy of the user's own matrix, which has a row per lag."""
    try:
        weights = np.array(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.ndim != 2 or weights.size == 0 or not np.isfinite(weights).all():
        raise ValueError(
            f"basis must be one of {', '.join(map(repr, BASES))}, a finite matrix with a "
            f"row per lag, or a dict of those by variable; got {matrix!r}."
        )
    if len(weights) != n_lags:
        raise ValueError(
            f"The basis matrix has {len(weights)} rows, but {variable!r} has {n_lags} "
            "lags. Give a row per lag; for mixed frequencies, a dict by variable."
        )
    return weights

"""A regularisation path, and the grid of penalty levels it follows."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.limits import MAX_ALPHAS, check_allocation
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.shared._scales import ColumnScales, spanning_steps


@dataclass(frozen=True, eq=False)
class Path(Stored):
    """Fits along decreasing penalty levels, on the scale of the input.

    Attributes
    ----------
    alphas : ndarray of shape (n_alphas,)
        The levels that were fitted, largest first.
    coefs : ndarray of shape (n_alphas, n_features)
        A row of coefficients per level.
    intercepts : ndarray of shape (n_alphas,)
        An intercept per level.
    stop_reason : {"completed", "unbounded", "saturated", "max_iter"}
        ``"completed"`` if every level asked for was fitted. Otherwise the path ends at
        ``alphas[-1]``, because at the next level the objective has no minimiser, the
        model fits the training rows perfectly, or the solver did not converge.
    n_iter : ndarray of shape (n_alphas,)
        The solver's iterations at each level.
    feature_names : list of str or None
        The names of the columns of ``coefs``, if ``X`` had any.

    Examples
    --------
    >>> from sksurvpen import CensoredSparseGroupLogit
    >>> from sksurvpen.datasets import make_midas_survival
    >>> data = make_midas_survival(300, n_variables=2, random_state=0)
    >>> model = CensoredSparseGroupLogit(7.0, l1_ratio=1.0, weighting="full")
    >>> path = model.path(data.X, data.y, alphas=5)
    >>> path.coefs.shape, path.stop_reason
    ((5, 48), 'completed')
    """

    alphas: FloatArray
    coefs: FloatArray
    intercepts: FloatArray
    stop_reason: str
    n_iter: IntArray
    feature_names: list[str] | None = None


def empty_coefs(n_alphas: int, n_features: int) -> FloatArray:
    """Allocate a path's coefficients, unless they would not fit in memory."""
    check_allocation(n_alphas * n_features, "The path", "Ask for fewer alphas.")
    return np.zeros((n_alphas, n_features))


def alpha_grid(
    alphas: Any, alpha_max: float, min_ratio: float, scales: ColumnScales | None = None
) -> FloatArray:
    """Turn a count into a geometric grid from ``alpha_max``, or sort given levels.

    With ``scales``, the grid goes on until the weakest column too has had a range of
    depth ``min_ratio``.
    """
    if isinstance(alphas, Integral):
        count = check_integer(alphas, "alphas", 1, MAX_ALPHAS)
        ratio = check_number(min_ratio, "alpha_min_ratio", 0.0, 1.0, strict=True)
        # With nothing to explain, every level gives the empty model.
        top = alpha_max if alpha_max > 0 else 1.0
        pulls = None if scales is None else scales.uneven_pulls()
        if pulls is None:
            return top * np.geomspace(1.0, ratio, count)
        return top * spanning_steps(pulls, ratio, count)
    if np.ndim(alphas) != 1 or not 1 <= len(alphas) <= MAX_ALPHAS:
        raise ValueError(
            f"alphas must be a count, or a list of 1 to {MAX_ALPHAS:,} levels; got "
            f"{alphas!r}."
        )
    return -np.sort(-check_vector(alphas, "alphas", low=0.0))

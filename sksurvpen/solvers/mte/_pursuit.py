"""A search for the support that shrinks no coefficient.

A lasso leaves part of the signal in the residuals. Where that part is large, it hides
the outliers, they regain their weight, and the fit slides to the empty model, even from
the true coefficients. Exchanging columns in a least-squares fit has no such pull.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._stage import Estimate
from sksurvpen.solvers.shared import column_moments, weighted_mad

# A sweep lets the model grow fivefold, to one column for so many rows. If half of them
# are outliers, nearly four are left for each. The cap bounds the work.
_GROWTH, _ROWS_PER_COLUMN, _MOST_COLUMNS = np.geomspace(0.2, 1.0, 9), 7.5, 40
# The newcomers are picked among so many columns, those of steepest slope.
_SHORTLIST = 100
# A row has half its weight at this many MADs. It is under 1 since the outliers and the
# signal that is still missing both inflate the MAD.
_HALF_WEIGHT = 0.5
# Far above the rounding of a Gram matrix of unit columns: copies of a column stay apart.
_RIDGE = 1e-9
# A row that alone fixes a coefficient has leverage 1, and no left-out residual.
_LARGEST_LEVERAGE = 0.9


class _LeastSquares(NamedTuple):
    """A weighted fit; the intercept, if there is one, is the last of its ``columns``."""

    columns: FloatArray
    inverse: FloatArray
    coef: FloatArray
    residuals: FloatArray


def pursue(problem: Problem, start: Estimate, sweeps: int) -> Estimate:
    """Return the best unpenalised fit that the sweeps meet."""
    largest = min(problem.n_distinct / _ROWS_PER_COLUMN, _MOST_COLUMNS)
    # The margin keeps rounding from deciding a size.
    sizes = np.tile(np.ceil(largest * _GROWTH - 1e-6).astype(np.intp), sweeps)
    return min(
        _Pursuit(problem).fits(start, sizes),
        key=lambda fit: np.log(fit.scale) + problem.price(fit.coef),
    )


class _Pursuit:
    """Subspace pursuit, with rows weighted by the residuals that leave them out."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._y = problem, problem.clipped_y
        self._is_free = (problem.penalty_factor == 0) & problem.design.usable
        self._ones = np.ones((int(problem.design.fit_intercept), len(problem.y)))
        # Rows left out of the problem may have set the scale of a column of Z.
        spread = column_moments(problem.Z, problem.share)[1]
        self._precision = 1 / np.where(spread > 0, spread, 1.0)

    def fits(self, start: Estimate, sizes: IntArray) -> Iterator[Estimate]:
        """Yield a fit with each number of penalised columns, each from the last."""
        problem = self._problem
        support = np.flatnonzero((start.coef != 0) | self._is_free)
        residuals = start.residuals - (problem.y - self._y)
        scale = self._scale(residuals)
        for size in sizes + np.count_nonzero(self._is_free):
            # Cauchy's weights never reach 0, so a good row that fits badly can return.
            trust = 1 / (1 + (residuals / (_HALF_WEIGHT * scale)) ** 2)
            weight = problem.share * trust
            support = self._widen(support, weight, max(size // 2, size - len(support), 1))
            support = self._narrow(support, weight, size)
            fit = self._fit(support, weight)
            # An outlier that the fit has bent towards would otherwise keep its weight.
            reach = np.einsum("ji,ji->i", fit.inverse @ fit.columns, fit.columns)
            leverage = (weight > 0) * trust * reach / problem.n_distinct
            residuals = fit.residuals / (1 - np.minimum(leverage, _LARGEST_LEVERAGE))
            scale = self._scale(residuals)
            coef = np.zeros(len(start.coef))
            coef[support] = fit.coef[: len(support)]
            intercept = float(fit.coef[len(support) :].sum())
            yield Estimate(coef, intercept, fit.residuals, scale, 0.0)

    def _widen(self, support: IntArray, weight: FloatArray, count: int) -> IntArray:
        """Add the columns that would each lower the sum of squares most."""
        problem, fit = self._problem, self._fit(support, weight)
        slopes = np.abs((weight * fit.residuals) @ problem.Z)
        slopes[support] = 0.0
        shortlist = np.argsort(-slopes * self._precision)
        shortlist = shortlist[: min(_SHORTLIST, np.count_nonzero(slopes))]
        rows = problem.Z.T[shortlist]
        shared = (fit.columns * weight) @ rows.T
        own = rows**2 @ weight - np.einsum("ji,ji->i", fit.inverse @ shared, shared)
        gains = slopes[shortlist] / np.sqrt(np.maximum(own, _RIDGE))
        return np.concatenate((support, shortlist[np.argsort(-gains)[:count]]))

    def _narrow(self, support: IntArray, weight: FloatArray, size: int) -> IntArray:
        """Keep the free columns, and those with the largest t statistics."""
        fit = self._fit(support, weight)
        strength = np.abs(fit.coef) / np.sqrt(np.abs(fit.inverse.diagonal()))
        strength = np.where(self._is_free[support], np.inf, strength[: len(support)])
        return support[np.argsort(-strength)[:size]]

    def _fit(self, support: IntArray, weight: FloatArray) -> _LeastSquares:
        columns = np.concatenate((self._problem.Z.T[support], self._ones))
        weighted = columns * weight
        gram = weighted @ columns.T + _RIDGE * np.eye(len(columns))
        inverse = np.asarray(np.linalg.inv(gram), dtype=np.float64)
        coef = inverse @ (weighted @ self._y)
        return _LeastSquares(columns, inverse, coef, self._y - coef @ columns)

    def _scale(self, residuals: FloatArray) -> float:
        problem = self._problem
        return max(weighted_mad(residuals, problem.share), problem.least_scale)

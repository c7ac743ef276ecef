"""One weighted lasso under the tangent loss, and the scale that goes with it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.losses import Loss, SquaredLoss
from sksurvpen._kernels.tangent import TangentLoss
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers._design import Design
from sksurvpen.solvers._mte_problem import Problem
from sksurvpen.solvers._mte_residuals import robust_weights
from sksurvpen.solvers._penalty import SparseGroupPenalty
from sksurvpen.solvers._sparse_group import SparseGroupSolver

MAX_SCALE_STEPS = 40


class Estimate(NamedTuple):
    """A minimiser at ``alpha`` and ``scale``; the intercept is that of the centred y."""

    coef: FloatArray
    intercept: float
    residuals: FloatArray
    scale: float
    alpha: float
    violation: float = 0.0
    converged: bool = True
    n_iter: int = 0


class Method(NamedTuple):
    """The loss, and how exactly to minimise it.

    An estimated scale settles to the relative ``scale_tol``, no lower than
    ``scale_floor``. With ``scale_tol=None`` the scale is fixed.
    """

    tangent: float
    order: int
    tol: float
    max_iter: int
    scale_tol: float | None
    scale_floor: float = 0.0


# The penalty level, given the residuals and the scale so far.
Level = Callable[[FloatArray, float], float]


class Stage:
    """A lasso with fixed penalty factors, on all columns or some, solved again and again."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        factor: FloatArray,
        columns: IntArray | None = None,
    ) -> None:
        self._problem, self._method, self._columns = problem, method, columns
        design = problem.design if columns is None else _take(problem.design, columns)
        self._X = design.X
        self._solver = SparseGroupSolver(
            design,
            SparseGroupPenalty(factor),
            SquaredLoss(problem.y, problem.share),
            tol=method.tol,
            max_iter=method.max_iter,
        )
        self._scale_of_loss: float | None = None

    @classmethod
    def adaptive(cls, problem: Problem, method: Method, coef: FloatArray) -> "Stage":
        """Divide each penalty by the size of an earlier coefficient; zeros stay out."""
        columns = np.flatnonzero((coef != 0) | (problem.penalty_factor == 0))
        factor = problem.penalty_factor[columns]
        size = np.abs(coef[columns])
        factor = factor * problem.design.factor[columns] / np.where(size > 0, size, 1.0)
        return cls(problem, method, factor, columns)

    def minimise(self, loss: Loss, alpha: float, scale: float) -> Estimate:
        """Minimise any loss of the centred y; ``tol`` is relative to ``scale``."""
        self._solver.set_loss(loss, unit=scale)
        self._scale_of_loss = None
        return self._solve(alpha, scale)

    def move_to(self, start: Estimate, level: Level) -> Estimate:
        """Enter the basin of another fit, by one reweighted step from its residuals."""
        problem, method = self._problem, self._method
        weight = robust_weights(
            start.residuals, start.scale, method.tangent, method.order
        )
        if not weight.any():
            raise ValueError(
                f"At a scale of {start.scale:g} every row is an outlier, so there is "
                "nothing to fit. Give scale in the unit of y, or leave it at None."
            )
        loss = SquaredLoss(problem.y, problem.share * weight)
        return self.minimise(loss, level(start.residuals, start.scale), start.scale)

    def solve(self, alpha: float, scale: float) -> Estimate:
        """Descend from the current coefficients at a fixed scale."""
        if scale != self._scale_of_loss:
            problem, method = self._problem, self._method
            loss = TangentLoss(
                problem.y, problem.share, scale, method.tangent, method.order
            )
            self._solver.set_loss(loss, unit=scale)
            self._scale_of_loss = scale
        return self._solve(alpha, scale)

    def settle(self, fit: Estimate, level: Level) -> Estimate:
        """Alternate coefficients and scale, from the stage's last ``fit``, until they agree."""
        method, scale, n_iter = self._method, fit.scale, 0
        low, high = 0.0, np.inf
        for _ in range(MAX_SCALE_STEPS):
            fit = self.solve(level(fit.residuals, scale), scale)
            n_iter = max(n_iter, fit.n_iter)
            if method.scale_tol is None:
                break
            implied = self._problem.scale(
                fit.residuals, np.count_nonzero(fit.coef), scale
            )
            implied = max(implied, method.scale_floor)
            low, high = (scale, high) if implied > scale else (low, scale)
            if min(abs(implied - scale), high - low) <= method.scale_tol * scale:
                break
            # A coefficient that flips in and out would send the scale to and fro for ever.
            scale = implied if low < implied < high else (low + high) / 2
        return fit._replace(n_iter=n_iter)

    def fit(self, start: Estimate, level: Level) -> Estimate:
        """Find the minimiser, and its scale, that ``start`` leads to."""
        return self.settle(self.move_to(start, level), level)

    def alpha_max(self) -> float:
        """Return the least alpha at which, under the last loss, no column enters."""
        return self._solver.alpha_max()

    def _solve(self, alpha: float, scale: float) -> Estimate:
        fit = self._solver.solve(alpha)
        support = np.flatnonzero(fit.coef)
        # Gathering columns pays only when there are few of them.
        taken = support if 16 * len(support) < len(fit.coef) else slice(None)
        residuals = self._problem.y - self._X[:, taken] @ fit.coef[taken] - fit.intercept
        coef = fit.coef
        if self._columns is not None:
            coef = np.zeros(len(self._problem.penalty_factor))
            coef[self._columns] = fit.coef
        converged = fit.status == "converged"
        return Estimate(
            coef,
            fit.intercept,
            residuals,
            scale,
            alpha,
            fit.violation,
            converged,
            fit.n_iter,
        )


def constant(alpha: float) -> Level:
    """Return the level that ignores the scale."""
    return lambda residuals, scale: alpha


def adaptive_level(n_samples: float) -> Level:
    """Return the level σ²·log(n)/n, at which a coefficient costs what it does in BIC."""
    return lambda residuals, scale: scale**2 * float(np.log(n_samples)) / n_samples


def _take(design: Design, columns: IntArray) -> Design:
    return replace(
        design,
        X=design.X.take(columns, axis=1),
        centre=design.centre[columns],
        factor=design.factor[columns],
        spread=design.spread[columns],
    )

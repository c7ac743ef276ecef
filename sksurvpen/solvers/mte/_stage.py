"""One weighted lasso under the tangent loss, and the scale that goes with it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.mte import TangentLoss, robust_weights
from sksurvpen._kernels.shared import DenseColumns
from sksurvpen._kernels.sparse_group import Loss, ProximalNewton, SquaredLoss
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.sparse_group import MAX_GRAM

# A bound on the work: bisection alone would narrow the scale by 1e-12 in as many steps.
MAX_SCALE_STEPS = 40
# A descent has collapsed if it multiplies the scale by the first of these. It is then
# repeated at a scale larger by the second, which is less so as not to pass the answer.
COLLAPSE, RETREAT = 1.5, 1.25


class Estimate(NamedTuple):
    """A minimiser at ``alpha`` and ``scale``, for the problem's Z and centred y."""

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
    """A lasso with fixed penalty factors, on all columns or some, solved repeatedly.

    A search makes hundreds of these and solves each a few times, so it drives the
    sparse-group kernel itself, on columns that the problem has standardised once.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method,
        factor: FloatArray,
        columns: IntArray | None = None,
    ) -> None:
        self._problem, self._method, self._factor = problem, method, factor
        count = len(factor)
        self._columns = np.arange(count) if columns is None else columns
        self._Z = problem.Z if columns is None else problem.Z.T[columns].T
        # With many more columns than rows, sweeps on the rows cost less than a Gram
        # matrix.
        max_gram = min(MAX_GRAM, max(256, 6 * len(problem.y)))
        self._kernel = ProximalNewton(
            DenseColumns(self._Z), count, problem.design.fit_intercept, max_gram
        )
        self._kernel.working.offer(np.ones(count, dtype=np.intp), factor, np.zeros(count))
        self._state: tuple[FloatArray, float] = (np.empty(0), 0.0)
        self._scale_of_loss: float | None = None

    @classmethod
    def adaptive(cls, problem: Problem, method: Method, coef: FloatArray) -> "Stage":
        """Divide each penalty by the size of an earlier coefficient; zeros stay out."""
        columns = np.flatnonzero((coef != 0) | (problem.penalty_factor == 0))
        size = np.abs(coef[columns])
        factor = problem.penalty_factor[columns] / np.where(size > 0, size, 1.0)
        return cls(problem, method, factor, columns)

    def minimise(self, loss: Loss, alpha: float, scale: float) -> Estimate:
        """Minimise any loss of the centred y; ``tol`` is relative to ``scale``."""
        self._kernel.restart(loss, *self._state)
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
        fit = self.minimise(loss, level(start.residuals, start.scale), start.scale)
        if method.scale_tol is None:
            return fit
        return fit._replace(scale=max(self.implied_scale(fit), start.scale))

    def _descend(self, alpha: float, scale: float) -> Estimate:
        """Descend from the current coefficients at a fixed scale."""
        if scale != self._scale_of_loss:
            problem, method = self._problem, self._method
            loss = TangentLoss(
                problem.y, problem.share, scale, method.tangent, method.order
            )
            self._kernel.restart(loss, *self._state)
            self._scale_of_loss = scale
        return self._solve(alpha, scale)

    def settle(self, fit: Estimate, level: Level) -> Estimate:
        """Alternate coefficients and scale, from the last ``fit``, until they agree."""
        method, scale, n_iter = self._method, fit.scale, 0
        floor, low, high = method.scale_floor, 0.0, np.inf
        for _ in range(MAX_SCALE_STEPS):
            trial = self._descend(level(fit.residuals, scale), scale)
            n_iter = max(n_iter, trial.n_iter)
            if method.scale_tol is None:
                break
            implied = max(self.implied_scale(trial), floor)
            if implied > COLLAPSE * scale:
                # The loss is bounded, so at too small a scale it pays to give up the rows
                # and save the penalty. Go back, and never again try a scale so small.
                floor, low, high = RETREAT * scale, 0.0, np.inf
                fit = self.move_to(fit._replace(scale=floor), level)
                scale = fit.scale
                continue
            fit = trial
            low, high = (scale, high) if implied > scale else (low, scale)
            agrees = min(abs(implied - scale), high - low) <= method.scale_tol * scale
            if agrees or not fit.converged:
                break
            # A coefficient that flips in and out would swing the scale for ever.
            scale = implied if low < implied < high else (low + high) / 2
        return trial._replace(n_iter=n_iter)

    def fit(self, start: Estimate, level: Level) -> Estimate:
        """Find the minimiser, and its scale, that ``start`` leads to."""
        return self.settle(self.move_to(start, level), level)

    def has_outgrown(self, fit: Estimate) -> bool:
        """Whether a new stage would be quicker: the kernel never lets a column go."""
        # A few dozen idle columns cost less than a new stage does.
        return len(self._state[0]) > 2 * int(np.count_nonzero(fit.coef)) + 32

    def alpha_max(self) -> float:
        """Return the least alpha at which no more columns enter the last fit."""
        slopes = np.abs(self._kernel.residual() @ self._Z)
        penalised = self._factor > 0
        return float((slopes[penalised] / self._factor[penalised]).max(initial=0.0))

    def implied_scale(self, fit: Estimate) -> float:
        """Return the noise scale that a fit's residuals and size imply."""
        n_selected = int(np.count_nonzero(fit.coef))
        return self._problem.scale(fit.residuals, n_selected, fit.scale)

    def _solve(self, alpha: float, scale: float) -> Estimate:
        problem, method, kernel = self._problem, self._method, self._kernel
        status = kernel.solve(alpha, method.tol * scale, method.max_iter)
        self._state = values, intercept = kernel.point()
        in_model = values != 0
        support, values = kernel.working.columns[in_model], values[in_model]
        coef = np.zeros(len(problem.penalty_factor))
        coef[self._columns[support]] = values
        residuals = problem.y - intercept - values @ self._Z.T[support]
        progress = kernel.violation / scale, status == "converged", kernel.n_iter
        return Estimate(coef, intercept, residuals, scale, alpha, *progress)


def constant(alpha: float) -> Level:
    """Return the level that ignores the scale."""
    return lambda residuals, scale: alpha


def adaptive_level(n_samples: float, kept_share: float = 1.0) -> Level:
    """Return the level σ²·kept_share·log(n)/n, which prices a coefficient as BIC does.

    Only the kept rows pull against the penalty, so without their share the shrinkage
    would grow with the number of outliers.
    """
    price = kept_share * float(np.log(n_samples)) / n_samples
    return lambda residuals, scale: price * scale**2

"""The spread of the noise, estimated while the features that matter are unknown."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.solvers.shared import ColumnScales
from sksurvpen.solvers.sorted_l1._penalty import lasso_level
from sksurvpen.solvers.sorted_l1._solver import SortedL1Solver

# A bound on the work, as the paper's iteration can cycle.
_MAX_ROUNDS = 50
# Noise counts as at least this share of y's spread, so that exact data keep a penalty.
_SMALLEST_NOISE = 1e-5


class Submodel(NamedTuple):
    """Least squares on the ``selected`` penalised features, and on every free term."""

    selected: BoolArray
    rank: int
    spread: float


class NoiseEstimator:
    """Estimates from the fits of a solver, on a sample of total weight ``n``."""

    def __init__(self, solver: SortedL1Solver, n: float) -> None:
        self.solver, self.problem, self.n = solver, solver.problem, n
        self.n_free = self.problem.basis.shape[1]

    @cached_property
    def scales(self) -> ColumnScales:
        """The norms of the penalised columns before their factors, and those factors."""
        problem = self.problem
        norms = problem.design.spread * problem.design.factor * problem.divisor
        return ColumnScales.of(norms * problem.candidates, problem.divisor)

    @property
    def column_norm(self) -> float:
        """The size of column that levels are set for: as a rule, the root mean square."""
        return self.scales.typical_pull(float(np.sqrt(np.mean(self.scales.spread**2))))

    def from_penalised_fits(self, per_noise: float) -> float:
        """Iterate the spread of the penalised residuals from 1, as the paper does."""
        noise = 1.0
        for _ in range(_MAX_ROUNDS):
            residual = self.problem.residual(self.solver.solve(per_noise * noise).coef)
            previous, noise = noise, self._spread(residual, 0)
            # A thousandth is far below the sampling error of a spread.
            if abs(noise - previous) <= 1e-3 * previous:
                break
        return noise

    @cached_property
    def best_refit(self) -> Submodel:
        """Lower a lasso's level and its refit's spread in turn, starting from no feature.

        The lasso, since at high levels OWL can tie every correlated feature into one
        cluster. Features picked for fitting the noise shrink the spread, which lets in
        more of them, so the refit kept is the best by :meth:`criterion`. The loop ends
        once the spread stops falling, so it cannot cycle.
        """
        p = len(self.solver.candidates)
        per_noise = lasso_level(self.n, p, "refit") * self.column_norm
        best = latest = self.refit(np.zeros_like(self.problem.candidates))
        setbacks = 0
        for _ in range(_MAX_ROUNDS):
            previous = latest.spread
            latest = self.refit(
                self.solver.solve(per_noise * previous, lasso=True).coef != 0
            )
            if self.criterion(latest) < self.criterion(best):
                best, setbacks = latest, 0
            else:
                setbacks += 1
            # One worse round may be followed by a better; a fall under 1% changes little.
            if setbacks == 2 or latest.spread > 0.99 * previous:
                break
        return best

    def refit(self, selected: BoolArray) -> Submodel:
        """Fit these features without a penalty."""
        selected = selected & self.problem.candidates
        coef, rank = self.problem.least_squares(np.flatnonzero(selected))
        spread = self._spread(self.problem.residual(coef), rank + self.n_free)
        return Submodel(selected, rank, spread)

    def criterion(self, model: Submodel, dependence: float = 1.0) -> float:
        """Return half the extended BIC, which charges for the search among subsets.

        ``dependence`` rows count as one. A model with no residual left is the worst.
        """
        if model.rank + self.n_free > self.n - 1:
            return np.inf
        n, p, k = self.n / dependence, len(self.solver.candidates), model.rank
        log_subsets = gammaln(p + 1) - gammaln(k + 1) - gammaln(p - k + 1)
        return float(n * np.log(model.spread) + log_subsets + k * np.log(n) / 2)

    def _spread(self, residual: FloatArray, size: int) -> float:
        """Return the noise's standard deviation, after fitting ``size`` terms."""
        inflation = self.n / (self.n - size) if self.n >= size + 1 else 1.0
        floor = _SMALLEST_NOISE * (np.linalg.norm(self.problem.centred) or 1.0)
        spread = max(np.linalg.norm(residual) * np.sqrt(inflation), floor)
        return float(spread * self.problem.unit)

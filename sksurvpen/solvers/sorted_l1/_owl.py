"""One data set under one penalty: a fit, a path, or the level that suits its noise."""

from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.shared import Design, Path, alpha_grid, empty_coefs
from sksurvpen.solvers.sorted_l1._noise import NoiseEstimator
from sksurvpen.solvers.sorted_l1._penalty import RankPenalty
from sksurvpen.solvers.sorted_l1._projected import ProjectedProblem
from sksurvpen.solvers.sorted_l1._solver import SortedL1Solver

# The kernel ties a cluster exactly; the margin is for the rounding of least squares.
_SAME_MAGNITUDE = 1e-9


class Fit(NamedTuple):
    """A solution on the scale of the input, with its relative duality gap."""

    alpha: float
    coef: FloatArray
    intercept: float
    clusters: list[IntArray]
    gap: float
    n_iter: int


class OWLProblem:
    """Each fit starts from the one before, so ask for levels in decreasing order."""

    def __init__(
        self,
        X: Any,
        y: FloatArray,
        sample_weight: FloatArray,
        penalty: RankPenalty,
        *,
        fit_intercept: bool,
        standardize: bool,
        tol: float,
        max_iter: int,
    ) -> None:
        design = Design.of(
            X, sample_weight, fit_intercept=fit_intercept, standardize=standardize
        )
        self.X, self.y, self.sample_weight = X, y, sample_weight
        self.penalty, self.n = penalty, float(sample_weight.sum())
        self.data = ProjectedProblem(design, y, sample_weight, penalty.factor)
        self.solver = SortedL1Solver(
            self.data, penalty.weights, tol=tol, max_iter=max_iter
        )
        self.noise = NoiseEstimator(self.solver, self.n)

    def solve(self, alpha: float) -> Fit:
        """Fit one level."""
        solution = self.solver.solve(alpha)
        coef, intercept = self.data.to_input_scale(solution.coef)
        clusters = _clusters(solution.coef)
        return Fit(alpha, coef, intercept, clusters, solution.gap, solution.n_iter)

    def grid(self, alphas: Any, ratio: float | None) -> FloatArray:
        """Return the levels of a path, by default to a tenth of the automatic one."""
        top = self.solver.alpha_max
        if ratio is not None or np.ndim(alphas) > 0 or top == 0:
            return alpha_grid(alphas, top, 0.1 if ratio is None else ratio)
        scales = self.noise.scales
        automatic = self.auto_alpha() * scales.lead(self.noise.column_norm)
        return alpha_grid(alphas, top, min(automatic / top, 1.0) / 10, scales)

    def path(self, alphas: FloatArray) -> Path:
        """Fit decreasing levels, up to the first that does not converge."""
        coefs = empty_coefs(len(alphas), len(self.penalty.factor))
        intercepts, n_iter = np.zeros(len(alphas)), np.zeros(len(alphas), dtype=np.intp)
        self.solver.restart()
        for k, alpha in enumerate(alphas):
            solution = self.solver.solve(alpha)
            if solution.gap > self.solver.tol:
                return Path(alphas[:k], coefs[:k], intercepts[:k], "max_iter", n_iter[:k])
            coefs[k], intercepts[k] = self.data.to_input_scale(solution.coef)
            n_iter[k] = solution.n_iter
        return Path(alphas, coefs, intercepts, "completed", n_iter)

    def auto_alpha(self, rule: str = "refit") -> float:
        """Return a level in proportion to the estimated spread of the noise."""
        if not self.data.candidates.any():
            return 0.0
        per_noise = self.penalty.level_per_noise(self.n, rule) * self.noise.column_norm
        if rule == "paper":
            return per_noise * self.noise.from_penalised_fits(per_noise)
        return per_noise * self.noise.best_refit.spread


def _clusters(coef: FloatArray) -> list[IntArray]:
    """Group the non-zero coefficients by magnitude, largest first."""
    support = np.flatnonzero(coef)
    order = support[np.argsort(-np.abs(coef[support]))]
    sizes = np.abs(coef[order])
    starts = 1 + np.flatnonzero(sizes[1:] < (1 - _SAME_MAGNITUDE) * sizes[:-1])
    return [np.sort(cluster) for cluster in np.split(order, starts) if cluster.size]

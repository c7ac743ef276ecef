"""One data set under one penalty: a fit, a path, or the level that suits its noise."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from sksurvpen._utils.parameters import (
    check_auto_or_number,
    check_flag,
    check_integer,
    check_number,
)
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators.owl._penalty import RankPenalty
from sksurvpen.solvers._design import Design
from sksurvpen.solvers._path import Path, alpha_grid
from sksurvpen.solvers._sorted_l1 import SortedL1Solver
from sksurvpen.solvers._sorted_l1_problem import ProjectedProblem

_MAX_NOISE_ROUNDS = 50
# Noise counts as at least this share of y's spread, so that exact data keep a penalty.
_SMALLEST_NOISE = 1e-5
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
            X,
            sample_weight,
            fit_intercept=check_flag(fit_intercept, "fit_intercept"),
            standardize=check_flag(standardize, "standardize"),
        )
        self.penalty, self.n = penalty, float(sample_weight.sum())
        self.data = ProjectedProblem(design, y, sample_weight, penalty.factor)
        self.solver = SortedL1Solver(
            self.data,
            penalty.weights,
            tol=check_number(tol, "tol", 0.0),
            max_iter=check_integer(max_iter, "max_iter"),
        )
        self.column_norms = (design.spread * design.factor)[self.data.candidates]

    def solve(self, alpha: float) -> Fit:
        """Fit one level."""
        solution = self.solver.solve(alpha)
        coef, intercept = self.data.to_input_scale(solution.coef)
        clusters = _clusters(solution.coef)
        return Fit(alpha, coef, intercept, clusters, solution.gap, solution.n_iter)

    def grid(self, alphas: Any, min_ratio: float | str) -> FloatArray:
        """Return the levels of a path; ``"auto"`` ends at a tenth of the auto level."""
        ratio = check_auto_or_number(min_ratio, "alpha_min_ratio", 0, 1, strict=True)
        top = self.solver.alpha_max
        if ratio is None:
            is_used = np.ndim(alphas) == 0 and top > 0
            ratio = min(self.auto_alpha() / top, 1.0) / 10 if is_used else 0.1
        return alpha_grid(alphas, top, ratio)

    def path(self, alphas: FloatArray) -> Path:
        """Fit decreasing levels, up to the first that does not converge."""
        coefs = np.zeros((len(alphas), len(self.penalty.factor)))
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
        if not self.column_norms.size:
            return 0.0
        typical_norm = np.sqrt(np.mean(self.column_norms**2))
        per_noise = float(self.penalty.level_per_noise(self.n, rule) * typical_norm)
        estimate = self._paper_noise if rule == "paper" else self._refit_noise
        return per_noise * estimate(per_noise)

    def _paper_noise(self, per_noise: float) -> float:
        """Iterate the spread of the penalised residuals, from 1."""
        noise = 1.0
        for _ in range(_MAX_NOISE_ROUNDS):
            residual = self.data.residual(self.solver.solve(per_noise * noise).coef)
            previous, noise = noise, self._spread(residual, 0)
            if abs(noise - previous) <= 1e-3 * previous:
                break
        return noise

    def _refit_noise(self, per_noise: float) -> float:
        """Lower the level and the spread of the refit's residuals in turn, from above.

        Features picked for fitting the noise shrink that spread, which lets in more of
        them. So the estimate kept is the best by the extended BIC, which charges for the
        search. It only ever falls, so it cannot cycle.
        """
        noise = best = self._spread(self.data.target, self.data.basis.shape[1])
        best_criterion, setbacks = self._criterion(noise, 0), 0
        for _ in range(_MAX_NOISE_ROUNDS):
            support = np.flatnonzero(self.solver.solve(per_noise * noise).coef)
            coef, rank = self.data.least_squares(support)
            size = rank + self.data.basis.shape[1]
            if size > self.n - 1:
                break
            previous, noise = noise, self._spread(self.data.residual(coef), size)
            if (criterion := self._criterion(noise, rank)) < best_criterion:
                best, best_criterion, setbacks = noise, criterion, 0
            else:
                setbacks += 1
            if setbacks == 2 or noise > 0.99 * previous:
                break
        return best

    def _spread(self, residual: FloatArray, size: int) -> float:
        """Return the noise's standard deviation, after fitting ``size`` terms."""
        inflation = self.n / (self.n - size) if self.n >= size + 1 else 1.0
        floor = _SMALLEST_NOISE * (np.linalg.norm(self.data.centred) or 1.0)
        spread = max(np.linalg.norm(residual) * np.sqrt(inflation), floor)
        return float(spread * self.data.unit)

    def _criterion(self, noise: float, k: int) -> float:
        p = len(self.column_norms)
        log_subsets = gammaln(p + 1) - gammaln(k + 1) - gammaln(p - k + 1)
        return float(self.n * np.log(noise) + log_subsets + k * np.log(self.n) / 2)


def _clusters(coef: FloatArray) -> list[IntArray]:
    """Group the non-zero coefficients by magnitude, largest first."""
    support = np.flatnonzero(coef)
    order = support[np.argsort(-np.abs(coef[support]))]
    sizes = np.abs(coef[order])
    starts = 1 + np.flatnonzero(sizes[1:] < (1 - _SAME_MAGNITUDE) * sizes[:-1])
    return [np.sort(cluster) for cluster in np.split(order, starts) if cluster.size]

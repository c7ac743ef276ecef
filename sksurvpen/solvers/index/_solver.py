"""Fits of an index hazard at given penalty levels."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.index._descent import Descent, descend, settle
from sksurvpen.solvers.index._objective import IndexObjective
from sksurvpen.solvers.index._pilot import fit_pilot, fit_support, lasso_solver
from sksurvpen.solvers.index._problem import IndexModel, IndexProblem

Levels = tuple[float, ...]
# For each index, a rung of its ladder, or None to leave the index out.
Rungs = tuple[int | None, ...]


class Ladder(NamedTuple):
    """One index's backward elimination, on the quadratic model of the pilot's loss.

    Each row of ``coefs`` has one variable fewer than the last, and ``costs`` is the loss
    it adds. ``noise`` is the typical standard deviation of the loss's gradient.
    """

    coefs: FloatArray
    scales: FloatArray
    costs: FloatArray
    noise: float


class IndexSolver:
    """Fit at any penalty levels, from a start that depends on those levels alone.

    With rare events the loss is so flat beside SCAD or MCP that nearly every set of
    variables is a local minimum, and the start decides. So each fit starts from the rung
    of each index's ladder that has the lowest penalised objective, unless
    ``eliminate`` is false.
    """

    def __init__(
        self,
        problem: IndexProblem,
        n_starts: int,
        eliminate: bool,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.problem, self._eliminate = problem, eliminate
        self._n_jobs, self._verbose = n_jobs, verbose
        self._pilot = fit_pilot(problem, n_starts, n_jobs, verbose)
        self._ladders = _make_ladders(problem, self._pilot)

    def fits(self, settings: Sequence[Levels]) -> dict[Levels, Descent]:
        """Fit at each setting: a level per index, infinite to leave that index out."""
        by_start = defaultdict(list)
        for levels in settings:
            by_start[tuple(map(self._rung, self._ladders, levels))].append(levels)
        results = run_tasks(
            self._fit_from,
            # The longest first, so that no worker is left with one at the end.
            sorted(by_start.items(), key=lambda task: -len(task[1])),
            n_jobs=self._n_jobs,
            verbose=self._verbose,
            label="Penalty levels",
        )
        fits = {levels: fit for result in results for levels, fit in result.items()}
        return {levels: fits[levels] for alike in by_start.values() for levels in alike}

    def level_at(self, k: int, z: float, size: float = 1.0) -> float:
        """Return about the level that removes from index k a variable of that z-score.

        ``size`` is the variable's scale in the penalty, over the index's median.
        """
        problem = self.problem
        # Dropping a variable of z-score 1 adds 1/(2n) to the mean loss.
        flat = problem.penalty.level_costing(0.5 / problem.n)
        return z * max(size * self._ladders[k].noise, flat)

    def _rung(self, ladder: Ladder, level: float) -> int | None:
        if level == np.inf:
            return None
        if level == 0 or not self._eliminate:
            return 0
        sizes = np.abs(ladder.coefs) / ladder.scales
        if self.problem.n_links:
            # The floor only keeps an empty rung from dividing by zero.
            sizes /= np.maximum(np.linalg.norm(sizes, axis=1, keepdims=True), 1e-300)
        return int(
            np.argmin(ladder.costs + self.problem.penalty.value(sizes, level).sum(1))
        )

    def _fit_from(self, task: tuple[Rungs, list[Levels]]) -> dict[Levels, Descent]:
        problem, (rungs, settings) = self.problem, task
        if problem.penalty.is_lasso and not problem.n_links:
            return {levels: self._fit_lasso_hazard(levels) for levels in settings}
        start = self._start(rungs)
        return {levels: settle(problem, start, levels) for levels in settings}

    def _start(self, rungs: Rungs) -> IndexModel:
        problem, pilot = self.problem, self._pilot
        coef, links = pilot.theta[: problem.Z.shape[1]].copy(), problem.links(pilot)
        for k, rung in enumerate(rungs):
            coef[problem.blocks[k]] = (
                0.0 if rung is None else self._ladders[k].coefs[rung]
            )
            if rung is None and links and (link := links[k]) is not None:
                coef[0] += problem.share @ link(problem.index(pilot, k))
        allowed = (coef != 0) | (np.arange(len(coef)) < problem.bounds[0])
        return fit_support(problem, problem.assemble(coef, links), allowed).model

    def _fit_lasso_hazard(self, levels: Levels) -> Descent:
        """Solve the one convex case directly; the descent only confirms it."""
        problem = self.problem
        top = max((level for level in levels if level < np.inf), default=0.0) or 1.0
        level = np.repeat([0.0, *levels], np.diff(problem.bounds, prepend=1))
        fit = lasso_solver(problem, level / top / problem.scales[1:]).solve_cold(top)
        return descend(
            problem, IndexModel(np.append(fit.intercept, fit.coef), ()), levels
        )


def _make_ladders(problem: IndexProblem, pilot: IndexModel) -> list[Ladder]:
    objective = IndexObjective(problem, pilot.bases)
    point = objective.at(pilot.theta)
    working = np.flatnonzero(objective.support(point.theta))
    hessian, tangent = objective.gauss_newton(point, working)
    scale = np.outer(*2 * [hessian.diagonal() ** -0.5])
    # On a unit diagonal, this ridge keeps duplicated columns invertible.
    inverse = np.linalg.inv(hessian * scale + 1e-9 * np.eye(len(working))) * scale
    inverse = tangent @ inverse @ tangent.T
    ladders = []
    for k, block in enumerate(problem.blocks):
        inside = (block.start <= working) & (working < block.stop)
        coef, used = point.theta[block], working[inside] - block.start
        covariance = inverse[np.ix_(inside, inside)]
        steps, costs = _eliminate(coef[used], covariance, k in objective.kept)
        coefs = np.zeros((len(steps), len(coef)))
        coefs[:, used] = steps
        scales = problem.scales[block]
        noise = np.sqrt(problem.unit / 2 / problem.n)
        if problem.n_links and len(used) > 1:
            variances = covariance.diagonal() / scales[used] ** 2
            variance = np.median(variances) / np.sum((coef / scales) ** 2)
            # The floor keeps the grid of levels finite if the direction is known exactly.
            noise = 1 / np.sqrt(problem.n * max(variance, 1e-12))
        elif not problem.n_links and len(scales):
            noise *= np.median(scales)
        ladders.append(Ladder(coefs, scales, costs, float(noise)))
    return ladders


def _eliminate(
    coef: FloatArray, covariance: FloatArray, keep_one: bool
) -> tuple[FloatArray, FloatArray]:
    """Drop the variable of least Wald statistic, adjust the others, and repeat."""
    steps, costs, left = [coef], [0.0], np.ones(len(coef), dtype=bool)
    for _ in range(len(coef) - keep_one):
        # Variables already dropped have variance 0, or by rounding less.
        variance = np.maximum(covariance.diagonal(), 1e-100)
        wald = np.where(left, coef**2 / variance, np.inf)
        j = wald.argmin()
        left[j], gain = False, covariance[j] / variance[j]
        coef = (coef - gain * coef[j]) * left
        covariance = covariance - np.outer(gain, covariance[j])
        steps.append(coef)
        costs.append(costs[-1] + wald[j] / 2)
    return np.array(steps), np.array(costs)

"""Sorted-L1 regression: screening around the kernel, warm from one level to the next."""

from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.sorted_l1 import descend, relative_gap
from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.sorted_l1._projected import ProjectedProblem
from sksurvpen.solvers.sorted_l1._working_set import WorkingSet

# The working set starts this small and at most doubles, so a sparse fit stays cheap. Up
# to twice as many features are not worth screening.
_FIRST_FEATURES = 32


class Solution(NamedTuple):
    """A fit of a ``ProjectedProblem``, with its duality gap over its objective."""

    coef: FloatArray
    gap: float
    n_iter: int


class SortedL1Solver:
    """Minimise a problem's loss plus ``alpha``·Σ_k ``rank_weights``[k]·|b|_(k).

    ``rank_weights`` has one entry per penalised feature, does not increase, and starts
    above zero. Each call of :meth:`solve` starts from the previous solution.
    """

    def __init__(
        self,
        problem: ProjectedProblem,
        rank_weights: FloatArray,
        *,
        tol: float,
        max_iter: int,
    ) -> None:
        self.problem, self.tol, self.max_iter = problem, tol, max_iter
        self.rank_weights = rank_weights[: problem.candidates.sum()]
        self.candidates = np.flatnonzero(problem.candidates)
        self.working = WorkingSet(problem)
        self.restart()

    def restart(self) -> None:
        """Make the next fit start from zero."""
        self.coef = np.zeros(len(self.problem.candidates))
        self.correlation = self.working.moments
        self.loss = float(self.problem.target @ self.problem.target) / 2

    @property
    def alpha_max(self) -> float:
        """The smallest level at which every penalised coefficient is zero."""
        sizes = np.abs(self.working.moments)
        sizes = -np.sort(-np.where(sizes > self.problem.rounding, sizes, 0.0))
        ratios = sizes.cumsum()[: len(self.rank_weights)] / self.rank_weights.cumsum()
        return float(ratios.max(initial=0.0)) * self.problem.unit

    def solve(self, alpha: float, *, lasso: bool = False) -> Solution:
        """Fit one level, until the relative gap is ``tol`` or for ``max_iter`` rounds.

        ``lasso`` gives every rank the weight 1, for this fit only.
        """
        if alpha == 0:
            return self._solve_unpenalised()
        # Every level above alpha_max gives the same fit, so a cap avoids overflow.
        level = min(float(alpha) / self.problem.unit, 1e200)
        weights = level * (
            np.ones_like(self.rank_weights) if lasso else self.rank_weights
        )
        gap, n_iter = self._gap(weights), 0
        while gap > self.tol and n_iter < self.max_iter:
            complete = self._screen(weights)
            # While features are still being left out, a rough solution finds them.
            tol = self.tol / 2 if complete else max(self.tol / 2, gap / 100)
            n_iter += self._descend(weights, tol, self.max_iter - n_iter)
            gap = self._gap(weights)
        return Solution(self.coef.copy(), gap, max(n_iter, 1))

    def _solve_unpenalised(self) -> Solution:
        n_rows, count = len(self.problem.root), len(self.candidates)
        check_allocation(
            count * (4 * count if self.problem.design.is_sparse else n_rows),
            f"Least squares on {count:,} features",
            "Use a positive alpha.",
        )
        return Solution(self.problem.least_squares(self.candidates)[0], 0.0, 1)

    def _gap(self, weights: FloatArray) -> float:
        at = self.candidates
        rounding = self.problem.rounding[at]
        return relative_gap(
            self.coef[at], self.correlation[at], rounding, weights, self.loss
        )

    def _screen(self, weights: FloatArray) -> bool:
        """Add the likeliest features; return whether all that look needed are held."""
        sizes = np.abs(self.correlation[self.candidates])
        order = np.argsort(-sizes)
        # A step from here would move the features up to the peak of the running excess.
        # The margin takes in those that are close, and so saves passes over X.
        excess = np.cumsum(sizes[order] - 0.95 * weights)
        likely = self.candidates[order[: excess.argmax() + 1]]
        support = np.flatnonzero(self.coef)
        is_held = np.isin(likely, self.working.features, kind="table")
        new = likely[~is_held]
        room = max(_FIRST_FEATURES, len(support))
        if len(self.candidates) <= 2 * _FIRST_FEATURES:
            self.working.cover(self.candidates)
            return True
        self.working.cover(np.union1d(support, np.append(likely[is_held], new[:room])))
        return len(new) <= room

    def _descend(self, weights: FloatArray, tol: float, max_rounds: int) -> int:
        working = self.working
        features: IntArray = working.features
        assert working.columns is not None
        held = self.coef[features]
        rounds = descend(
            working.columns,
            weights[: len(features)],
            self.problem.rounding[features],
            held,
            working.state(self.coef, self.correlation),
            self.loss,
            tol,
            max_rounds,
        )
        self.coef[features] = held
        self.correlation, self.loss = working.evaluate(self.coef)
        return rounds

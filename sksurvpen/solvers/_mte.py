"""The two stages of the maximum tangent likelihood lasso, at one alpha or at many."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers._mte_pilot import USUAL_STRENGTH, find_pilot, penalty_level
from sksurvpen.solvers._mte_problem import Problem
from sksurvpen.solvers._mte_residuals import most_efficient_tangent
from sksurvpen.solvers._mte_stage import (
    Estimate,
    Method,
    Stage,
    adaptive_level,
    constant,
)
from sksurvpen.solvers._sparse_group import HUGE_ALPHA

SCALE_TOL = 1e-3


class Settings(NamedTuple):
    """The parameters of the estimator; None asks for the data-driven value."""

    tangent: float | None
    order: int
    scale: float | None
    adaptive: bool
    adaptive_alpha: float | None
    tol: float
    max_iter: int


class TangentLasso:
    """Fits that share one pilot, and so one start and one tangent."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        pilot = find_pilot(problem)
        self.pilot = pilot._replace(scale=settings.scale or pilot.scale)
        tangent = settings.tangent
        if tangent is None:
            tangent = most_efficient_tangent(
                pilot.residuals,
                problem.share * problem.n_distinct,
                self.pilot.scale,
                settings.order,
            )
        self.method = Method(
            tangent,
            settings.order,
            settings.tol,
            settings.max_iter,
            SCALE_TOL if settings.scale is None else None,
            # On wide data a small alpha shrinks the residuals, not the noise.
            pilot.scale if problem.is_wide else 0.0,
        )

    def auto_alpha(self) -> float:
        """Return the first stage's tuning-free level."""
        problem, pilot = self.problem, self.pilot
        level = penalty_level(
            problem, USUAL_STRENGTH, self._n_samples(), pilot.residuals, pilot.scale
        )
        design = problem.design
        spreads = (design.spread * design.factor)[design.usable]
        return level * float(np.median(spreads)) if spreads.size else level

    def alpha_max(self) -> float:
        """Return the least alpha at which the model of the free columns is a minimiser."""
        stage = self._first_stage()
        stage.fit(self.pilot, constant(HUGE_ALPHA))
        return stage.alpha_max()

    def fit(self, alpha: float) -> Estimate:
        """Fit both stages."""
        return self._adapt(self._first_stage().fit(self.pilot, constant(alpha)))

    def fits(self, alphas: FloatArray) -> Iterator[tuple[int, Estimate]]:
        """Yield each position among decreasing ``alphas`` with its fit.

        The levels are visited outwards from the automatic one, near which the pilot
        lies. A path from the empty model would often miss the pilot's basin.
        """
        middle = int(np.count_nonzero(alphas > self.auto_alpha()))
        for positions in (range(middle - 1, -1, -1), range(middle, len(alphas))):
            if not positions:
                continue
            stage = self._first_stage()
            first = stage.move_to(self.pilot, constant(alphas[positions[0]]))
            for position in positions:
                first = stage.settle(first, constant(alphas[position]))
                yield position, self._adapt(first)

    def _first_stage(self) -> Stage:
        return Stage(self.problem, self.method, self.problem.penalty_factor)

    def _adapt(self, first: Estimate) -> Estimate:
        if not self.settings.adaptive:
            return first
        alpha = self.settings.adaptive_alpha
        level = adaptive_level(self._n_samples()) if alpha is None else constant(alpha)
        second = Stage.adaptive(self.problem, self.method, first.coef).fit(first, level)
        return second._replace(
            violation=max(first.violation, second.violation),
            converged=first.converged and second.converged,
            n_iter=max(first.n_iter, second.n_iter),
        )

    def _n_samples(self) -> float:
        n = self.problem.n_samples
        if n < 2 - 1e-9:
            raise ValueError(
                f"The automatic penalty needs at least 2 samples, but the weights sum to "
                f"{n:g} sample. sample_weight counts rows: do not normalise it to sum to 1."
            )
        return n

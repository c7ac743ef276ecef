"""The two stages of the maximum tangent likelihood lasso, at one alpha or at many."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._kernels.mte import robust_weights
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.mte._pilot import USUAL_STRENGTH, Pilot, find_pilot, penalty_level
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._residuals import most_efficient_tangent
from sksurvpen.solvers.mte._stage import (
    Estimate,
    Method,
    Stage,
    adaptive_level,
    constant,
)
from sksurvpen.solvers.shared import Path, alpha_grid, empty_coefs
from sksurvpen.solvers.sparse_group import HUGE_ALPHA

# The scale settles to this relative precision, or to ten times ``tol`` if that is looser.
# Its sampling error, about 1/√(2n), is larger up to half a million rows.
SCALE_TOL = 1e-3
# The automatic alpha is lowered, by a factor at a time, while shrinkage inflates the
# pilot's scale by more than this. Eight steps reach 6% of the usual level, which is about
# the pilot's negligible penalty.
MOST_INFLATION, BACK_OFF, MAX_BACK_OFFS = 1.2, 0.7, 8
# Between levels further apart than this ratio, a path starts again from the pilot,
# since a distant fit may lie in another basin.
LONG_STRIDE = 1.3
# A fit with this many times the pilot's scale has left its basin: the shrinkage that the
# automatic alpha allows, and the pilot's chasing of noise, explain less.
LOST = 1.7


class Settings(NamedTuple):
    """The parameters of the estimator; None asks for the data-driven value."""

    tangent: float | None
    order: int
    scale: float | None
    adaptive: bool
    adaptive_alpha: float | None
    tol: float
    max_iter: int


class TangentFit(NamedTuple):
    """Both stages at one level, on the input's scale."""

    coef: FloatArray
    intercept: float
    robust_weights: FloatArray
    scale: float
    tangent: float
    adaptive_alpha: float | None
    violation: float
    converged: bool
    n_iter: int


class Fits(NamedTuple):
    """A row per level, on the input's scale; the violation of a converged fit is 0."""

    coefs: FloatArray
    intercepts: FloatArray
    n_iter: IntArray
    violations: FloatArray

    def as_path(self, alphas: FloatArray) -> Path:
        """Keep the levels before the first that did not converge."""
        failed = np.flatnonzero(self.violations)
        kept = slice(failed[0] if failed.size else None)
        return Path(
            alphas[kept],
            self.coefs[kept],
            self.intercepts[kept],
            "max_iter" if failed.size else "completed",
            self.n_iter[kept],
        )


class TangentLasso:
    """Fits that share one pilot, and so one start and one tangent.

    ``found`` is the problem's :func:`find_pilot`, if that has been run already.
    """

    def __init__(
        self, problem: Problem, settings: Settings, found: Pilot | None = None
    ) -> None:
        self.problem, self.settings = problem, settings
        pilot, self._doubt = found or find_pilot(problem)
        self._noise_scale = pilot.scale
        self._kept_share = problem.kept_share(pilot.residuals, pilot.scale)
        self.pilot = pilot._replace(scale=settings.scale or pilot.scale)
        tangent = settings.tangent
        if tangent is None:
            tangent = most_efficient_tangent(
                pilot.residuals,
                problem.share * problem.n_distinct,
                self.pilot.scale,
                settings.order,
                int(np.count_nonzero(pilot.coef)) + problem.design.fit_intercept,
            )
        self.method = Method(
            tangent,
            settings.order,
            settings.tol,
            settings.max_iter,
            max(SCALE_TOL, 10 * settings.tol) if settings.scale is None else None,
            # On wide data a small alpha shrinks the residuals, not the noise.
            pilot.scale if problem.is_wide else 0.0,
        )

    def auto_alpha(self) -> float:
        """Return the first stage's tuning-free level.

        On correlated columns the usual level shrinks so much that good rows look like
        outliers. They then lose weight, the penalty gains on the loss, and the fit slides
        to the empty model. A level that leaves the scale near the pilot's does not.
        """
        problem, pilot = self.problem, self.pilot
        level = penalty_level(
            problem, USUAL_STRENGTH, self._n_samples(), pilot.residuals, pilot.scale
        )
        level *= problem.typical_pull
        # Only the scale is wanted, and only to compare it with a margin of a fifth.
        rough = self.method._replace(tol=1e-3, max_iter=100)
        for _ in range(MAX_BACK_OFFS):
            stage = self._first_stage(rough)
            scale = stage.implied_scale(stage.fit(pilot, constant(level)))
            if scale <= MOST_INFLATION * self._noise_scale:
                break
            level *= BACK_OFF
        return level

    def alpha_max(self) -> float:
        """Return the least alpha at which the free columns alone are a minimiser."""
        stage = self._first_stage(self.method)
        stage.fit(self.pilot, constant(HUGE_ALPHA))
        return stage.alpha_max()

    def fit(self, alpha: float) -> TangentFit:
        """Fit both stages."""
        method = self.method
        fit = self._adapt(self._first_stage(method).fit(self.pilot, constant(alpha)))
        coef, intercept = self.problem.to_input_scale(fit.coef, fit.intercept)
        return TangentFit(
            coef,
            float(intercept),
            robust_weights(fit.residuals, fit.scale, method.tangent, method.order),
            fit.scale,
            method.tangent,
            fit.alpha if self.settings.adaptive else None,
            fit.violation,
            fit.converged,
            fit.n_iter,
        )

    def doubt(self, fit: TangentFit, *, automatic: bool) -> str | None:
        """Name what may have misled a fit, whose alpha is ``automatic`` or given."""
        # A given alpha may rightly shrink the fit far from its start.
        estimated = automatic and self.settings.scale is None
        if estimated and fit.scale > LOST * self._noise_scale:
            return "shrinkage"
        return self._doubt

    def grid(self, alphas: Any, min_ratio: float | None) -> FloatArray:
        """Sort given levels, or space a count of them to below the automatic level."""
        if not isinstance(alphas, Integral):
            # Given levels are only checked and sorted: the top and the ratio go unused.
            return alpha_grid(alphas, 1.0, 0.5)
        problem, top = self.problem, self.alpha_max()
        if min_ratio is not None:
            return alpha_grid(alphas, top, min_ratio)
        # Tied to the noise, as no fixed share of the top suits every signal.
        automatic = self.auto_alpha() * problem.scales.lead(problem.typical_pull)
        # Far below the noise a wide fit interpolates, so its grid ends sooner.
        depth = 1 / 3 if problem.is_wide else 1 / 10
        min_ratio = depth * (automatic / top if automatic < top else 1.0)
        return alpha_grid(alphas, top, min_ratio, problem.scales)

    def path(self, alphas: FloatArray) -> Fits:
        """Fit both stages at each of decreasing levels."""
        count, n_features = len(alphas), len(self.problem.penalty_factor)
        coefs, n_iter = empty_coefs(count, n_features), np.zeros(count, dtype=np.intp)
        intercepts, violations = np.zeros((2, count))
        for k, fit in self._fits(alphas):
            coefs[k], intercepts[k], n_iter[k] = fit.coef, fit.intercept, fit.n_iter
            violations[k] = 0.0 if fit.converged else fit.violation
        return Fits(*self.problem.to_input_scale(coefs, intercepts), n_iter, violations)

    def _fits(self, alphas: FloatArray) -> Iterator[tuple[int, Estimate]]:
        """Yield each position among decreasing ``alphas`` with its fit.

        The levels are visited outwards from the automatic one, near which the pilot
        lies. A path from the empty model would often miss the pilot's basin.
        """
        middle = int(np.count_nonzero(alphas > self.auto_alpha()))
        for positions in (range(middle - 1, -1, -1), range(middle, len(alphas))):
            stage, first = None, self.pilot
            for position in positions:
                alpha = alphas[position]
                level = constant(alpha)
                if max(alpha, first.alpha) > LONG_STRIDE * min(alpha, first.alpha):
                    stage, first = None, self.pilot
                if stage is None or stage.has_outgrown(first):
                    stage = self._first_stage(self.method)
                    first = stage.move_to(first, level)
                first = stage.settle(first, level)
                yield position, self._adapt(first)

    def _first_stage(self, method: Method) -> Stage:
        problem = self.problem
        return Stage(problem, method, problem.penalty_factor / problem.unit)

    def _adapt(self, first: Estimate) -> Estimate:
        if not self.settings.adaptive:
            return first
        alpha = self.settings.adaptive_alpha
        if alpha is None:
            share = self._kept_share / self.problem.scales.typical_factor
            level = adaptive_level(self._n_samples(), share)
        else:
            level = constant(alpha)
        # The pilot is the better start: shrinkage has not inflated its residuals.
        stage = Stage.adaptive(self.problem, self.method, first.coef)
        second = stage.fit(self.pilot, level)
        return second._replace(
            violation=max(first.violation, second.violation),
            converged=first.converged and second.converged,
            n_iter=max(first.n_iter, second.n_iter),
        )

    def _n_samples(self) -> float:
        n = self.problem.n_samples
        if n < 2 - 1e-9:
            raise ValueError(
                "The automatic penalty needs at least 2 samples, but the weights sum to "
                f"{n:g} sample. sample_weight counts rows: do not normalise it to sum "
                "to 1."
            )
        return n

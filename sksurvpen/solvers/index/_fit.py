"""An index hazard from end to end: search the levels, then undo the standardisation."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import norm

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.index._descent import Descent, runaway_columns
from sksurvpen.solvers.index._problem import IndexModel, IndexProblem
from sksurvpen.solvers.index._search import (
    Choices,
    better_beyond,
    bic,
    search_coordinates,
    search_grid,
)
from sksurvpen.solvers.index._solver import IndexSolver, Levels
from sksurvpen.solvers.index._spline import SplineLink
from sksurvpen.solvers.shared import Design


class Effects(NamedTuple):
    """A fit on the scale of the input; each array has an entry per column of X.

    ``coef`` holds the linear terms and the unit-norm indices. ``logit_coef`` is None
    unless the links are straight.
    """

    intercept: float
    coef: FloatArray
    links: list[SplineLink]
    importances: FloatArray
    logit_coef: FloatArray | None


class Trial(NamedTuple):
    """One fit of the search; ``counts`` are the variables selected in each index."""

    levels: Levels
    counts: list[int]
    log_likelihood: float
    df: int
    bic: float
    converged: bool


class HazardFit(NamedTuple):
    """The fit of least BIC, and all the ``trials`` in order of their levels.

    ``beyond`` lists the indices for which a level past the grid is better, and which.
    """

    problem: IndexProblem
    used: IntArray
    descent: Descent
    effects: Effects
    chosen: Trial
    trials: list[Trial]
    beyond: list[tuple[int, float]]

    def separating_columns(self, log_odds: FloatArray) -> tuple[IntArray, bool]:
        """Return the columns of X that separate the events, and whether completely."""
        problem, model = self.problem, self.descent.model
        failed = problem.y == 1
        if log_odds[failed].min() > log_odds[~failed].max():
            return self.used[model.theta[1 : 1 + len(self.used)] != 0], True
        return self.used[runaway_columns(problem, model, self.chosen.levels) - 1], False


def fit_hazard(
    problem: IndexProblem,
    design: Design,
    used: IntArray,
    choices: Choices,
    *,
    full_grid: bool,
    n_starts: int,
    eliminate: bool,
    **parallel: Any,
) -> HazardFit:
    """Choose each index's level by BIC, one index at a time or on the ``full_grid``.

    ``used`` holds the position in X of each column of Z after the first.
    """
    solver = IndexSolver(problem, n_starts, eliminate, **parallel)
    best, fits = (search_grid if full_grid else search_coordinates)(solver, choices)
    trials = {levels: _trial(problem, levels, fits[levels]) for levels in sorted(fits)}
    effects = _to_input_scale(problem, fits[best].model, design, used)
    beyond = better_beyond(solver, choices, best, fits[best])
    return HazardFit(
        problem, used, fits[best], effects, trials[best], [*trials.values()], beyond
    )


def _trial(problem: IndexProblem, levels: Levels, fit: Descent) -> Trial:
    counts = [int(np.count_nonzero(fit.model.theta[block])) for block in problem.blocks]
    df = problem.degrees_of_freedom(fit.model)
    return Trial(
        levels, counts, -problem.n * fit.loss, df, bic(problem, fit), fit.converged
    )


def _to_input_scale(
    problem: IndexProblem, model: IndexModel, design: Design, used: IntArray
) -> Effects:
    """Give each index unit norm, and a link that rises on average."""
    coef, importances = np.zeros((2, len(design.factor)))
    coef[used] = model.theta[1 : 1 + len(used)] * design.factor[used]
    importances[used] = np.abs(model.theta[1 : 1 + len(used)])
    linear = used[: problem.bounds[0] - 1]
    intercept = model.theta[0] - coef[linear] @ design.centre[linear]

    links, logit_coef = [], None if problem.n_links else coef.copy()
    for k, link in enumerate(problem.links(model) or [None] * len(problem.blocks)):
        columns = used[problem.bounds[k] - 1 : problem.bounds[k + 1] - 1]
        if not coef[columns].any():
            links.append(SplineLink(np.array([0.0, 1.0]), 1, np.zeros(2)))
            continue
        index = problem.index(model, k)
        if link is None:
            ends = np.array([index.min(), index.max()])
            link = SplineLink(ends, 1, ends)
            constant = -coef[columns] @ design.centre[columns]
        else:
            constant = problem.share @ link(index)
        slopes = link(index, derivative=1)
        scale = np.copysign(1 / norm(coef[columns]), problem.share @ slopes)
        coef[columns] = scale * coef[columns] + 0.0  # no negative zeros
        importances[columns] *= np.sqrt(problem.share @ slopes**2)
        intercept += constant
        centred = SplineLink(link.knots, link.degree, link.coef - constant)
        shift = float(coef[columns] @ design.centre[columns])
        links.append(centred.composed(scale, shift))
    return Effects(float(intercept), coef, links, importances, logit_coef)

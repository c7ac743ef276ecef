"""The choice of an index hazard's penalty levels by BIC.

A search returns the best levels, and every fit that it tried.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.index._descent import Descent
from sksurvpen.solvers.index._problem import IndexProblem
from sksurvpen.solvers.index._solver import IndexSolver, Levels
from sksurvpen.solvers.shared import ColumnScales, spanning_steps

# For each index, its levels or the size of its default grid.
Choices = Sequence[FloatArray | int]
Fits = dict[Levels, Descent]

# A sweep that tries nothing new ends the search; this only bounds its time.
_MAX_SWEEPS = 5
# Two levels that reach the same fit differ in BIC by rounding alone.
_TIED_BIC = 1e-8
# The customary least difference in BIC that counts as evidence.
_CLEAR_BIC = 2.0


def bic(problem: IndexProblem, fit: Descent) -> float:
    """Return ``−2·log-likelihood + log(n)·df``."""
    df = problem.degrees_of_freedom(fit.model)
    return float(2 * problem.n * fit.loss + np.log(problem.n) * df)


def search_grid(solver: IndexSolver, choices: Choices) -> tuple[Levels, Fits]:
    """Try every combination of levels."""
    fits = solver.fits(list(product(*_grids(solver, choices))))
    return _best(solver, fits), fits


def search_coordinates(solver: IndexSolver, choices: Choices) -> tuple[Levels, Fits]:
    """Run through one index's grid at a time, until none improves the BIC."""
    grids = _grids(solver, choices)
    best = tuple(
        grid[_remoteness(solver, k, grid).argmin()] for k, grid in enumerate(grids)
    )
    fits: Fits = {}
    for _ in range(_MAX_SWEEPS):
        count = len(fits)
        for k, grid in enumerate(grids):
            line = [(*best[:k], level, *best[k + 1 :]) for level in grid]
            if untried := [levels for levels in line if levels not in fits]:
                fits |= solver.fits(untried)
                best = _best(solver, fits)
        if len(fits) == count:
            break
    return best, fits


def better_beyond(
    solver: IndexSolver, choices: Choices, best: Levels, fit: Descent
) -> list[tuple[int, float]]:
    """Find the indices whose level ends its grid, each with a better level past it."""
    found = []
    for k, grid in enumerate(_grids(solver, choices)):
        finite = sorted({level for level in grid if level < np.inf})
        # Of two levels either is an end, and the user has asked which is better.
        if len(finite) < 3:
            continue
        ends = [(finite[0], 0.5), (finite[-1], 2.0)]
        probes = [
            (*best[:k], end * factor**power, *best[k + 1 :])
            for end, factor in ends
            if end > 0 and best[k] == end
            for power in (1, 2)
        ]
        if probes:
            fits = solver.fits(probes)
            rival = _best(solver, fits)
            if bic(solver.problem, fits[rival]) < bic(solver.problem, fit) - _CLEAR_BIC:
                found.append((k, rival[k]))
    return found


def _grids(solver: IndexSolver, choices: Choices) -> list[list[float]]:
    """By default, levels run from one that keeps noise to one that drops the index."""
    return [
        [np.inf, *_default_levels(solver, k, choice)]
        if isinstance(choice, int)
        else choice.tolist()
        for k, choice in enumerate(choices)
    ]


def _default_levels(solver: IndexSolver, k: int, count: int) -> FloatArray:
    # In z-scores, 0.8 to 10 lie well either side of BIC's threshold √log(n), which is 2
    # to 4. The lasso shrinks what it keeps, so BIC favours lower levels of it.
    lowest, highest = 0.1 if solver.problem.penalty.is_lasso else 0.8, 10.0
    scales = solver.problem.scales[solver.problem.blocks[k]]
    pulls = ColumnScales.of(scales, np.ones(len(scales))).uneven_pulls()
    if pulls is None:
        return solver.level_at(k, 1.0) * np.geomspace(lowest, highest, count)
    tops = np.array([solver.level_at(k, highest, x) for x in pulls / np.median(pulls)])
    return tops.max() * spanning_steps(tops, lowest / highest, count)[::-1]


def _best(solver: IndexSolver, fits: Fits) -> Levels:
    """Return the levels of least BIC.

    Levels that select the same variables often tie. The one nearest to BIC's own
    threshold then wins, as the one most likely to serve for another sample.
    """
    scores = {levels: bic(solver.problem, fit) for levels, fit in fits.items()}
    lowest = min(scores.values())
    tied = [levels for levels in scores if scores[levels] <= lowest + _TIED_BIC]
    by_index = enumerate(zip(*tied, strict=True))
    return tied[np.argmin(sum(_remoteness(solver, k, levels) for k, levels in by_index))]


def _remoteness(solver: IndexSolver, k: int, levels: Sequence[float]) -> FloatArray:
    """Return log distances from the level at which index k selects as BIC would."""
    usual = solver.level_at(k, np.sqrt(np.log(solver.problem.n)))
    # The clip gives levels of 0 and infinity a finite logarithm.
    return np.abs(np.log(np.clip(levels, 1e-300, 1e300)) - np.log(usual))

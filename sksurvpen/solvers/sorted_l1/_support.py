"""Which features to refit before de-biasing.

A level below the noise, as cross-validation picks, selects features for fitting that
noise. Refitted, they absorb part of the true effects, and the intervals for those miss.
Serial dependence does the same at the default level, because it makes chance
correlations larger. So such a selection competes with the one made above the noise.
"""

import numpy as np

from sksurvpen._utils.typing import BoolArray
from sksurvpen.solvers.sorted_l1._noise import Submodel
from sksurvpen.solvers.sorted_l1._owl import OWLProblem
from sksurvpen.solvers.sorted_l1._refit import LARGEST_SUPPORT, Refit

# Levels down to this share of the one that suits the noise are taken as they are,
# since they select nearly the same features.
_CLOSE_ENOUGH = 0.9


def choose_refit(
    problem: OWLProblem,
    selected: BoolArray,
    alpha: float | None,
    *,
    serial: bool,
) -> tuple[BoolArray, list[str]]:
    """Return the features to refit, and a note if they are not those ``selected``.

    ``alpha`` is the level that selected them; None means the default.
    """
    if not problem.data.candidates.any():
        return selected, []
    chosen = own = problem.noise.refit(selected)
    # An overfitted model hides some of the dependence, so it is measured a second time.
    for _ in range(1 + serial):
        dependence = _dependence(problem, chosen) if serial else 1.0
        chosen = _best_rival(problem, own, alpha, dependence)
    if np.array_equal(chosen.selected, own.selected):
        return selected, []
    return chosen.selected, [
        f"The fit's {own.selected.sum()} selected features include some that fit noise, "
        f"so the refit uses the {chosen.selected.sum()} that a stronger penalty selects."
    ]


def _best_rival(
    problem: OWLProblem, own: Submodel, alpha: float | None, dependence: float
) -> Submodel:
    noise, models = problem.noise, [own]
    relative = 1.0 if alpha is None else alpha / problem.auto_alpha()
    if relative < _CLOSE_ENOUGH * np.sqrt(dependence):
        level = problem.auto_alpha() * np.sqrt(dependence)
        models.append(noise.refit(problem.solver.solve(level).coef != 0))
    most = LARGEST_SUPPORT * problem.n - noise.n_free
    sparse = [model for model in models if model.rank <= most]
    # Ties among correlated features can keep OWL's selection large at every level.
    rivals = [own, *(sparse or [noise.best_refit])]
    return min(rivals, key=lambda model: noise.criterion(model, dependence))


def _dependence(problem: OWLProblem, model: Submodel) -> float:
    columns = np.flatnonzero(model.selected | ~problem.data.penalised)
    refit = Refit(
        problem.X, problem.sample_weight, columns, problem.data.design.fit_intercept
    )
    return refit.dependence(refit.residual(problem.y))

"""From the solver's standardised fit to what users read."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import norm

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.index import (
    Descent,
    IndexModel,
    IndexProblem,
    Levels,
    SplineLink,
    bic,
    runaway_columns,
)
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


def to_input_scale(
    problem: IndexProblem, model: IndexModel, design: Design, used: IntArray
) -> Effects:
    """Give each index unit norm, and a link that rises on average.

    ``used`` holds the position in X of each column of Z after the first.
    """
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


def bic_table(
    problem: IndexProblem,
    fits: Mapping[Levels, Descent],
    best: Levels,
    names: Sequence[str],
) -> pd.DataFrame:
    """List every fit that was tried, in order of its levels."""
    rows = []
    for levels, fit in sorted(fits.items()):
        counts = [np.count_nonzero(fit.model.theta[block]) for block in problem.blocks]
        rows.append(
            {f"alpha_{name}": x for name, x in zip(names, levels, strict=True)}
            | {f"n_selected_{name}": x for name, x in zip(names, counts, strict=True)}
            | {
                "log_likelihood": -problem.n * fit.loss,
                "df": problem.degrees_of_freedom(fit.model),
                "bic": bic(problem, fit),
                "converged": fit.converged,
                "chosen": levels == best,
            }
        )
    return pd.DataFrame(rows)


def warn_if_separated(
    problem: IndexProblem,
    model: IndexModel,
    levels: Levels,
    log_odds: FloatArray,
    names: Sequence[str],
) -> None:
    """Warn if the likelihood has no maximum; ``names`` label Z after its first column."""
    failed = problem.y == 1
    if log_odds[failed].min() > log_odds[~failed].max():
        culprits, how = np.flatnonzero(model.theta[1 : len(names) + 1]), "completely"
    else:
        culprits, how = runaway_columns(problem, model, levels) - 1, "in part of the data"
    if culprits.size:
        columns = preview(names[j] for j in culprits.tolist())
        warnings.warn(
            f"The model separates the {problem.n * problem.rate:g} event(s) from the "
            f"other rows {how}, through column {columns}. "
            "The size of that effect is arbitrary, and its probabilities too near 0 or "
            "1. Look for a column that leaks the outcome, merge levels that have no "
            "events, or use fewer columns.",
            UserWarning,
            stacklevel=3,
        )

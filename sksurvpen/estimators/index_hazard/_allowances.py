"""Errors that neither the sandwich nor a bootstrap of given variables can see."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import norm
from scipy.special import expit

from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators.index_hazard._sandwich import Linearised, sandwich
from sksurvpen.solvers.index import SelectedModel

# A column with less than this share of its information left is a copy of selected ones.
_COPY = 1e-8


class Dropped(NamedTuple):
    """A column that the penalty took out of index ``k``, on the scale of the input."""

    k: int
    values: FloatArray


def selection_allowance(
    fit: SelectedModel,
    local: Linearised,
    levels: Sequence[float],
    dropped: Iterable[Dropped],
) -> FloatArray:
    """Return what the choice of variables adds to the covariance of the effects.

    Each variable could have gone the other way: a dropped one into the model, or a
    selected one out of it. BIC gives the probability of that, and one Newton step gives
    the effects that would follow. The allowance is their squared change, weighted by that
    probability, and so vanishes where the choice is clear.
    """
    effects, cost = fit.effects(), np.log(fit.problem.n)
    allowance = np.zeros((len(effects), len(effects)))
    for wald, rival in _removals(fit, local, levels):
        allowance += expit((cost - wald) / 2) * np.outer(rival - effects, rival - effects)
    for score, rivals in _additions(fit, local, dropped):
        changes = rivals - effects
        allowance += expit((score - cost) / 2) * changes.T @ changes / len(changes)
    return allowance


def norm_allowance(fit: SelectedModel, covariance: FloatArray) -> FloatArray:
    """Return the squared bias of unit norm.

    Noise lengthens an index by about half the sum of its entries' variances, so scaling
    it to norm 1 shrinks every entry by that share. With many columns this matters.
    """
    effects, allowance = fit.effects(), np.zeros_like(covariance)
    for block in fit.problem.blocks[: fit.problem.n_links]:
        if block.start not in fit.alone:
            bias = effects[block] * np.trace(covariance[block, block]) / 2
            allowance[block, block] = np.outer(bias, bias)
    return allowance


def null_variance(
    fit: SelectedModel,
    local: Linearised,
    levels: Sequence[float],
    dropped: Iterable[Dropped],
    weight: FloatArray,
    units: Any,
) -> FloatArray:
    """Return the variances that give an index's entries their standardised statistics.

    Whether an entry is zero does not depend on the columns' units, but its Wald statistic
    does: in small enough units any entry is ±1, almost exactly. Other effects get 0.
    """
    effects, share = fit.effects(), fit.problem.share
    is_entry = np.zeros(len(effects), dtype=bool)
    for block in fit.problem.blocks[: fit.problem.n_links]:
        is_entry[block] = block.start not in fit.alone
    if not is_entry.any():
        return np.zeros(len(effects))
    fit = replace(fit, factor=np.ones(len(fit.factor)))
    local = local._replace(gradients=fit.effect_gradients() @ local.steps)
    dropped = (Dropped(k, x / np.sqrt(share @ (x - share @ x) ** 2)) for k, x in dropped)
    covariance = sandwich(fit, local, weight, units).covariance
    covariance += norm_allowance(fit, covariance)
    covariance += selection_allowance(fit, local, levels, dropped)
    scale = np.divide(effects, fit.effects(), out=np.zeros(len(effects)), where=is_entry)
    return scale**2 * covariance.diagonal()


def _moved(fit: SelectedModel, step: FloatArray) -> SelectedModel:
    return replace(fit, model=fit.model._replace(theta=fit.model.theta + step))


def _removals(
    fit: SelectedModel, local: Linearised, levels: Sequence[float]
) -> Iterator[tuple[float, FloatArray]]:
    """Yield each selected variable's Wald statistic, and the effects without it."""
    theta = fit.model.theta
    covariance = local.steps @ local.inverse @ local.steps.T / fit.problem.n
    for block, level in zip(fit.problem.blocks, levels, strict=True):
        for j in range(block.start, block.stop):
            if level > 0 and j not in fit.alone and covariance[j, j] > 0:
                step = -covariance[j] * theta[j] / covariance[j, j]
                yield theta[j] ** 2 / covariance[j, j], _moved(fit, step).effects()


def _additions(
    fit: SelectedModel, local: Linearised, dropped: Iterable[Dropped]
) -> Iterator[tuple[float, FloatArray]]:
    """Yield each dropped variable's score statistic, and two rows of effects with it.

    They take its coefficient one standard error below its estimate, and one above.
    """
    problem, theta = fit.problem, fit.model.theta
    weight = problem.share * local.curvature
    indices = [problem.index(fit.model, k) for k in range(problem.n_links)]
    slopes = [
        f(x, 1) for f, x in zip(problem.links(fit.model), indices, strict=True) if f
    ]
    for k, values in dropped:
        step, mean = np.zeros(len(theta)), problem.share @ values
        column = values - mean
        if problem.n_links:
            # The column's part along the index would only stretch the link.
            block, along = problem.blocks[k], problem.share @ (column * indices[k])
            step[block] = -along * theta[block]
            column = (column - along * indices[k]) * slopes[k]
        else:
            step[0] = -mean
        absorbed = local.inverse @ (weight * column @ local.jacobian)
        step -= local.steps @ absorbed
        column -= local.jacobian @ absorbed
        information = float(weight @ column**2)
        if information <= _COPY * (weight @ (values - mean) ** 2):
            continue
        estimate = float(problem.share * local.residual @ column) / information
        error = (problem.n * information) ** -0.5
        rivals = [_with(fit, k, step, b) for b in (estimate - error, estimate + error)]
        yield (estimate / error) ** 2, np.array(rivals)


def _with(fit: SelectedModel, k: int, step: FloatArray, coef: float) -> FloatArray:
    """Return the effects once a new column has ``coef``, and its part of the norm."""
    moved = _moved(fit, coef * step)
    effects = moved.effects()
    if fit.problem.n_links and (block := fit.problem.blocks[k]).start not in fit.alone:
        length = norm(moved.model.theta[block] * np.append(1.0, fit.factor)[block])
        effects[block] *= length / np.hypot(length, coef)
    return effects

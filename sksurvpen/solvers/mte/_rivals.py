"""How far the selected coefficients would move, had a nearby support been chosen.

Among correlated columns several supports fit almost equally well. A sandwich on one of
them knows nothing of the others, and is far too small when the wrong one was selected.
"""

import numpy as np
from scipy.special import softmax

from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._refit import SupportFit

# A share this small, of a sum of squares or of the rivals' weight, is rounding error.
_NEGLIGIBLE = 1e-10


def selection_covariance(
    problem: Problem, support: IntArray, fit: SupportFit, penalised: BoolArray
) -> FloatArray:
    """Return the mean outer product of the rivals' differences from ``fit``.

    A rival adds a column, drops a penalised one, or does both, and is fitted by one
    Newton step. It weighs exp(−deviance / 2), where each column costs max(log n,
    2·log p): BIC's price, or the largest gain among p columns of noise. The result is on
    the input's scale, for the intercept and then the support.
    """
    design, size = problem.design, len(support) + 1
    weight = problem.share * problem.n_samples
    slope, squares = weight @ fit.curvature, weight @ fit.gradient**2
    if not (squares > 0 and slope > 0 and penalised.any()):
        return np.zeros((size, size))
    # In units of the deviance. Robust weights, unlike curvatures, are never negative.
    kept = weight * fit.robust_weights
    spent = (len(support) + design.fit_intercept) / kept.sum()
    precision = slope / squares * (1 - spent)
    information = precision * kept * slope / kept.sum()
    inverse, loadings, variance, entry = _additions(
        problem, support, information, -precision * weight * fit.gradient
    )
    price = max(np.log(problem.n_samples), 2 * np.log(max(problem.n_columns, 1)))
    # The first addition is that of no column. No rival drops the intercept, so the first
    # row of the gains is free for those that drop nothing.
    factor = np.where(design.usable, design.factor, 1.0)[support]
    shifts = -loadings * entry
    coef = np.append(0.0, fit.coef[support] / factor)[:, None] + shifts
    spread = inverse.diagonal()[:, None] + loadings**2 * variance
    can_go = np.append(False, penalised[support])[:, None] & (spread > 0)
    pull = np.divide(coef, spread, out=np.zeros_like(coef), where=can_go)
    gains = np.where(can_go, price - coef * pull, -np.inf)
    gains[0] = 0.0
    gains[:, 1:] += entry[1:] ** 2 / variance[1:] - price
    shares = softmax(gains / 2)

    total = np.zeros((size, size))
    for j in np.flatnonzero(shares.sum(axis=1) > _NEGLIGIBLE):
        moved = shifts - (inverse[:, [j]] + loadings * loadings[j] * variance) * pull[j]
        total += (moved * shares[j]) @ moved.T
    # The columns that were not selected stay at their means.
    to_input = np.diag(np.append(1.0, factor))
    to_input[0, 1:] = -design.centre[support] * factor
    return to_input @ total @ to_input.T


def _additions(
    problem: Problem, support: IntArray, information: FloatArray, score: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Regress on the support each column that it does not span.

    Return the support's inverse information; and, after a leading 0, each column's
    loadings, and the variance and the value of its coefficient if it is added.
    """
    Z = problem.Z
    ones = np.full(len(Z), float(problem.design.fit_intercept))
    columns = np.vstack((ones, Z.T[support]))
    weighted = columns * information
    inverse = np.linalg.pinv(weighted @ columns.T, _NEGLIGIBLE, hermitian=True)
    inverse = inverse.astype(np.float64, copy=False)
    shared = weighted @ Z
    loadings = inverse @ shared
    whole = np.einsum("i,ij,ij->j", information, Z, Z)
    own = whole - np.einsum("kj,kj->j", loadings, shared)
    is_new = own > _NEGLIGIBLE * whole
    is_new[support] = False
    variance = np.append(0.0, 1 / own[is_new])
    entry = np.append(0.0, (score @ Z - columns @ score @ loadings)[is_new]) * variance
    return inverse, np.insert(loadings[:, is_new], 0, 0.0, axis=1), variance, entry

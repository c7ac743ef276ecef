"""Convex programmes over the unit box [0, 1]^K."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq, linprog

from sksurvpen._utils.typing import FloatArray

# Cutting planes that narrow the gap by nothing, before rounding is taken to be the cause.
_PATIENCE = 10


class Solution(NamedTuple):
    """A minimiser, with an upper bound on its relative excess over the minimum."""

    weights: FloatArray
    value: float
    gap: float
    n_iter: int


class Convex(Protocol):
    """A convex function, as the Frank-Wolfe method sees it."""

    def linearise(self, w: FloatArray) -> tuple[float, FloatArray]:
        """Return the value and a subgradient."""

    def slope_along(self, w: FloatArray, step: FloatArray) -> Callable[[float], float]:
        """Return the derivative of the value at ``w + length·step``, by length."""


class Quadratic(NamedTuple):
    """The convex function ``constant − 2·linear·w + w·gram·w``."""

    gram: FloatArray
    linear: FloatArray
    constant: float

    @classmethod
    def mix(cls, parts: Sequence["Quadratic"], shares: FloatArray) -> "Quadratic":
        """Return a weighted sum of quadratics."""
        terms = zip(*parts, strict=True)
        gram, linear, constant = (np.tensordot(shares, term, 1) for term in terms)
        return cls(gram, linear, float(constant))

    @property
    def diagonal(self) -> FloatArray:
        """The diagonal of ``gram``, with zeros raised just enough to divide by."""
        return np.maximum(np.diag(self.gram), 1e-200)

    def linearise(self, w: FloatArray) -> tuple[float, FloatArray]:
        """Return the value and the gradient."""
        half = self.gram @ w - self.linear
        return float(self.constant + w @ (half - self.linear)), 2 * half

    def slope_along(self, w: FloatArray, step: FloatArray) -> Callable[[float], float]:
        """Return the derivative of the value at ``w + length·step``, by length."""
        start, rate = self.linearise(w)[1] @ step, 2 * step @ self.gram @ step
        return lambda length: float(start + rate * length)


def linear_gap(
    w: FloatArray, gradient: FloatArray, upper: FloatArray | float = 1
) -> float:
    """Bound a convex function's excess over its minimum on [0, upper], by its tangent."""
    return float(gradient @ (w - upper * (gradient < 0)))


def relative(gap: float, value: float) -> float:
    """Divide a gap by the value, or by 0.001 near a perfect fit."""
    return max(gap, 0.0) / max(value, 1e-3)


def minimise_quadratic(quadratic: Quadratic) -> FloatArray:
    """Minimise by an active-set method, which frees one bound a step.

    It starts from 0, so its cost follows the number of non-zero weights, not K. The Gram
    matrix may be singular, and its columns of very different sizes.
    """
    norm = np.sqrt(quadratic.diagonal)
    # A ridge a little above the rounding of a unit diagonal lets equal columns be solved.
    gram = quadratic.gram / np.outer(norm, norm) + 1e-13 * np.eye(len(norm))
    linear = quadratic.linear / norm
    x, free = np.zeros(len(norm)), np.zeros(len(norm), dtype=bool)
    # A weight is seldom freed more than a few times; the cap only ends a cycle.
    for _ in range(20 * len(norm) + 20):
        pull = (linear - gram @ x) * np.where(x > 0, -1, 1) * ~free
        # A hundred times that ridge, so that its own pull frees nothing.
        if pull.max() <= 1e-11 * np.abs(linear).max():
            break
        # Of equal columns the first is taken, however the rounding falls.
        free[np.argmax(pull >= (1 - 1e-9) * pull.max())] = True
        while free.any():
            at = np.flatnonzero(free)
            step = np.linalg.solve(gram[np.ix_(at, at)], linear[at] - gram[at] @ x)
            bound = np.where(step > 0, norm[at], 0.0)
            crossed = np.abs(step) > np.abs(bound - x[at])
            if not crossed.any():
                x[at] += step
                break
            room = np.divide(bound - x[at], step, np.ones(len(at)), where=crossed)
            first = room.argmin()
            x[at] = np.clip(x[at] + room[first] * step, 0, norm[at])
            x[at[first]], free[at[first]] = bound[first], False
    return np.clip(x / norm, 0, 1)


def frank_wolfe(function: Convex, size: int, max_iter: int, tol: float) -> Solution:
    """From 0, step towards the corner that the gradient favours, as far as pays.

    At a kink the chosen corner may not be downhill, and the method stalls.
    """
    w, n_iter = np.zeros(size), 0
    value, gradient = function.linearise(w)
    while n_iter < max_iter and relative(linear_gap(w, gradient), value) > tol:
        n_iter += 1
        step = (gradient < 0) - w
        slope = function.slope_along(w, step)
        if slope(0) >= 0:
            break
        # A steep model needs a tiny length, so only the relative tolerance may bind.
        length = 1.0 if slope(1) <= 0 else brentq(slope, 0, 1, xtol=1e-30, disp=False)
        w, previous = np.clip(w + length * step, 0, 1), value
        value, gradient = function.linearise(w)
        if value >= previous:
            break
    return Solution(w, value, relative(linear_gap(w, gradient), value), n_iter)


def projected_newton(
    derivatives: Callable[[FloatArray], tuple[float, FloatArray, FloatArray]],
    size: int,
    max_iter: int,
    tol: float,
) -> Solution:
    """Minimise a smooth function through its quadratic models; the gap is absolute."""
    w, n_iter = np.zeros(size), 0
    value, gradient, hessian = derivatives(w)
    while n_iter < max_iter and linear_gap(w, gradient) > tol:
        n_iter += 1
        step = minimise_quadratic(Quadratic(hessian, hessian @ w - gradient, 0.0)) - w
        # Armijo's rule with its usual 1e-4, down to a length of 1e-12. A rise of 1e-13 is
        # the rounding of a loss of order 1.
        for length in 0.5 ** np.arange(40):
            trial = derivatives(w + length * step)
            if trial[0] <= value + 1e-4 * length * (gradient @ step) + 1e-13:
                break
        else:
            break
        w = w + length * step
        value, gradient, hessian = trial
    return Solution(w, value, linear_gap(w, gradient), n_iter)


def minimise_maximum(
    values: Callable[[FloatArray], FloatArray],
    quadratic: Callable[[int], Quadratic],
    anchor: int,
    max_iter: int,
    tol: float,
) -> Solution:
    """Minimise the largest of many quadratics, by cutting planes on the dual.

    Any mixture of the quadratics has a minimum below the answer, and any mixture of such
    minimisers a maximum above it. A matrix game between the points found so far and the
    quadratics gives the next mixture of each. ``values(w)`` evaluates them all. Quadratic
    ``anchor`` must bound the others' growth: a trace of it keeps every point moderate.
    """
    points: list[FloatArray] = []
    curves, gaps, lower = [], [], 0.0
    active, shares = np.array([anchor]), np.ones(1)
    while len(points) < max_iter:
        mixture = Quadratic.mix([quadratic(t) for t in active], shares)
        points.append(minimise_quadratic(mixture))
        curves.append(values(points[-1]))
        lower = max(lower, mixture.linearise(points[-1])[0])
        blend, adversary = _solve_game(np.array(curves))
        upper = (blend @ curves).max()
        gaps.append(relative(upper - lower, upper))
        if gaps[-1] <= tol or len(gaps) - np.argmin(gaps) > _PATIENCE:
            break
        # Small enough to loosen the lower bound by far less than the default tol.
        adversary[anchor] += 1e-10
        active = np.flatnonzero(adversary > 0)
        shares = adversary[active] / adversary[active].sum()
    w = np.clip(blend @ points, 0, 1)
    value = float(values(w).max())
    return Solution(w, value, relative(value - lower, value), len(points))


def _solve_game(loss: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mixture of rows with the least worst column, and that of columns."""
    # The solver's tolerances are absolute, so measure in units of the range in which the
    # game's value lies. Columns that are always below that range play no part. The unit
    # is kept from 0 as the range closes, and losses are capped at 1e9 units, since the
    # solver refuses huge coefficients.
    floor, ceiling = loss.min(axis=0).max(), loss.max(axis=1).min()
    live = np.flatnonzero(loss.max(axis=0) >= floor)
    scaled = (loss[:, live] - floor) / max(ceiling - floor, 1e-4 * ceiling, 1e-12)
    n_rows = len(loss)
    result = linprog(
        np.append(np.zeros(n_rows), 1.0),
        A_ub=np.column_stack([np.minimum(scaled.T, 1e9), -np.ones(len(live))]),
        b_ub=np.zeros(len(live)),
        A_eq=[np.append(np.ones(n_rows), 0.0)],
        b_eq=[1.0],
        # A bound on the value could take the multiplier that belongs to the columns.
        bounds=[(0, None)] * n_rows + [(None, None)],
    )
    columns = np.zeros(loss.shape[1])
    if not result.success:  # the best single row is still a valid bound
        best = loss.max(axis=1).argmin()
        columns[loss[best].argmax()] = 1.0
        return np.eye(1, n_rows, best)[0], columns
    columns[live] = np.maximum(-result.ineqlin.marginals, 0)
    rows = np.maximum(result.x[:-1], 0)
    return rows / rows.sum(), columns

"""The penalised objective of an index hazard on fixed knots, and its local model.

A link sees its index at unit variance and the penalty sees it at unit norm, so the
objective does not depend on the length of an index's coefficients. The derivatives here
are those of that scale-free function.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.index import ORDER, IndexPredictor
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.index._problem import IndexProblem
from sksurvpen.solvers.index._spline import SplineBasis


class Point(NamedTuple):
    """The objective at ``theta``; the penalty applies to ``|theta| / norm``."""

    theta: FloatArray
    norm: FloatArray
    value: float
    loss: float
    residual: FloatArray
    curvature: FloatArray
    predictor: IndexPredictor


class Slopes(NamedTuple):
    """To first order, a step d adds ``gradientᵀd + Σ l1·(|theta + d| − |theta|)``.

    ``radial`` is, for each link, the slope of the loss if its index were stretched.
    """

    gradient: FloatArray
    l1: FloatArray
    radial: dict[int, float]


class IndexObjective:
    """Mean logistic loss, plus the links' roughness, plus each index's penalty."""

    def __init__(
        self,
        problem: IndexProblem,
        bases: Sequence[SplineBasis | None],
        levels: Sequence[float] | None = None,
    ) -> None:
        self.problem, self._loss = problem, problem.loss()
        self.kept = [k for k, basis in enumerate(bases) if basis]
        n_columns, n_links = problem.Z.shape[1], problem.n_links
        size = n_columns + n_links * problem.n_basis

        self.level, self.free = np.zeros(size), np.arange(size) < problem.bounds[0]
        for k, block in enumerate(problem.blocks):
            level = 0.0 if levels is None else levels[k]
            if level < np.inf and (k in self.kept or not n_links):
                self.level[block], self.free[block] = level, True

        self._bounds = problem.bounds if n_links else problem.bounds[-1:]
        # The interior knots cut n_knots + 1 pieces, and there are two tails.
        self._breaks = np.zeros((n_links, problem.n_knots + 3))
        self._pieces = np.zeros((n_links, problem.n_basis, problem.n_knots + 3, ORDER))
        self._roughness = np.zeros((size - n_columns, size - n_columns))
        self._splines = slice(n_columns, size)
        for k, basis in enumerate(bases):
            if basis:
                self._add_link(k, basis)

    def _add_link(self, k: int, basis: SplineBasis) -> None:
        problem = self.problem
        self.free[problem.spline_block(k, basis)] = True
        # A basis with fewer knots than there is room for repeats its last piece.
        pieces = np.minimum(np.arange(problem.n_knots + 3), len(basis.knots))
        self._breaks[k] = basis.knots[np.maximum(pieces - 1, 0)]
        self._pieces[k, : basis.size] = basis.pieces[:, pieces]
        own = slice(k * problem.n_basis, k * problem.n_basis + basis.size)
        self._roughness[own, own] = problem.roughness * basis.roughness

    def at(self, theta: FloatArray) -> Point:
        """Evaluate the objective."""
        problem, theta, norm = self.problem, theta.copy(), np.ones(len(theta))
        norm[: len(problem.scales)] = problem.scales
        for k in self.kept:
            block = problem.blocks[k]
            # The floor only keeps a vanished index from dividing by zero.
            theta[block] /= np.sqrt(max(problem.variance(k, theta), 1e-200))
            seen = theta[block] / norm[block]
            norm[block] *= np.sqrt(seen @ seen) or 1.0
        predictor = IndexPredictor(
            problem.Z, self._bounds, self._breaks, self._pieces, theta
        )
        loss, residual, curvature = self._loss.derivatives(predictor.eta)
        splines = theta[self._splines]
        value = loss + 0.5 * splines @ self._roughness @ splines
        value += problem.penalty.value(np.abs(theta) / norm, self.level).sum()
        return Point(theta, norm, float(value), loss, residual, curvature, predictor)

    def slopes(self, point: Point) -> Slopes:
        """Differentiate the objective, with the penalty as a reweighted lasso."""
        problem, theta, norm = self.problem, point.theta, point.norm
        gradient = -point.predictor.correlate(point.residual)
        gradient[self._splines] += self._roughness @ theta[self._splines]
        l1 = problem.penalty.slope(np.abs(theta) / norm, self.level) / norm
        radial = {}
        for k in self.kept:
            block = problem.blocks[k]
            direction = theta[block]
            radial[k] = float(gradient[block] @ direction)
            gradient[block] -= radial[k] * (problem.correlations[k] @ direction)
            gradient[block] -= (
                l1[block] @ np.abs(direction) * direction / norm[block] ** 2
            )
        return Slopes(gradient, l1, radial)

    def gauss_newton(
        self, point: Point, working: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the expected Hessian of the loss and roughness on sorted positions.

        With it comes the projection on the steps that keep each index's variance.
        """
        tangent, stiffness = self._gauge(point, working)
        gram = point.predictor.gram(point.curvature, working)
        splines = working[working >= self._splines.start] - self._splines.start
        first = len(working) - len(splines)
        gram[first:, first:] += self._roughness[splines[:, None], splines]
        # Stretching an index changes nothing, so any stiffness will do there: one of the
        # matrix's own size keeps it well conditioned, and the floor serves flat links.
        scale = gram.diagonal() @ point.theta[working] ** 2 + 1e-6 * self.problem.unit
        gram = tangent.T @ gram @ tangent + scale * stiffness
        # This settles duplicated columns, and basis functions that no row reaches.
        # Both terms are just above rounding, and move the steps but not the optimum.
        gram.flat[:: len(gram) + 1] += 1e-10 * gram.diagonal() + 1e-14 * self.problem.unit
        return gram, tangent

    def hessians(
        self, point: Point, slopes: Slopes, working: IntArray
    ) -> Iterator[FloatArray]:
        """Yield the exact Hessian, and then ever safer stand-ins for it."""
        safe, tangent = self.gauss_newton(point, working)
        norm = point.norm[working]
        unit = point.theta[working] / norm
        concave = self.problem.penalty.bend(np.abs(unit), self.level[working])
        exact, penalty = -point.predictor.bend(point.residual, working), np.diag(concave)
        for k, part, local in self._parts(working):
            correlation = self.problem.correlations[k][local[:, None], local]
            exact[part, part] -= slopes.radial[k] * correlation
            pull = (slopes.l1[working] * np.sign(unit) * norm)[part]
            if pull.any():
                penalty[part, part] = _on_sphere(unit[part], pull, concave[part])
        penalty /= norm[:, None] * norm
        exact, penalty = tangent.T @ exact @ tangent, tangent.T @ penalty @ tangent
        # Each keeps less of the terms that may be concave. The shares only set the pace.
        if penalty.any():
            yield safe + exact + penalty
            yield safe + exact + 0.5 * penalty
        for share in (1.0, 0.7, 0.4, 0.0):
            yield safe + share * exact

    def support(self, theta: FloatArray) -> BoolArray:
        """Return the free entries, less the index coefficients that are zero."""
        used = self.free.copy()
        indices = self.problem.all_blocks
        used[indices] &= theta[indices] != 0
        return used

    def _parts(self, working: IntArray) -> Iterator[tuple[int, slice, IntArray]]:
        """Yield each link, where its index lies in ``working``, and which columns."""
        edges = np.searchsorted(working, self.problem.bounds)
        for k in self.kept:
            part = slice(edges[k], edges[k + 1])
            yield k, part, working[part] - self.problem.bounds[k]

    def _gauge(self, point: Point, working: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the projection on steps that keep variances, and a form for the rest."""
        tangent, stiffness = np.eye(len(working)), np.zeros((len(working), len(working)))
        for k, part, local in self._parts(working):
            direction = point.theta[self.problem.blocks[k]]
            normal = self.problem.correlations[k][local] @ direction
            tangent[part, part] -= direction[local, None] * normal
            stiffness[part, part] = normal[:, None] * normal
        return tangent, stiffness


def _on_sphere(unit: FloatArray, slope: FloatArray, bend: FloatArray) -> FloatArray:
    """Return the Hessian of ``Σ f(b / ‖b‖)`` at a unit b, given f′ and f″ there."""
    project = np.eye(len(unit)) - unit[:, None] * unit
    cross = (project @ slope)[:, None] * unit
    return project * (bend - slope @ unit) @ project - cross - cross.T

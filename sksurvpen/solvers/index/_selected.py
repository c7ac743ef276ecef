"""A fitted index hazard on its selected variables alone, as inference sees it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, norm, null_space

from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.index._descent import descend, runaway_columns
from sksurvpen.solvers.index._objective import IndexObjective
from sksurvpen.solvers.index._problem import IndexModel, IndexProblem
from sksurvpen.solvers.index._spline import SplineBasis, SplineLink


@dataclass(frozen=True, eq=False)
class SelectedModel:
    """A model whose every column is in use, and the effects that are reported of it.

    Column j + 1 of the problem's Z is ``(x − centre[j]) · factor[j]``.
    """

    problem: IndexProblem
    model: IndexModel
    centre: FloatArray
    factor: FloatArray
    converged: bool = True

    @classmethod
    def of(
        cls,
        problem: IndexProblem,
        centre: FloatArray,
        factor: FloatArray,
        intercept: float,
        coef: FloatArray,
        links: Sequence[SplineLink],
    ) -> "SelectedModel":
        """Take a fit from the scale of the input back to the solver's, on its knots."""
        theta = np.zeros(1 + len(coef) + problem.n_links * problem.n_basis)
        theta[1 : 1 + len(coef)] = coef / factor
        means = np.append(intercept, coef * centre)
        theta[0] = means[: problem.bounds[0 if problem.n_links else -1]].sum()
        bases = []
        for k, block in enumerate(problem.blocks[: problem.n_links]):
            spread = np.sqrt(problem.variance(k, theta))
            theta[block] /= spread
            link = links[k].composed(1 / spread, -means[block].sum() / spread)
            index = problem.index(IndexModel(theta, ()), k)
            # Only the unit of roughness is taken from this basis.
            basis = SplineBasis.at_quantiles(index, problem.share, 0, 1, 1)
            bases.append(replace(basis, knots=link.knots, degree=link.degree))
            theta[problem.spline_block(k, bases[k])], constant = bases[k].imitate(link)
            theta[0] += constant
        return cls(problem, IndexModel(theta, tuple(bases)), centre, factor)

    def is_shrunk(self, levels: Sequence[float]) -> bool:
        """Say whether the penalty pulls on a coefficient that is free to move."""
        objective = IndexObjective(self.problem, self.model.bases, levels)
        pull = objective.slopes(objective.at(self.model.theta)).l1
        pull[self.alone] = 0.0
        return bool(pull.any())

    def refit(self, weight: FloatArray | None = None) -> "SelectedModel":
        """Fit from here without a penalty on the indices, under any new weights."""
        problem = self.problem
        if weight is not None:
            problem = replace(problem, share=weight / weight.sum())
            if not 0 < problem.rate < 1 - 1e-12:
                raise ValueError("A hazard needs rows that fail and rows that do not.")
        fit = descend(problem, self.model)
        return replace(self, problem=problem, model=fit.model, converged=fit.converged)

    @property
    def alone(self) -> list[int]:
        """The columns of Z that have a link to themselves."""
        return [b.start for _, b, _ in self._links() if b.stop - b.start == 1]

    def runaways(self) -> IntArray:
        """Return the columns of Z outside the links that have no finite coefficient."""
        return runaway_columns(self.problem, self.model, [0.0] * len(self.problem.blocks))

    def effects(self) -> FloatArray:
        """Return a value for each column of Z, on the scale of the input.

        That is the intercept, a logit coefficient, or an entry of a unit-norm index. The
        entry of a column that is alone would be ±1: it has its mean slope instead.
        """
        values = self.unit_norm(self.model.theta)
        for k, block, basis in self._links():
            if block.start in self.alone:
                spline = self.model.theta[self.problem.spline_block(k, basis)]
                values[block.start] = self._mean_slopes(k, basis) @ spline
        return values

    def unit_norm(self, theta: FloatArray) -> FloatArray:
        """Return the coefficients on the scale of the input, with indices of norm 1."""
        values = theta[: 1 + len(self.factor)] * np.append(1.0, self.factor)
        values[0] -= values[1:] @ self.centre
        for _, block, _ in self._links():
            values[block] /= norm(values[block])
        return values

    def effect_gradients(self) -> FloatArray:
        """Return the derivatives of :meth:`effects` in ``theta``, a row for each."""
        theta, factor = self.model.theta, np.append(1.0, self.factor)
        gradients = np.eye(len(factor), len(theta)) * factor[:, None]
        gradients[0, 1 : len(factor)] = -self.centre * self.factor
        for k, block, basis in self._links():
            length = norm(theta[block] * factor[block])
            unit = theta[block] * factor[block] / length
            gradients[block] -= np.outer(unit, unit @ gradients[block])
            gradients[block] /= length
            if block.start in self.alone:
                splines = self.problem.spline_block(k, basis)
                gradients[block.start, splines] = self._mean_slopes(k, basis)
        return gradients

    def free_steps(self) -> FloatArray:
        """Return a basis of the steps of ``theta`` that keep each index's variance.

        The first is the intercept's.
        """
        problem, theta = self.problem, self.model.theta
        steps = [np.eye(problem.bounds[0 if problem.n_links else -1])]
        for k, block, _ in self._links():
            steps.append(null_space([problem.correlations[k] @ theta[block]]))
        steps += [np.eye(problem.n_basis, basis.size) for _, _, basis in self._links()]
        return block_diag(*steps)

    def linearise(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the log odds, their derivatives in ``theta``, and the roughness form."""
        problem, theta = self.problem, self.model.theta
        jacobian = np.zeros((len(problem.y), len(theta)), order="F")
        jacobian[:, : problem.Z.shape[1]] = problem.Z
        roughness = np.zeros((len(theta), len(theta)))
        for k, block, basis in self._links():
            index, splines = problem.index(self.model, k), problem.spline_block(k, basis)
            jacobian[:, block] *= basis.link(theta[splines])(index, 1)[:, None]
            jacobian[:, splines] = basis.values(index)
            roughness[splines, splines] = problem.roughness * basis.roughness
        log_odds = IndexObjective(problem, self.model.bases).at(theta).predictor.eta
        return log_odds, jacobian, roughness

    def _links(self) -> Iterator[tuple[int, slice, SplineBasis]]:
        for k, basis in enumerate(self.model.bases):
            if basis:
                yield k, self.problem.blocks[k], basis

    def _mean_slopes(self, k: int, basis: SplineBasis) -> FloatArray:
        """Return each basis function's mean slope in the one variable of index k."""
        problem, column = self.problem, self.problem.bounds[k]
        slopes = problem.share @ basis.values(problem.index(self.model, k), 1)
        return slopes * self.model.theta[column] * self.factor[column - 1]

"""The data of an index hazard, and the layout of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.sparse_group import LogisticLoss
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.index._penalty import FoldedPenalty
from sksurvpen.solvers.index._spline import SplineBasis, SplineLink


class IndexModel(NamedTuple):
    """Parameters, and a spline basis for each link (None for an index left out).

    ``theta`` has an entry for each column of Z, and then a padded run of spline
    coefficients for each link. An index under a link is scaled to unit variance.
    """

    theta: FloatArray
    bases: tuple[SplineBasis | None, ...]

    @property
    def kept(self) -> list[int]:
        """The indices that have a link."""
        return [k for k, basis in enumerate(self.bases) if basis]


@dataclass(frozen=True, eq=False)
class IndexProblem:
    """All that stays the same from one penalty level to the next.

    ``Z`` is Fortran-ordered: a column of ones, then the standardised linear terms, and
    from ``bounds[k]`` to ``bounds[k + 1]`` the standardised columns of index k. ``share``
    is the weights divided by their sum, ``n``. The penalty sees each column's coefficient
    divided by its entry of ``scales``.

    Straight links need no spline: the model then has no bases, and each index's columns
    enter the log odds directly.
    """

    Z: FloatArray
    bounds: IntArray
    scales: FloatArray
    y: FloatArray
    share: FloatArray
    n: float
    penalty: FoldedPenalty
    n_knots: int
    degree: int
    roughness: float
    tol: float
    max_iter: int

    @property
    def n_basis(self) -> int:
        """The room in ``theta`` for each link."""
        return self.n_knots + self.degree

    @property
    def n_links(self) -> int:
        """The number of spline links."""
        return len(self.blocks) if self.n_basis > 1 else 0

    @cached_property
    def blocks(self) -> list[slice]:
        """Where each index lies, in ``theta`` and among the columns of Z."""
        return [slice(int(first), int(last)) for first, last in pairwise(self.bounds)]

    @property
    def all_blocks(self) -> slice:
        """Where the indices lie, taken together."""
        return slice(int(self.bounds[0]), int(self.bounds[-1]))

    @cached_property
    def correlations(self) -> list[FloatArray]:
        """The correlation matrix of the columns under each link."""
        columns = (self.Z[:, block] for block in self.blocks[: self.n_links])
        return [(part.T * self.share) @ part for part in columns]

    @cached_property
    def rate(self) -> float:
        """The share of rows that are events."""
        return float(self.share @ self.y)

    @property
    def unit(self) -> float:
        """The mean absolute residual of a constant hazard, the unit of ``tol``."""
        return 2 * self.rate * (1 - self.rate)

    def loss(self) -> LogisticLoss:
        """Return the mean negative log-likelihood."""
        return LogisticLoss(self.share, self.share * self.y)

    def spline_block(self, k: int, basis: SplineBasis) -> slice:
        """Return where the coefficients of link k lie in ``theta``."""
        first = self.Z.shape[1] + k * self.n_basis
        return slice(first, first + basis.size)

    def index(self, model: IndexModel, k: int) -> FloatArray:
        """Return the values of index k."""
        return self.Z[:, self.blocks[k]] @ model.theta[self.blocks[k]]

    def variance(self, k: int, theta: FloatArray) -> float:
        """Return the variance of index k."""
        direction = theta[self.blocks[k]]
        return float(direction @ self.correlations[k] @ direction)

    def links(self, model: IndexModel) -> list[SplineLink | None]:
        """Return the spline links as functions."""
        return [
            basis.link(model.theta[self.spline_block(k, basis)]) if basis else None
            for k, basis in enumerate(model.bases)
        ]

    def degrees_of_freedom(self, model: IndexModel) -> int:
        """Count free parameters: an index under a link loses one to its fixed norm."""
        splines = sum(basis.size - 1 for basis in model.bases if basis)
        used = np.count_nonzero(model.theta[self.all_blocks])
        return int(self.bounds[0] + used + splines)

    def assemble(
        self, coef: FloatArray, links: Sequence[SplineLink | None]
    ) -> IndexModel:
        """Make a model with fresh knots, whose links imitate the given ones.

        ``coef`` begins with an entry per column. An index whose entries are all zero is
        left out, and None stands for a flat link.
        """
        n_columns = self.Z.shape[1]
        model = IndexModel(np.zeros(n_columns + self.n_links * self.n_basis), ())
        theta = model.theta
        bases: list[SplineBasis | None] = []
        theta[:n_columns] = coef[:n_columns]
        for k, link in enumerate(links):
            direction = theta[self.blocks[k]]
            variance = self.variance(k, theta)
            # Columns that cancel to within rounding make no index either.
            if not variance > 1e-14 * (direction @ direction):
                direction[:] = 0.0
                bases.append(None)
                continue
            direction /= np.sqrt(variance)
            basis = SplineBasis.at_quantiles(
                self.index(model, k),
                self.share,
                self.n_knots,
                self.degree,
                int(np.count_nonzero(direction)),
            )
            bases.append(basis)
            if link is not None:
                theta[self.spline_block(k, basis)], constant = basis.imitate(link)
                theta[0] += constant
        return IndexModel(theta, tuple(bases))

"""Lasso regressions of columns on the others, from a Gram matrix or from the rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from sklearn.utils import gen_batches

from sksurvpen._kernels.sparse_group import residual_moments, solve_nodes
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.sparse_group import (
    SparseGroupPenalty,
    SparseGroupSolver,
    SquaredLoss,
)

# A node at this level keeps its last answer.
SKIP = -1.0

# Violations of optimality, on columns of unit scale: the one aimed at, and the one past
# which the user is warned. The bias left grows with level + violation, so the second
# need only be small beside a level. The cap on sweeps ends a problem that crawls.
_TOL, _ACCEPTED, _MAX_SWEEPS = 1e-7, 1e-4, 1000
# 64 MB of rows at a time.
_BATCH_VALUES = 2**23


def row_batches(design: Design) -> Iterator[tuple[slice, FloatArray]]:
    """Yield Z a few rows at a time, so that it is never held whole."""
    n, p = design.X.shape
    for batch in gen_batches(n, max(_BATCH_VALUES // max(p, 1), 512)):
        yield batch, replace(design, X=design.X[batch]).dense_columns()


def gram_matrix(design: Design, weight: FloatArray) -> FloatArray:
    """Return Zᵀ·diag(weight)·Z."""
    gram = None
    for batch, block in row_batches(design):
        counts = weight[batch] != 0
        rows, kept = block if counts.all() else block[counts], weight[batch][counts]
        rows *= np.sqrt(np.abs(kept))[:, None]
        negative = rows[kept < 0]
        gram = rows.T @ rows if gram is None else np.add(gram, rows.T @ rows, out=gram)
        if len(negative):
            gram -= 2 * negative.T @ negative
    return np.asarray(gram)


class Lassos(Protocol):
    """The regressions of some nodes, each of which starts where it last ended."""

    def __call__(
        self, levels: FloatArray, free: BoolArray | None = None
    ) -> tuple[FloatArray, BoolArray]:
        """Return a row of γ for each node, and whether each converged.

        ``free`` marks for each node more columns to leave unpenalised.
        """


class Residuals(NamedTuple):
    """For each node, weighted means that describe its residual r = z_j − Z·γ.

    ``refitted`` is the mean square left by least squares on the support of γ.
    """

    times_target: FloatArray
    squared: FloatArray
    refitted: FloatArray


@dataclass(frozen=True, eq=False)
class Regressions:
    """Minimise ``½·Σ share·(z_j − Z·γ)² + level·‖γ[penalized]‖₁`` with γ_j = 0.

    ``share`` sums to 1. ``gram`` is None where building it would not pay.
    """

    design: Design
    share: FloatArray
    penalized: BoolArray
    gram: FloatArray | None

    @classmethod
    def of(
        cls, design: Design, weight: FloatArray, penalized: BoolArray, with_gram: bool
    ) -> "Regressions":
        """Normalise the weights, and build the Gram matrix if asked."""
        share = weight / weight.sum()
        gram = gram_matrix(design, share) if with_gram else None
        return cls(design, share, penalized, gram)

    @property
    def batch_size(self) -> int:
        """How many nodes :meth:`lassos` takes at once."""
        return 1 if self.gram is None else 128

    def lassos(self, nodes: IntArray) -> Lassos:
        """Return the solver for these columns."""
        if self.gram is None:
            return self._on_rows(nodes.item())
        return self._on_gram(self.gram, nodes)

    def residuals(
        self, nodes: IntArray, gammas: FloatArray, max_refit: int = 0
    ) -> Residuals:
        """Describe the residuals, refitting supports of up to ``max_refit`` columns."""
        gram = self.gram
        if gram is None:
            used = np.union1d(nodes, np.flatnonzero(gammas.any(axis=0)))
            block = self.design.dense_columns(used)
            gram = np.ascontiguousarray(block.T @ (self.share[:, None] * block))
            nodes, gammas = np.searchsorted(used, nodes), gammas.take(used, axis=1)
        return Residuals(*residual_moments(gram, nodes, gammas, max_refit))

    def _on_gram(self, gram: FloatArray, nodes: IntArray) -> Lassos:
        gammas = np.zeros((len(nodes), len(gram)))

        def descend(rows: slice, levels: FloatArray, penalized: BoolArray) -> FloatArray:
            problem = gram, nodes[rows], levels[rows], penalized.astype(float)
            return solve_nodes(*problem, gammas[rows], _TOL, _MAX_SWEEPS)

        def solve(
            levels: FloatArray, free: BoolArray | None = None
        ) -> tuple[FloatArray, BoolArray]:
            if free is None:
                return gammas, descend(slice(None), levels, self.penalized) < _ACCEPTED
            violations = [
                descend(slice(k, k + 1), levels, self.penalized & ~own)
                for k, own in enumerate(free)
            ]
            return gammas, np.concatenate(violations) < _ACCEPTED

        return solve

    def _on_rows(self, j: int) -> Lassos:
        p = len(self.penalized)
        others = self.design.rescaled((np.arange(p) != j) * 1.0)
        if not others.usable.any():
            return lambda levels, free=None: (np.zeros((1, p)), np.array([True]))
        loss = SquaredLoss(self.design.dense_columns(np.array([j]))[:, 0], self.share)
        # Each solver keeps a copy of the columns, so only the latest is held.
        solvers: dict[bytes, SparseGroupSolver] = {}

        def solve(
            levels: FloatArray, free: BoolArray | None = None
        ) -> tuple[FloatArray, BoolArray]:
            penalized = self.penalized if free is None else self.penalized & ~free[0]
            if (key := penalized.tobytes()) not in solvers:
                solvers.clear()
                penalty = SparseGroupPenalty(penalized.astype(float))
                solvers[key] = SparseGroupSolver(others, penalty, loss, tol=_TOL)
            fit = solvers[key].solve(levels.item())
            gamma = fit.coef / np.where(others.usable, others.factor, 1.0)
            return gamma[None], np.array([fit.violation < _ACCEPTED])

        return solve

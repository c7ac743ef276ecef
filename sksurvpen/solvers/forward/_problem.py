"""One cause's penalised hazard: its path, and its held-out likelihood by fold."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.forward._follow_up import FollowUp, within_range
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.sparse_group import SparseGroupPenalty, SparseGroupSolver

Fold = tuple[IntArray, IntArray]

# The last levels of a path cost the most. A fold gives up once it is this many levels
# past its best, and this much worse in log likelihood per failure: a few hundredths of
# what features commonly gain. It is followed again, and further, if the mean over the
# folds is not as many levels past its own best by then.
_PATIENCE, _GIVE_UP = 3, 0.01


class FoldPath(NamedTuple):
    """A fold's fits, a row per level reached, and their gains on its test rows.

    A gain is the mean log likelihood over that of the model without features. The
    ``coefs`` apply to X less ``centre``.
    """

    coefs: FloatArray
    centre: FloatArray
    gains: FloatArray
    stop_reason: str


@dataclass(frozen=True, eq=False)
class ForwardProblem:
    """Minimise the mean Poisson loss of ``rows``, plus alpha times ``penalty``."""

    X: FloatArray
    rows: FollowUp
    penalty: SparseGroupPenalty
    max_iter: int

    def design(self) -> Design:
        """Standardise X. The loss ignores the intercept, which only centres the steps."""
        return Design.of(self.X, self.rows.weight)

    def solver(self, design: Design, tol: float, **options: Any) -> SparseGroupSolver:
        """Return a solver that stands at the model without features."""
        loss = self.rows.loss()
        return SparseGroupSolver(
            design, self.penalty, loss, tol=tol, max_iter=self.max_iter, **options
        )

    def cross_validate(
        self, folds: list[Fold], alphas: FloatArray, tol: float, **parallel: Any
    ) -> list[FoldPath]:
        """Follow decreasing levels in each fold, for as long as one of them may win."""
        follow = partial(self._follow, alphas, tol)
        paths = run_tasks(partial(follow, 0), folds, label="paths", **parallel)
        while again := _given_up_early(paths):
            # Past the best of any fold, so that one more round is nearly always enough.
            fewest = max(int(path.gains.argmax()) for path in paths) + _PATIENCE + 1
            fewest = max(fewest, 1 + max(len(paths[k].gains) for k in again))
            longer = run_tasks(
                partial(follow, fewest), [folds[k] for k in again], **parallel
            )
            for k, path in zip(again, longer, strict=True):
                paths[k] = path
        return paths

    def held_out(
        self, folds: list[Fold], paths: list[FoldPath], level: int
    ) -> tuple[FollowUp, FloatArray]:
        """Return the test rows of all folds, and their log hazard ratios at a level."""
        etas = [
            (self.X @ path.coefs[level])[test] - path.centre @ path.coefs[level]
            for (_, test), path in zip(folds, paths, strict=True)
        ]
        tested = np.concatenate([test for _, test in folds])
        return self.rows.take(tested), np.concatenate(etas)

    def _follow(
        self, alphas: FloatArray, tol: float, fewest: int, fold: Fold
    ) -> FoldPath:
        train, test = fold
        # The other rows stay, at no weight: X is not copied, and they get their eta free.
        weight = self.rows.weight * np.bincount(train, minlength=len(self.X))
        part = replace(self, rows=replace(self.rows, weight=weight))
        design, rows = part.design(), self.rows.take(test)
        solver, loss = part.solver(design, tol, watch=test), rows.loss()
        null_loss = loss.derivatives(np.zeros(len(test)))[0]
        margin = _GIVE_UP * rows.failures.sum() / rows.weight.sum()
        solver.approach(alphas[0])
        coefs, gains, reason = [], [], "completed"
        for fit in solver.fits(alphas):
            if fit.status != "converged":
                reason = fit.status
                break
            coefs.append(fit.coef)
            gains.append(null_loss - loss.derivatives(within_range(fit.watched))[0])
            past = len(gains) - 1 - int(np.argmax(gains))
            overfits = past >= _PATIENCE and gains[-1] < max(gains) - margin
            if overfits and len(gains) >= fewest:
                reason = "overfit"
                break
        return FoldPath(np.array(coefs), design.centre, np.array(gains), reason)


def _given_up_early(paths: list[FoldPath]) -> list[int]:
    """List the folds that gave up before the mean gain was well past its best."""
    reached = min(len(path.gains) for path in paths)
    if not reached:
        return []
    best = np.mean([path.gains[:reached] for path in paths], axis=0).argmax()
    return [
        k
        for k, path in enumerate(paths)
        if path.stop_reason == "overfit" and len(path.gains) <= best + _PATIENCE
    ]

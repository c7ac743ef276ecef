"""Minimise a loss plus the sparse-group penalty, at one level or along a path."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.sparse_group import Loss, ProximalNewton, descend_gram
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.shared import Design, Path, empty_coefs
from sksurvpen.solvers.sparse_group._copies import ColumnCopies
from sksurvpen.solvers.sparse_group._penalty import SparseGroupPenalty

# Below this many entries X stays in cache, and screening its columns saves nothing.
# Nor does it if they are no more than the first stage may copy.
SCREEN_ABOVE, SCREEN_WIDER = 1_000_000, 200
# Columns are copied in single precision once X outgrows the second-level cache, if tol is
# five times a float's rounding unit. The kernel takes that rounding out of its tolerance.
SINGLE_ABOVE, SINGLE_TOL = 100_000, 3e-7
# A level takes a few steps. One that takes this many may be held up by rounding.
_SINGLE_STEPS = 30
# The widest Hessian held as a matrix (200 MB). Wider models work on the rows.
MAX_GRAM = 5_000
# A stage is a run of levels that one product with the whole of X then verifies. A longer
# one shares that product more widely, but loses more work when a column was missed. It
# ends at STAGE_DEPTH times its first level, and columns due to enter above SCREEN_DEPTH
# times that level are copied, which leaves a margin. These set the pace, not the optimum.
STAGE_LENGTH, STAGE_DEPTH, SCREEN_DEPTH = 12, 0.65, 0.5
# Holds every penalised coefficient at 0. Infinity times a weight of 0 would be NaN.
HUGE_ALPHA = 1e300
# On the way down from the top, each level is this share of the last: about a stage.
_STRIDE = 0.6
# The tolerance at which a finite optimum is told from a drift, whatever the user's is.
PROBE_TOL = 1e-8


class Fit(NamedTuple):
    """The solver's answer at one level, on the scale of the input.

    ``status`` is ``"converged"``, ``"max_iter"`` or ``"unbounded"``, and ``violation``
    is in the units of ``tol``. ``watched`` is the linear predictor at the rows that the
    solver was told to watch, such as held-out rows of no weight.
    """

    alpha: float
    coef: FloatArray
    intercept: float
    loss: float
    status: str
    violation: float
    n_iter: int
    watched: FloatArray


class _Step(NamedTuple):
    """The kernel's state after one level."""

    alpha: float
    status: str
    violation: float
    n_iter: int
    coef: FloatArray
    intercept: float
    loss: float
    watched: FloatArray


class SparseGroupSolver:
    """Minimise ``loss(intercept + Z·b) + alpha · penalty(b)`` for a standardised Z.

    Each call starts from where the last one ended. A fit has converged when no block of
    coefficients is further from its optimality condition than ``tol`` times the mean
    absolute residual of the intercept-only model, on columns of unit scale.

    Of a large dense X, only the columns that come near to entering the model are ever
    copied; the others are checked by products with X itself. A sparse X stays sparse.

    At a loose ``tol``, where a fit stops depends on where it starts, and that can decide
    a near tie in cross-validation. ``steady`` gives up the faster starts and single
    precision, so that a search keeps its choice from release to release.
    """

    _alpha_max: float | None
    _levels: FloatArray | None

    def __init__(
        self,
        design: Design,
        penalty: SparseGroupPenalty,
        loss: Loss,
        *,
        tol: float = 1e-6,
        max_iter: int = 200,
        watch: IntArray | None = None,
        steady: bool = False,
    ) -> None:
        self.tol, self.max_iter = tol, max_iter
        self._watch = np.empty(0, dtype=np.intp) if watch is None else watch
        self._design, self._blocks = penalty.reduce(design)
        self._copied = np.zeros(len(self._blocks.sizes), dtype=bool)
        self._copies = ColumnCopies(self._design, self._blocks.features)
        large = not design.is_sparse and design.X.size >= SINGLE_ABOVE
        self._may_round = large and not steady
        self._kernel = self._make_kernel()
        self._kernel.steady = steady
        # By feature, and in the order in which the kernel gets them.
        self._ridge = penalty.ridge_weights(design, self._design)
        self._kernel_ridge = np.zeros(len(self._ridge))
        if penalty.ridge is not None:
            self._kernel.set_ridge(self._kernel_ridge)
        self._adopt(loss)
        self._kernel.restart(loss, np.empty(0), self._null_intercept)
        self._copy((self._blocks.l1 + self._blocks.l2 == 0) | design.is_sparse)
        self._has_moved: bool = False

    def set_loss(self, loss: Loss) -> None:
        """Change the loss, keeping the coefficients as a start."""
        self._adopt(loss)
        self._kernel.restart(loss, *self._kernel.point())

    def alpha_max(self) -> float:
        """Go back to the unpenalised part; return the least alpha that adds nothing."""
        if self._alpha_max is None or self._has_moved:
            self._kernel.restart(self._loss, np.empty(0), self._null_intercept)
            # Well inside tol, so that the error of this fit lets nothing in at the top.
            self._step(HUGE_ALPHA, 1e-3 * self.tol)
            slopes = self._design.correlate(self._kernel.residual()[None])
            levels = self._blocks.entry_levels(slopes, np.zeros(1))
            self._levels, self._has_moved = levels[0], False
            self._alpha_max = float(levels[np.isfinite(levels)].max(initial=0.0))
        return self._alpha_max

    def solve(self, alpha: float, tol: float | None = None) -> Fit:
        """Fit at one level, straight from the current coefficients."""
        return next(self.fits(np.array([alpha]), tol))

    def solve_cold(self, alpha: float, tol: float | None = None) -> Fit:
        """Fit at one level, by way of a few rough fits on the way down from the top.

        That keeps the working set small, and so is faster than one long stride.
        """
        # Nine strides reach a hundredth of the top. The fits need only find the columns,
        # so 1% will do, and one within a fifth of alpha would be done twice.
        way_down = self.alpha_max() * _STRIDE ** np.arange(1, 10)
        n_iter = 0
        for fit in self.fits(way_down[0.8 * way_down > alpha], max(self.tol, 1e-2)):
            n_iter += fit.n_iter
            if fit.status == "unbounded":
                return fit
        fit = self.solve(alpha, tol)
        return fit._replace(n_iter=n_iter + fit.n_iter)

    def approach(self, alpha: float) -> None:
        """Prepare for a path that starts at ``alpha``, if that is far below the top."""
        if alpha < _STRIDE * self.alpha_max():
            self.solve_cold(alpha)

    def fits(self, alphas: FloatArray, tol: float | None = None) -> Iterator[Fit]:
        """Yield the fit at each of a decreasing sequence of levels."""
        tol = self.tol if tol is None else tol
        if self._may_round and tol >= SINGLE_TOL:
            self._may_round = False
            self._set_precision(single=True)
        X = self._design.X
        if X.size <= SCREEN_ABOVE or X.shape[1] <= SCREEN_WIDER:
            self._copy(~self._copied)
        while len(alphas):
            if self._copied.all():
                steps = [self._step(alphas[0], tol)]
            else:
                steps = self._screened_stage(alphas, tol)
            alphas = alphas[len(steps) :]
            yield from map(self._to_fit, steps)

    def path(self, alphas: FloatArray, loss_floor: float = -np.inf) -> Path:
        """Follow decreasing levels until one fails, or its loss is under a floor."""
        coefs = empty_coefs(len(alphas), len(self._design.factor))
        intercepts, n_iter = np.zeros(len(alphas)), np.zeros(len(alphas), dtype=np.intp)
        count, reason = 0, "completed"
        for fit in self.fits(alphas):
            if fit.status != "converged" or fit.loss < loss_floor:
                saturated = fit.status != "unbounded" and fit.loss < loss_floor
                reason = "saturated" if saturated else fit.status
                break
            coefs[count], intercepts[count] = fit.coef, fit.intercept
            n_iter[count] = fit.n_iter
            count += 1
        kept = slice(count)
        return Path(alphas[kept], coefs[kept], intercepts[kept], reason, n_iter[kept])

    def free_features(self, alpha: float) -> IntArray:
        """Return the usable features that no penalty holds at this level."""
        blocks = self._blocks
        return blocks.take((blocks.l1 + blocks.l2 == 0) | (alpha == 0)).features

    def runaway_features(self, fit: Fit) -> IntArray:
        """Return the features whose coefficients drift without end at ``fit.alpha``.

        The unpenalised coefficients are pushed outwards, and the problem is solved again.
        Those with a finite optimum come back. This suits any convex loss in a log or
        log-odds predictor. The solver is left at that level, solved to ``PROBE_TOL``.
        A drift too slow for ``max_iter`` steps is not named: that fit has not converged.
        """
        design, free = self._design, self.free_features(fit.alpha)
        if not free.size:
            return free
        settled = self.solve(fit.alpha, PROBE_TOL)
        coef, intercept = self._kernel.point()
        counted = self._null_curvature > 0
        curvature = self._loss.derivatives(design.X @ settled.coef + settled.intercept)[2]
        # A drift flattens the loss of its rows, to about PROBE_TOL·√n of what it was.
        if not (curvature < 1e-4 * self._null_curvature).any():
            return free[:0]

        features = self._copies.features[self._kernel.working.columns]
        push = 0.5 * coef * np.isin(features, free)
        shift = push @ (design.factor * design.centre)[features] * design.is_sparse
        self._kernel.restart(self._loss, coef + push, float(intercept - shift))
        again = self.solve(fit.alpha, PROBE_TOL)
        self._kernel.restart(self._loss, coef, intercept)
        change = again.coef - settled.coef
        # A range, since a loss may ignore the intercept. A drift keeps half of a
        # coefficient above log(1e4), and a finite optimum next to nothing.
        if again.status == "max_iter" or np.ptp((design.X @ change)[counted]) < 1:
            return free[:0]
        size = np.abs(change[free]) * design.spread[free]
        kept = np.abs(change[free]) > 0.1 * np.abs(settled.coef[free])
        return np.sort(free[kept & (size > 1e-2 * size.max())])

    def _adopt(self, loss: Loss) -> None:
        """Measure a loss at the intercept-only model, and forget the last one."""
        self._loss = loss
        self._null_intercept = loss.null_intercept if self._design.fit_intercept else 0.0
        null_eta = np.full(loss.n_rows, self._null_intercept)
        self.null_loss, residual, self._null_curvature = loss.derivatives(null_eta)
        self._unit = float(np.abs(residual).sum()) or 1.0
        self._alpha_max = None
        self._levels = None

    def _make_kernel(self) -> ProximalNewton:
        design, X = self._design, self._design.X
        per_column = X.nnz // X.shape[1] if design.is_sparse else len(X)
        # A step on the Gram matrix costs its width; one on the rows, a column's length.
        # The matrix is favoured, and a small one always kept, since only it allows the
        # Cholesky step that rescues collinear columns.
        max_gram = min(MAX_GRAM, max(256, 6 * per_column))
        columns, count = self._copies.renew(single=False), len(self._blocks.features)
        return ProximalNewton(columns, count, design.fit_intercept, max_gram)

    def _copy(self, chosen: BoolArray) -> None:
        """Hand blocks to the kernel."""
        if not chosen.any():
            return
        blocks = self._blocks.take(chosen)
        self._kernel_ridge[self._copies.add(blocks.features)] = self._ridge[
            blocks.features
        ]
        self._kernel.working.offer(blocks.sizes, blocks.l1, blocks.l2, blocks.weight)
        self._copied |= chosen

    def _step(self, alpha: float, tol: float) -> _Step:
        kernel, self._has_moved = self._kernel, True
        if self._copies.single:
            start, steps = kernel.point(), min(self.max_iter, _SINGLE_STEPS)
            if kernel.solve(alpha, tol * self._unit, steps) == "converged":
                return self._record(alpha, "converged")
            # Any other verdict is left to the exact columns.
            self._set_precision(single=False)
            kernel.restart(self._loss, *start)
        return self._record(alpha, kernel.solve(alpha, tol * self._unit, self.max_iter))

    def _record(self, alpha: float, status: str) -> _Step:
        kernel = self._kernel
        progress = status, kernel.violation, kernel.n_iter
        watched = kernel.predictor(self._watch) if self._watch.size else np.empty(0)
        return _Step(alpha, *progress, *kernel.point(), kernel.loss_value, watched)

    def _set_precision(self, *, single: bool) -> None:
        self._kernel.set_columns(self._copies.renew(single=single))
        self._kernel.restart(self._loss, *self._kernel.point())

    def _screened_stage(self, alphas: FloatArray, tol: float) -> list[_Step]:
        """Solve the next few levels on likely blocks; keep those the rest confirm."""
        stage = alphas[:STAGE_LENGTH]
        stage = stage[stage >= STAGE_DEPTH * stage[0]]
        if self._levels is not None:
            # Four blocks for each in the model, unless they are far from entering.
            # The extra 200 give an empty model room to grow.
            rank = 4 * np.count_nonzero(self._levels >= stage[0]) + 200
            ranked = -np.sort(-self._levels)[:rank]
            self._copy_best(self._levels, max(ranked[-1], SCREEN_DEPTH * stage[0]))
        if self._copied.all():
            return []
        steps, residuals = [], np.empty((len(stage), self._loss.n_rows))
        for alpha, residual in zip(stage, residuals, strict=True):
            steps.append(self._step(alpha, tol))
            residual[:] = self._kernel.residual()
            if steps[-1].status != "converged":
                break

        blocks = self._blocks
        # Only the last levels rank the blocks; the others need only show who is due.
        floors = np.r_[stage[: len(steps) - 1], 0.0]
        slopes = self._design.correlate(residuals[: len(steps)])
        levels = blocks.entry_levels(slopes, floors)
        rate = blocks.violation_rates()
        for k, step in enumerate(steps):
            self._levels = levels[k]
            left_out = (levels[k] - step.alpha)[~self._copied] * rate[~self._copied]
            if step.status == "converged" and (left_out > tol * self._unit).any():
                if k + 1 < len(steps):
                    self._kernel.restart(self._loss, step.coef, step.intercept)
                self._copy_best(levels[k], step.alpha)
                return steps[:k]
        return steps

    def _copy_best(self, levels: FloatArray, threshold: float) -> None:
        """Copy the blocks due to enter above a threshold, at most doubling the set."""
        due = np.flatnonzero((levels >= threshold) & ~self._copied)
        # Each round costs a product with all of X, so the first ones are not small.
        limit = max(500, int(self._copied.sum()))
        chosen = np.zeros_like(self._copied)
        chosen[due[np.argsort(-levels[due], kind="stable")[:limit]]] = True
        # Checking the lesser half against X would cost more than holding it.
        if np.mean(chosen | self._copied) > 0.5:
            chosen = ~self._copied
        self._copy(chosen)

    def _to_fit(self, step: _Step) -> Fit:
        design = self._design
        features = self._copies.features[self._kernel.working.columns[: len(step.coef)]]
        values = step.coef * design.factor[features]
        coef = np.zeros(len(design.factor))
        coef[features] = values
        # The kernel sees dense columns centred, and sparse ones as they are.
        shift = 0.0 if design.is_sparse else values @ design.centre[features]
        return Fit(
            float(step.alpha),
            coef,
            float(step.intercept - shift),
            step.loss,
            step.status,
            step.violation / self._unit,
            step.n_iter,
            step.watched,
        )


def solve_gram(
    gram: FloatArray,
    linear: FloatArray,
    l1: FloatArray,
    coef: FloatArray,
    *,
    tol: float,
) -> float:
    """Minimise ``½·bᵀ·gram·b − linearᵀb + Σ l1·|b|`` in place, starting from ``coef``.

    An infinite ``l1`` holds a coefficient at zero. Returns the largest violation of the
    optimality conditions, in the units of ``linear``, as ``tol`` is.
    """
    gram = np.ascontiguousarray(gram.T if gram.flags.f_contiguous else gram)
    support = np.flatnonzero(coef)
    slope = linear - coef[support] @ gram[support]
    # The cap only ends a problem that crawls; the caller sees the violation left.
    return descend_gram(gram, slope, np.array(l1, dtype=float), coef, tol, 1000)

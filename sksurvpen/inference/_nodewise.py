"""Rows of an approximate inverse of the Gram matrix, by nodewise lasso regressions."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import gen_batches

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.inference._regressions import SKIP, Lassos, Regressions
from sksurvpen.solvers.shared import Design

# "auto" is this multiple of σ_j·√(2 log p / n), with σ_j the node's residual spread.
# Less leaves less bias but wider intervals; benchmarks.accuracy.midas_inference measures
# the size and coverage that result.
AUTO_CONSTANT = 0.5
# The multiple at which a column counts as a node's control. At 1, about one node in five
# would gain a control by chance; at this, under one in a hundred from 20 columns on.
CONTROL_CONSTANT = 1.5
# The widest Gram matrix built (800 MB), and the columns per node at which it still pays.
MAX_GRAM_WIDTH, COLUMNS_PER_NODE = 10_000, 100
# Five, as in the papers whose rule "cv" is.
N_FOLDS = 5
# No correlation exceeds 1, so the first level selects nothing. Nine levels a decade.
_CV_LEVELS = np.geomspace(1.0, 1e-3, 28)
# Levels without improvement that end a search: one alone could be noise.
_CV_PATIENCE = 3
# Keeps the level of a nearly collinear column off 0, where its lasso would crawl.
_SMALLEST_SPREAD = 0.01
# A column of mean square 1 with less than this unexplained is spanned by the others, up
# to the rounding of a Gram matrix.
_EXACT_FIT = 1e-10
# Fewer nodes than this on a Gram matrix are solved before a task is under way.
_SMALLEST_GRAM_TASK = 16


class _Rows(NamedTuple):
    theta: Any
    converged: BoolArray


@dataclass(frozen=True, eq=False)
class _Problem:
    """``folds`` pairs the regressions on each training set with its share of weight."""

    full: Regressions
    folds: list[tuple[Regressions, float]]
    alpha: float | str
    n_effective: float
    controls: bool


def nodewise_rows(
    design: Design,
    weight: FloatArray,
    nodes: IntArray,
    *,
    alpha: float | str,
    n_effective: float,
    penalized: BoolArray,
    controls: bool = True,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Any:
    """Return as a CSR array row j of Θ, (1, −γ_j)/τ_j², for each j in ``nodes``.

    A row is empty if the other columns span its own. The columns of ``design`` have mean
    square 1 under ``weight``. ``alpha`` is a level, ``"auto"`` or ``"cv"``.
    """
    p = len(penalized)
    if not len(nodes):
        return sparse.csr_array((0, p))
    n_matrices = 1 + N_FOLDS * (alpha == "cv")
    with_gram = (
        p <= COLUMNS_PER_NODE * len(nodes) and n_matrices * p**2 <= MAX_GRAM_WIDTH**2
    )
    regressions = partial(
        Regressions.of, design, penalized=penalized, with_gram=with_gram
    )
    folds = []
    for test in _test_folds(weight) if alpha == "cv" else ():
        training_weight = weight.copy()
        training_weight[test] = 0.0
        folds.append((regressions(training_weight), training_weight.sum() / weight.sum()))
    problem = _Problem(regressions(weight), folds, alpha, n_effective, controls)

    # Few, large tasks: a remote worker is sent the whole problem with each.
    most = len(nodes) // (_SMALLEST_GRAM_TASK if with_gram else 1)
    n_tasks = np.clip(most, 1, max(16, 4 * effective_n_jobs(n_jobs)))
    tasks = run_tasks(
        partial(_fit_nodes, problem),
        np.array_split(nodes, n_tasks),
        n_jobs=n_jobs,
        verbose=verbose,
        label="Nodewise regressions",
    )
    batches = [batch for task in tasks for batch in task]
    if failed := sum(np.count_nonzero(~batch.converged) for batch in batches):
        warnings.warn(
            f"{failed} of {len(nodes)} nodewise regressions did not converge, so some "
            "bias may remain. Raise nodewise_alpha.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return sparse.vstack([batch.theta for batch in batches], format="csr")


def _test_folds(weight: FloatArray) -> list[IntArray]:
    """Cut the rows into consecutive blocks, which suits series as well as samples."""
    rows = np.flatnonzero(weight)
    if len(rows) < 2 * N_FOLDS:
        raise ValueError(
            f'nodewise_alpha="cv" needs at least {2 * N_FOLDS} rows; got {len(rows)} '
            'sample(s). Use "auto".'
        )
    return np.array_split(rows, N_FOLDS)


def _fit_nodes(problem: _Problem, nodes: IntArray) -> list[_Rows]:
    batches = gen_batches(len(nodes), problem.full.batch_size)
    return [_fit_batch(problem, nodes[batch]) for batch in batches]


def _fit_batch(problem: _Problem, nodes: IntArray) -> _Rows:
    lassos, controls = problem.full.lassos(nodes), None
    if problem.alpha == "cv":
        levels = _cross_validated_levels(problem, nodes)
    elif problem.alpha == "auto":
        levels = _scaled_levels(problem, nodes, lassos)
        controls = _clear_controls(levels, lassos) if problem.controls else None
    else:
        levels = np.full(len(nodes), problem.alpha)
    gammas, converged = lassos(levels, controls)
    # Nearly n columns reproduce anything, so only a smaller support shows collinearity.
    max_refit = int(min(problem.n_effective / 2 - 1, gammas.shape[1]))
    residuals = problem.full.residuals(nodes, gammas, max_refit)
    spanned = residuals.refitted < _EXACT_FIT
    gammas[np.arange(len(nodes)), nodes] = -1.0
    gammas /= np.where(spanned, np.inf, -residuals.times_target)[:, None]
    return _Rows(sparse.csr_array(gammas), converged | spanned)


def _scaled_levels(problem: _Problem, nodes: IntArray, lassos: Lassos) -> FloatArray:
    """Take one step of the scaled lasso, so that correlated columns are shrunk less."""
    p = max(int(problem.full.design.usable.sum()), 2)
    level = AUTO_CONSTANT * np.sqrt(2 * np.log(p) / problem.n_effective)
    gammas, _ = lassos(np.full(len(nodes), level))
    spread = np.sqrt(problem.full.residuals(nodes, gammas).squared)
    return level * np.maximum(spread, _SMALLEST_SPREAD)


def _clear_controls(levels: FloatArray, lassos: Lassos) -> BoolArray:
    """Mark for each node the columns that predict it better than chance could.

    Those are the ones whose effect the fit may have missed and given to the node, or the
    reverse. Left unpenalised, as in Belloni, Chernozhukov and Hansen's double selection,
    they pass on no bias. Among unrelated columns there are none, and nothing is lost.
    """
    return lassos(levels * CONTROL_CONSTANT / AUTO_CONSTANT)[0] != 0


def _cross_validated_levels(problem: _Problem, nodes: IntArray) -> FloatArray:
    """Lower each node's level until its held-out error has stopped falling."""
    folds = [(part, share, part.lassos(nodes)) for part, share in problem.folds]
    errors = np.full((len(_CV_LEVELS), len(nodes)), np.inf)
    searching = np.ones(len(nodes), dtype=bool)
    for step, level in enumerate(_CV_LEVELS):
        error = np.zeros(len(nodes))
        for training, share, lassos in folds:
            gammas, _ = lassos(np.where(searching, level, SKIP))
            # The error on the held-out rows is that on all, less that on the others.
            error += problem.full.residuals(nodes, gammas).squared
            error -= share * training.residuals(nodes, gammas).squared
        errors[step, searching] = np.maximum(error[searching], 0.0)
        recent = errors[: step + 1][-_CV_PATIENCE:]
        searching &= (recent <= errors.min(axis=0) * (1 + 1e-6)).any(axis=0)
        if not searching.any():
            break
    return _CV_LEVELS[errors.argmin(axis=0)]

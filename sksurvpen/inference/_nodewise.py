"""Rows of an approximate inverse of the Gram matrix, by nodewise lasso regressions."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.inference._regressions import Lasso, Regressions, residual_weights
from sksurvpen.solvers._design import Design

# "auto" is this multiple of σ_j·√(2 log p / n), with σ_j the node's residual spread.
AUTO_CONSTANT = 0.5
# The widest Gram matrix built (800 MB), and the columns per node at which it still pays.
MAX_GRAM_WIDTH, COLUMNS_PER_NODE = 10_000, 100
N_FOLDS = 5
_CV_LEVELS = np.geomspace(1.0, 1e-3, 28)
_CV_PATIENCE = 3
_SMALLEST_SPREAD = 0.01
_EXACT_FIT = 1e-10


class Node(NamedTuple):
    """A row of Θ, on standardised columns. It is empty if the others span its column."""

    columns: IntArray
    values: FloatArray
    converged: bool


@dataclass(frozen=True, eq=False)
class _Problem:
    full: Regressions
    folds: list[tuple[Regressions, IntArray]]
    alpha: float | str
    n_effective: float


def nodewise_rows(
    design: Design,
    weight: FloatArray,
    nodes: IntArray,
    *,
    alpha: float | str,
    n_effective: float,
    penalized: BoolArray,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> list[Node]:
    """Return row j of Θ, which is (1, −γ_j)/τ_j², for each j in ``nodes``.

    The columns of ``design`` have mean square 1 under ``weight``. ``alpha`` is a level,
    ``"auto"`` or ``"cv"``.
    """
    p = len(penalized)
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
        folds.append((regressions(training_weight), test))
    problem = _Problem(regressions(weight), folds, alpha, n_effective)

    # Few, large tasks: a remote worker is sent the whole problem with each.
    n_tasks = min(len(nodes), max(16, 4 * effective_n_jobs(n_jobs)))
    batches = run_tasks(
        partial(_fit_nodes, problem),
        np.array_split(nodes, n_tasks) if n_tasks else [],
        n_jobs=n_jobs,
        verbose=verbose,
        label="Nodewise regressions",
    )
    rows = [row for batch in batches for row in batch]
    if failed := sum(not row.converged for row in rows):
        warnings.warn(
            f"{failed} of {len(rows)} nodewise regressions did not converge, so some "
            "bias may remain. Raise nodewise_alpha.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return rows


def _test_folds(weight: FloatArray) -> list[IntArray]:
    """Cut the rows into consecutive blocks, which suits series as well as samples."""
    rows = np.flatnonzero(weight)
    if len(rows) < 2 * N_FOLDS:
        raise ValueError(
            f'nodewise_alpha="cv" needs at least {2 * N_FOLDS} rows; got {len(rows)} '
            'sample(s). Use "auto".'
        )
    return np.array_split(rows, N_FOLDS)


def _fit_nodes(problem: _Problem, nodes: IntArray) -> list[Node]:
    return [_fit_node(problem, int(j)) for j in nodes]


def _fit_node(problem: _Problem, j: int) -> Node:
    lasso = problem.full.lasso(j)
    if problem.alpha == "cv":
        level = _cross_validated_level(problem, j)
    elif problem.alpha == "auto":
        level = _scaled_level(problem, j, lasso)
    else:
        level = float(problem.alpha)
    gamma, converged = lasso(level)
    columns, weights = residual_weights(j, gamma)
    moments = problem.full.moments(columns)
    if _is_spanned(moments, weights, problem.n_effective):
        return Node(columns[:0], weights[:0], True)
    return Node(columns, weights / (moments[0] @ weights), converged)


def _scaled_level(problem: _Problem, j: int, lasso: Lasso) -> float:
    """Take one step of the scaled lasso, so that correlated columns are shrunk less."""
    p = max(np.count_nonzero(problem.full.design.usable), 2)
    level = AUTO_CONSTANT * np.sqrt(2 * np.log(p) / problem.n_effective)
    spread = np.sqrt(problem.full.mean_square(j, lasso(level)[0]))
    return float(level * max(spread, _SMALLEST_SPREAD))


def _cross_validated_level(problem: _Problem, j: int) -> float:
    """Lower the level until the held-out error has stopped falling."""
    full = problem.full
    lassos = [(regressions.lasso(j), test) for regressions, test in problem.folds]
    errors: list[float] = []
    for level in _CV_LEVELS:
        errors.append(0.0)
        for lasso, test in lassos:
            columns, weights = residual_weights(j, lasso(level)[0])
            residual = full.design.dense_columns(columns)[test] @ weights
            errors[-1] += full.share[test] @ residual**2
        rising = np.array(errors[-_CV_PATIENCE:]) > min(errors) * (1 + 1e-6)
        if rising.all():
            break
    return float(_CV_LEVELS[np.argmin(errors)])


def _is_spanned(moments: FloatArray, weights: FloatArray, n: float) -> bool:
    """Say whether the columns that the lasso chose reproduce the first one exactly."""
    residual = weights @ moments @ weights
    if residual < _EXACT_FIT:
        return True
    # Nearly n columns reproduce anything, and a poor lasso fit hides no exact one.
    if residual > 0.5 or not 1 < len(weights) < n / 2:
        return False
    gamma = linalg.lstsq(
        moments[1:, 1:], moments[0, 1:], 1e-12, check_finite=False, lapack_driver="gelsy"
    )[0]
    return bool(moments[0, 0] - moments[0, 1:] @ gamma < _EXACT_FIT)

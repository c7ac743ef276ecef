"""Time the logit's path against adelie and glmnet, and its whole tuning against adelie.

All solvers get the same standardised, uncensored data and the same 100 levels, down to
1% of the first. The peers run at their default tolerances. We run at ours, and again at
equal objective: at the loosest of a ladder of tolerances whose objective is no worse than
the peer's, on average over the path and to within one part in a million at every level.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sksurv.util import Surv

from benchmarks._common import best_time, parser, print_table
from benchmarks.speed._paths import (
    adelie_command,
    correlated_columns,
    glmnet_command,
    peer_path,
)
from benchmarks.speed._targets import against_target
from sksurvpen import (
    CensoredSparseGroupLogit,
    CensoredSparseGroupLogitCV,
    MIDASTransformer,
)
from sksurvpen.datasets import make_midas_survival

SHAPES = {"small": (1_200, 150, 3), "tall": (10_000, 3_000, 3), "wide": (500, 20_000, 4)}
TOLERANCES = [3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7, 1e-8]
DEFAULT_TOL = CensoredSparseGroupLogit(1.0).tol
PAPER_L1_RATIOS = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0]


@dataclass
class Task:
    """Data for a path, with the group size and the number of timing repeats."""

    X: np.ndarray
    failed: np.ndarray
    group_size: int
    repeats: int

    @classmethod
    def simulate(cls, n: int, p: int, group_size: int) -> "Task":
        """Draw AR(0.5) columns, of which the first 15 carry the signal."""
        rng = np.random.default_rng(0)
        X = correlated_columns(rng, n, p)
        failed = X[:, :15] @ rng.normal(0, 0.5, 15) - 1 > rng.logistic(size=n)
        return cls(X, failed, group_size, repeats=7 if n * p < 10**6 else 3)

    def path(self, l1_ratio: float, tol: float, alphas: Any = 100) -> Any:
        """Run our path, validation and censoring weights included."""
        y = Surv.from_arrays(np.ones(len(self.X), bool), 2.0 - self.failed)
        model = CensoredSparseGroupLogit(
            1.5, l1_ratio=l1_ratio, feature_groups=self.group_size, tol=tol
        )
        return model.path(self.X, y, alphas, alpha_min_ratio=0.01)

    def grid(self, l1_ratio: float) -> np.ndarray:
        """Return the 100 levels."""
        return self.path(l1_ratio, 1e-6, 1).alphas[0] * np.geomspace(1, 0.01, 100)

    def objective(self, fits: np.ndarray, alphas: np.ndarray, l1_ratio: float) -> Any:
        """Evaluate each row of (intercept, coefficients) at its level."""
        coefs = fits[:, 1:]
        eta = coefs @ self.X.T + fits[:, :1]
        norms = np.linalg.norm(coefs.reshape(len(fits), -1, self.group_size), axis=2)
        penalty = l1_ratio * np.abs(coefs).sum(axis=1)
        penalty += (1 - l1_ratio) * self.group_size**0.5 * norms.sum(axis=1)
        loss = (np.logaddexp(0, eta) - self.failed * eta).mean(axis=1)
        return loss + alphas[: len(fits)] * penalty


def peer_commands() -> dict[str, list[Any]]:
    """Find the peers that can run here, and say which cannot."""
    commands = {"adelie": adelie_command(), "glmnet": glmnet_command()}
    return {name: command for name, command in commands.items() if command}


def run_peer(
    command: list[Any], task: Task, l1_ratio: float, threads: int
) -> tuple[float, np.ndarray]:
    """Return a peer's time, and its objective at each level."""
    alphas = task.grid(l1_ratio)
    arrays = {"X": task.X.T, "y": task.failed, "alphas": alphas}
    group_size = 1 if l1_ratio == 1 else task.group_size
    seconds, fits = peer_path(command, arrays, group_size, threads, task.repeats)
    return seconds, task.objective(fits, alphas, l1_ratio)


def time_at_equal_objective(
    task: Task, l1_ratio: float, rival: np.ndarray, threads: int
) -> tuple[float, float]:
    """Return our time, and the tolerance at which we match the rival's objective."""
    alphas = task.grid(l1_ratio)[: len(rival)]
    for tol in TOLERANCES:
        run = partial(task.path, l1_ratio, tol, alphas)
        seconds, path = best_time(run, task.repeats, threads)
        fits = np.column_stack((path.intercepts, path.coefs))
        excess = task.objective(fits, alphas, l1_ratio) / rival - 1
        if excess.mean() <= 0 and excess.max() <= 1e-6:
            return seconds, tol
    raise RuntimeError("No tolerance reached the peer's objective.")


def compare_paths(
    task: Task, peers: dict[str, Any], threads: int
) -> list[dict[str, Any]]:
    """Time the lasso, the group lasso and their even mixture on one data set."""
    rows = []
    for l1_ratio in [1.0, 0.0, 0.5] if "adelie" in peers else [1.0] * bool(peers):
        if l1_ratio != 0.5:
            results = {
                name: run_peer(command, task, l1_ratio, threads)
                for name, command in peers.items()
                if name == "adelie" or l1_ratio == 1
            }
            name = min(results, key=lambda peer: results[peer][0])
            peer_seconds, rival = results[name]
            equal, tol = time_at_equal_objective(task, l1_ratio, rival, threads)
        else:  # No peer fits this: keep the group lasso's time and tolerance.
            equal, _ = best_time(partial(task.path, l1_ratio, tol), task.repeats, threads)
        run = partial(task.path, l1_ratio, DEFAULT_TOL)
        default, _ = best_time(run, task.repeats, threads)
        n, p = task.X.shape
        work = f"Logit path, {n:,} × {p:,}, l1_ratio {l1_ratio:g}, {threads} thread(s)"
        rows += [
            against_target(f"{work}, default tol", name, peer_seconds, default, 0.7),
            against_target(f"{work}, equal at {tol:g}", name, peer_seconds, equal, 0.4),
        ]
    return rows


def compare_tuning(adelie: list[Any], threads: int) -> dict[str, Any]:
    """Time the paper's tuning on its own design, in adelie paths on the same features."""
    data = make_midas_survival(1200, random_state=0)
    X = MIDASTransformer().fit_transform(data.X)
    model = CensoredSparseGroupLogitCV(
        data.horizon,
        l1_ratio=PAPER_L1_RATIOS,
        weighting="outcome",
        scoring="auc",
        n_jobs=threads,
    )
    seconds, _ = best_time(partial(model.fit, X, data.y), 3, threads)
    standardised = np.asfortranarray((X - X.mean()) / X.std(ddof=0))
    task = Task(standardised, data.failure_time <= data.horizon, 3, repeats=3)
    peer_seconds, _ = run_peer(adelie, task, 0.0, threads)
    return {
        "tuning (s)": seconds,
        "adelie path (s)": peer_seconds,
        "in adelie paths": seconds / peer_seconds,
        "target": 50,
    }


def compare_bandwidth(task: Task, threads: int) -> dict[str, Any]:
    """Time the lasso path against merely reading X once for each of its levels."""
    read, _ = best_time(partial(np.dot, np.ones(len(task.X)), task.X), 5, threads)
    seconds, _ = best_time(partial(task.path, 1.0, DEFAULT_TOL), 1, threads)
    return {
        "bandwidth (GB/s)": task.X.nbytes / read / 1e9,
        "100 reads (s)": 100 * read,
        "path (s)": seconds,
        "ratio": seconds / (100 * read),
    }


def main() -> None:
    """Run the comparison."""
    arguments = parser(__doc__)
    arguments.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    arguments.add_argument("--path-threads", nargs="+", type=int, default=[1, 2])
    options = arguments.parse_args()
    peers, threads = peer_commands(), options.threads
    for shape in ["small"] if options.quick else options.shapes:
        task = Task.simulate(*SHAPES[shape])
        for count in options.path_threads:
            print_table("Paths of 100 levels", compare_paths(task, peers, count))
        if shape == "tall":
            print_table("Against memory bandwidth", [compare_bandwidth(task, threads)])
    if "adelie" in peers:
        title = "Tuning 7 mixtures × 5 folds × 50 levels by AUC"
        print_table(title, [compare_tuning(peers["adelie"], threads)])


if __name__ == "__main__":
    main()

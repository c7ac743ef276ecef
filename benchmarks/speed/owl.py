"""Time OWL fits and paths against sortedl1, at a duality gap no larger than its own.

Both get the same standardised data, rank weights and levels. The peer runs at each of
two tolerances. We run at the loosest of a ladder of tolerances whose largest relative
gap, computed here, is no larger than the peer's; and at our default.
"""

import tracemalloc
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks._common import best_time, parser, print_table
from sksurvpen import OWLRegression
from sksurvpen.datasets import make_owl_regression

SHAPES = {"square": (800, 1_000), "wide": (500, 20_000)}
TOLERANCES = 10.0 ** -np.arange(4, 13)
# Levels as shares of the one at which the first feature enters.
JOBS = {
    "fit at 1/10": np.array([0.1]),
    "fit at 1/100": np.array([0.01]),
    "path, 100 levels": np.geomspace(1, 0.01, 100),
}


@dataclass
class Task:
    """Standardised data with rank weights."""

    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray

    @classmethod
    def simulate(cls, n: int, p: int, rank_weights: str) -> "Task":
        """Draw the paper's design, with more signals and more noise."""
        data = make_owl_regression(
            n, n_features=p, n_informative=20, correlation=0.7, noise=3.0, random_state=0
        )
        data.X -= data.X.mean(axis=0)
        data.X /= data.X.std(axis=0)
        empty = OWLRegression(1e9, rank_weights=rank_weights).fit(data.X, data.y)
        return cls(data.X, data.y - data.y.mean(), empty.rank_weights_)

    def dual_norm(self, residual: np.ndarray) -> float:
        """Return the level above which this residual is feasible in the dual."""
        sizes = np.sort(np.abs(residual @ self.X))[::-1] / len(residual)
        return float((sizes.cumsum() / self.weights.cumsum()).max())

    def largest_gap(self, coefs: np.ndarray, alphas: np.ndarray) -> float:
        """Return the largest duality gap over the objective, among rows of ``coefs``."""
        gaps = []
        for coef, alpha in zip(coefs, alphas, strict=True):
            residual = self.y - self.X[:, coef != 0] @ coef[coef != 0]
            penalty = alpha * np.sort(np.abs(coef))[::-1] @ self.weights
            point = residual / max(1.0, self.dual_norm(residual) / alpha)
            dual = np.mean(point * (self.y - point / 2))
            gaps.append(1 - dual / (np.mean(residual**2) / 2 + penalty))
        return max(gaps)

    def ours(self, alphas: np.ndarray, **settings: Any) -> np.ndarray:
        """Return a row of coefficients per level."""
        model = OWLRegression(alphas[0], rank_weights=self.weights, **settings)
        if len(alphas) == 1:
            return model.fit(self.X, self.y).coef_[None]
        return model.path(self.X, self.y, alphas).coefs

    def peer(self, alphas: np.ndarray, tol: float) -> np.ndarray:
        """Return sortedl1's, with its rules for ending a path early switched off."""
        from sortedl1 import Slope

        model = Slope(self.weights, alphas[0], tol=tol)
        if len(alphas) == 1:
            return model.fit(self.X, self.y).coef_[None]
        path = model.path(self.X, self.y, alphas, tol_dev_change=0.0, tol_dev_ratio=1.0)
        return np.asarray(path.coefs).reshape(len(self.weights), -1).T


def compare(task: Task, job: str, peer_tol: float, threads: int) -> dict[str, Any]:
    """Time one job."""
    alphas = JOBS[job] * task.dual_norm(task.y)
    timed = partial(best_time, repeats=3 if len(alphas) == 1 else 1, threads=threads)
    peer_seconds, coefs = timed(partial(task.peer, alphas, peer_tol))
    peer_gap = task.largest_gap(coefs, alphas)
    for tol in (tol for tol in TOLERANCES if tol <= peer_tol * 1.01):
        seconds, coefs = timed(partial(task.ours, alphas, tol=tol))
        if (gap := task.largest_gap(coefs, alphas)) <= max(peer_gap, 1e-12):
            break
    return {
        "job": job,
        "selected": np.count_nonzero(coefs[-1]),
        "peer tol": peer_tol,
        "peer gap": peer_gap,
        "our gap": gap,
        "peer (s)": peer_seconds,
        "ours (s)": seconds,
        "ratio": seconds / peer_seconds,
        "ratio at default tol": timed(partial(task.ours, alphas))[0] / peer_seconds,
    }


def extra_memory(task: Task) -> float:
    """Return the peak allocated by a path, its results included, in copies of X."""
    alphas = JOBS["path, 100 levels"] * task.dual_norm(task.y)
    tracemalloc.start()
    task.ours(alphas, tol=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / task.X.nbytes


def main() -> None:
    """Run the comparison."""
    arguments = parser(__doc__)
    arguments.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    arguments.add_argument("--weights", nargs="+", default=["oscar", "bh"])
    arguments.add_argument("--tols", nargs="+", type=float, default=[1e-4, 1e-6])
    options = arguments.parse_args()
    try:
        import sortedl1  # noqa: F401
    except ImportError:
        print("Skipped: sortedl1 is not installed.")
        return
    if options.quick:
        options.shapes, options.weights, options.tols = ["square"], ["oscar"], [1e-4]
    for shape in options.shapes:
        for weights in options.weights:
            task = Task.simulate(*SHAPES[shape], weights)
            rows = [
                compare(task, job, tol, options.threads)
                for job in JOBS
                for tol in options.tols
            ]
            title = "{:,} × {:,}".format(*task.X.shape) + f", {weights} weights"
            print_table(f"{title}, {options.threads} thread(s)", rows)
            print(f"\nPeak extra memory of the path: {extra_memory(task):.2f} × X")


if __name__ == "__main__":
    main()

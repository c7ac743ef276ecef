"""Time de-biasing against hidimstat, and for three features among many.

Each side is handed a fitted model and gives an interval for every coefficient. hidimstat
runs with its defaults, all of its nodewise regressions included.
"""

import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter
from sksurv.util import Surv

from benchmarks._common import best_time, parser, peer_python, print_table
from sksurvpen import CensoredSparseGroupLogit, OWLRegression
from sksurvpen.inference import infer

PEER_SCRIPT = Path(__file__).parent / "peers" / "hidimstat_debias.py"


def simulate(n: int, p: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw AR(0.5) columns, ten of which move a numeric and a survival target."""
    rng = np.random.default_rng(0)
    X = lfilter([0.75**0.5], [1, -0.5], rng.standard_normal((n, p)))
    X -= X.mean(axis=0)
    signal = X[:, :50:5] @ np.tile([1.0, -0.5], 5)
    failure, censoring = np.exp(rng.logistic(size=n) - signal), rng.exponential(4.0, n)
    survival = Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring))
    return X, signal + rng.standard_normal(n), survival


def calls(X: np.ndarray, y: np.ndarray, survival: np.ndarray) -> dict[str, Callable]:
    """Fit a lasso and a logit, and return their calls of ``infer``."""
    lasso = OWLRegression(grouping=0.0).fit(X, y)
    logit = CensoredSparseGroupLogit(1.0, feature_groups=None).fit(X, survival)
    return {
        "lasso": partial(infer, lasso, X, y),
        "logit": partial(infer, logit, X, survival),
    }


def time_peer(X: np.ndarray, y: np.ndarray, threads: int) -> float | None:
    """Return hidimstat's seconds, or None if it cannot be installed."""
    # It imports packaging without declaring it.
    python = peer_python("hidimstat", ["hidimstat==0.4.0", "packaging"])
    if python is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "X.npy", X)
        np.save(Path(folder) / "y.npy", y)
        command = [python, PEER_SCRIPT, folder, str(threads)]
        return float(subprocess.check_output(command).split()[-1])


def all_coefficients(n: int, p: int, threads: int) -> None:
    """Print our time beside the peer's."""
    X, y, survival = simulate(n, p)
    peer, rows = time_peer(X, y, threads), []
    for name, call in calls(X, y, survival).items():
        seconds, _ = best_time(partial(call, n_jobs=threads), threads=threads)
        rows.append({"model": name, "seconds": seconds})
        if peer is not None:
            rows[-1] |= {"hidimstat": peer, "ratio": seconds / peer}
    print_table(f"All coefficients, {n:,} x {p:,}, {threads} thread(s)", rows)


def three_features(n: int, p: int) -> None:
    """Print the time, and the peak memory beside that of X and of a Gram matrix."""
    X, y, survival = simulate(n, p)
    rows = []
    for name, call in calls(X, y, survival).items():
        tracemalloc.start()
        seconds, _ = best_time(partial(call, [0, 5, p - 1]), repeats=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        sizes = {"peak MB": peak, "X MB": X.nbytes, "p x p MB": 8 * p**2}
        rows.append({"model": name, "seconds": seconds})
        rows[-1] |= {key: round(size / 1e6) for key, size in sizes.items()}
    print_table(f"Three features, {n:,} x {p:,}", rows)


def wall_time(call: Callable[[], Any]) -> float:
    """Time the second of two calls, so that worker processes have started."""
    call()
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def main() -> None:
    """Run the two comparisons."""
    options = parser(__doc__).parse_args()
    square, wide = (
        ((200, 200), (100, 2_000)) if options.quick else ((800, 1_000), (500, 20_000))
    )
    all_coefficients(*square, options.threads)
    three_features(*wide)


if __name__ == "__main__":
    main()

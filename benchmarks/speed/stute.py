"""Time the robust Stute fit with its intervals against one least-squares solve."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from benchmarks._common import best_time, parser, print_table
from sksurvpen import RobustStuteLasso
from sksurvpen.datasets import make_stute_survival
from sksurvpen.inference import infer


def fit_and_infer(data: Bunch) -> None:
    """Do all that a user needs for a table of intervals."""
    infer(RobustStuteLasso().fit(data.X, data.y), data.X, data.y)


def peak_bytes(data: Bunch) -> int:
    """Return the most memory that arrays took at once, beyond the data."""
    tracemalloc.start()
    fit_and_infer(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def measure(n_rows: int, n_features: int, threads: int) -> dict[str, Any]:
    """Time both on one sample from the paper's design, with added features."""
    data = make_stute_survival(n_rows, n_features=n_features, random_state=0)
    solve = partial(np.linalg.lstsq, data.X, np.log(data.y["time"]))
    peer, _ = best_time(solve, 3, threads)
    ours, _ = best_time(partial(fit_and_infer, data), 2, threads)
    peak = peak_bytes(data)
    return {
        "rows": f"{n_rows:,}",
        "features": n_features,
        "lstsq (s)": peer,
        "fit and infer (s)": ours,
        "ratio": ours / peer,
        "peak (MB)": round(peak / 1e6),
        "peak / size of X": peak / data.X.nbytes,
    }


def main() -> None:
    """Print time and memory as the rows, then the features, grow tenfold."""
    arguments = parser(__doc__).parse_args()
    n = 10_000 if arguments.quick else 100_000
    shapes = [(n, 10), (10 * n, 10), (n, 100)]
    rows = [measure(*shape, arguments.threads) for shape in shapes]
    print_table("RobustStuteLasso with intervals", rows)


if __name__ == "__main__":
    main()

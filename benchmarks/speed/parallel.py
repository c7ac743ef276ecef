"""The speed-up of two threads, and of two Dask workers on this machine, over one thread.

Times are by the wall clock, so run it on an idle machine. BLAS may use as many threads as
there are jobs.
"""

import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from distributed import Client, LocalCluster
from joblib import parallel_config

from benchmarks._common import best_time, parser, print_table
from benchmarks.speed._workloads import PARALLEL, Workload, simulate
from sksurvpen import RobustStuteLasso
from sksurvpen.inference import infer

Job = Callable[[int], Callable[[], Any]]


def fitting(workload: Workload, size: float, n_jobs: int) -> Callable[[], Any]:
    """Prepare a fit."""
    return workload.prepare(size, size, n_jobs=n_jobs)[0]


def bootstrapping(size: float, n_jobs: int) -> Callable[[], Any]:
    """Prepare 100 bootstrap refits of the robust Stute estimator."""
    X, y = simulate(int(30_000 * size), 20, "survival")
    model = RobustStuteLasso().fit(X, y)
    return partial(infer, model, X, y, method="bootstrap", n_draws=100, n_jobs=n_jobs)


def main() -> None:
    """Time each job three ways."""
    options = parser(__doc__).parse_args()
    size, repeats = (0.2, 1) if options.quick else (1, 2)
    jobs: dict[str, Job] = {k: partial(fitting, w, size) for k, w in PARALLEL.items()}
    jobs["Bootstrap"] = partial(bootstrapping, size)
    seconds = {
        (name, n_jobs): best_time(job(n_jobs), repeats, n_jobs, perf_counter)[0]
        for name, job in jobs.items()
        for n_jobs in (1, 2)
    }
    cluster = LocalCluster(
        2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    warnings.filterwarnings("ignore", "Sending large graph")
    with cluster, Client(cluster), parallel_config(backend="dask"):
        rows = [
            {
                "work": name,
                "one thread (s)": seconds[name, 1],
                "two threads": seconds[name, 1] / seconds[name, 2],
                "two Dask workers": seconds[name, 1] / best_time(job(2), repeats, 2)[0],
            }
            for name, job in jobs.items()
        ]
    print_table("Speed-up over one thread", rows)


if __name__ == "__main__":
    main()

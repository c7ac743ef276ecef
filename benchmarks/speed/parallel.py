"""The speed-up of two threads, and of two Dask workers on this machine, over one thread.

Times are by the wall clock, so run it on an idle machine. BLAS may use as many threads as
there are jobs. ``--only dask`` takes about four minutes.
"""

from collections.abc import Callable
from functools import partial
from time import perf_counter, process_time
from typing import Any

import dask
import numpy as np
from distributed import Client, LocalCluster
from joblib import parallel_config

from benchmarks._common import best_time, parser, print_table
from benchmarks.speed._workloads import PARALLEL, Workload, simulate
from sksurvpen import ForwardHazard, RobustStuteLasso
from sksurvpen.inference import infer

Job = Callable[[int], Callable[[], Any]]

SEARCHES = {
    "Forward hazard": Workload(
        ForwardHazard(1.0, feature_groups=None), "fit", "survival", 100_000, 100
    )
} | PARALLEL
# The multiples of its usual rows and columns at which a job takes ten seconds or so.
LONG = {
    "Forward hazard": 2.7,
    "Logit cross-validation": 2.5,
    "OWL cross-validation": 1.7,
    "MTE cross-validation": 2.3,
    "Nodewise regressions": 1.5,
    "Index hazard's search": 3.3,
    "Cox candidates": 2.1,
    "Bootstrap": 2.0,
}


def fitting(workload: Workload, size: float, n_jobs: int) -> Callable[[], Any]:
    """Prepare a fit."""
    return workload.prepare(size, size, n_jobs=n_jobs)[0]


def bootstrapping(size: float, n_jobs: int) -> Callable[[], Any]:
    """Prepare 100 bootstrap refits of the robust Stute estimator."""
    X, y = simulate(int(30_000 * size), 20, "survival")
    model = RobustStuteLasso().fit(X, y)
    return partial(infer, model, X, y, method="bootstrap", n_draws=100, n_jobs=n_jobs)


def on_threads(jobs: dict[str, Job], repeats: int) -> None:
    """Print the speed-up of two threads, from the median times of alternating runs."""
    rows = []
    for name, job in jobs.items():
        calls = {n: job(n) for n in (1, 2)}
        seconds = [
            [best_time(call, 1, n, perf_counter)[0] for n, call in calls.items()]
            for _ in range(repeats)
        ]
        one, two = np.median(seconds, axis=0)
        rows.append({"work": name, "one thread (s)": one, "two threads": one / two})
    print_table("Speed-up over one thread", rows)


def on_workers(jobs: dict[str, Job]) -> None:
    """Print the speed-up of two Dask workers, and what limits it.

    The caller's processor time, which includes the scheduler's, is the part of a job that
    the workers do not share.
    """
    # By default a worker hands every freed array back to the system, and has its pages
    # cleared again for the next. That nearly doubles the time of the bootstrap.
    trimming = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"
    with dask.config.set({trimming: None}):
        cluster = LocalCluster(
            2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
    rows = []
    with cluster, Client(cluster) as client:
        client.run(bootstrapping, 0.02, 1)  # The workers import the package.
        for name, job in jobs.items():
            one, call = best_time(job(1), 1, 1, perf_counter)[0], job(2)
            start = process_time()
            with parallel_config(backend="dask"):
                two = best_time(call, 1, 1, perf_counter)[0]
            rows.append(
                {
                    "work": name,
                    "one thread (s)": one,
                    "two Dask workers": one / two,
                    "caller's processor time (s)": process_time() - start,
                }
            )
    print_table("Speed-up over one thread, on jobs of about ten seconds", rows)


def main() -> None:
    """Time each job on one thread, on two, and on two workers."""
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=["threads", "dask"])
    options = arguments.parse_args()
    size = 0.2 if options.quick else 1
    jobs = {name: partial(fitting, work) for name, work in SEARCHES.items()}
    jobs["Bootstrap"] = partial(bootstrapping)
    if options.only != "dask":
        usual: dict[str, Job] = {name: partial(job, size) for name, job in jobs.items()}
        on_threads(usual, repeats=1 if options.quick else 5)
    if options.only != "threads":
        long: dict[str, Job] = {k: partial(jobs[k], size * s) for k, s in LONG.items()}
        on_workers(long)


if __name__ == "__main__":
    main()

"""How long Ctrl-C can wait during a long fit.

A timer rings twenty times a second. Python runs its handler just when it could run that
of Ctrl-C, so the longest silence is the longest wait. After a few seconds the handler
raises KeyboardInterrupt, and the fit must end.
"""

import signal
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._common import parser, print_table
from benchmarks.speed._workloads import FITS, PARALLEL


def longest_wait(call: Callable[[], Any], patience: float) -> tuple[float, float]:
    """Return the longest silence, and how long the call ran."""
    heard = [perf_counter()]

    def ring(*_: Any) -> None:
        heard.append(perf_counter())
        if heard[-1] - heard[0] > patience:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, ring)
    with suppress(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
        call()
        signal.setitimer(signal.ITIMER_REAL, 0)
    heard.append(perf_counter())
    return float(np.diff(heard).max()), heard[-1] - heard[0]


def main() -> None:
    """Interrupt a large fit of each method."""
    options = parser(__doc__).parse_args()
    size, patience = (1, 0.5) if options.quick else (5, 8.0)
    rows = []
    for name, workload in (FITS | PARALLEL).items():
        jobs = {"n_jobs": options.threads} if name in PARALLEL else {}
        call, X = workload.prepare(size, size, **jobs)
        with threadpool_limits(options.threads):
            wait, seconds = longest_wait(call, patience)
        shape = "{:,} × {:,}".format(*X.shape)
        rows.append(
            {"work": name, "size": shape, "ran (s)": seconds, "longest wait (s)": wait}
        )
    print_table(f"Ctrl-C, {options.threads} thread(s)", rows)


if __name__ == "__main__":
    main()

"""Time and peak memory of each method at its usual size, at 10 × n and at 10 × p.

Each fit runs in a forked process. Memory is the rise of its peak resident size.
"""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from typing import Any

from benchmarks._common import best_time, parser, print_table
from benchmarks.speed._workloads import FITS

BYTES = 1 if sys.platform == "darwin" else 1024


def measure(call: Callable[[], Any], threads: int) -> tuple[float, float]:
    """Return a call's seconds and bytes."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()

    def run() -> None:
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        seconds, _ = best_time(call, 1, threads)
        after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        results.put((seconds, BYTES * (after - before)))

    child = context.Process(target=run)
    child.start()
    child.join()
    if child.exitcode:
        raise RuntimeError("The fit failed.")
    return results.get()


def main() -> None:
    """Run every method at three sizes."""
    options = parser(__doc__).parse_args()
    base, rows = 0.2 if options.quick else 1, []
    for name, workload in FITS.items():
        row = {
            "method": name,
            "usual size": f"{base * workload.n:,.0f} × {base * workload.p:,.0f}",
        }
        for label, (n, p) in {
            "usual": (1, 1),
            "10 × n": (10, 1),
            "10 × p": (1, 10),
        }.items():
            call, X = workload.prepare(base * n, base * p)
            seconds, peak = measure(call, options.threads)
            row[label] = f"{seconds:.2f} s, {peak / 1e6:.0f} MB ({peak / X.nbytes:.1f} X)"
        rows.append(row)
    print_table("Time, and peak memory beyond the data (also in sizes of X)", rows)


if __name__ == "__main__":
    main()

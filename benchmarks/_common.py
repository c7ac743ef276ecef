"""Arguments, timing, replication and reporting, shared by the benchmarks."""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

PEERS = Path(__file__).parent / ".peers"


def parser(description: str | None) -> argparse.ArgumentParser:
    """Start a parser with the flags that every benchmark takes."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--quick", action="store_true", help="a small, fast run")
    arguments.add_argument(
        "--threads", type=int, default=1, help="BLAS threads, or parallel replications"
    )
    return arguments


def best_time(
    function: Callable[[], Any],
    repeats: int = 3,
    threads: int = 1,
    clock: Callable[[], float] | None = None,
) -> tuple[float, Any]:
    """Return the shortest time of several calls, and the last result.

    By default one thread is timed by the processor clock, which other programs disturb
    little, and several by the wall clock.
    """
    clock = clock or (time.process_time if threads == 1 else time.perf_counter)
    seconds = []
    with threadpool_limits(threads):
        for _ in range(repeats):
            start = clock()
            result = function()
            seconds.append(clock() - start)
    return min(seconds), result


def replicate(
    run: Callable[[int], Mapping[str, float]], replications: int, threads: int = 1
) -> pd.DataFrame:
    """Call ``run(seed)`` for seeds 0, 1, ... and return a row for each."""
    with threadpool_limits(1):
        rows = Parallel(threads)(delayed(run)(seed) for seed in range(replications))
    return pd.DataFrame(rows)


def mean_se(values: Iterable[float], digits: int = 3) -> str:
    """Format a mean with its Monte Carlo standard error in brackets."""
    sample = np.fromiter(values, dtype=float)
    error = sample.std(ddof=1) / np.sqrt(len(sample))
    return f"{sample.mean():.{digits}f} ({error:.{digits}f})"


def print_table(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Print rows as a Markdown table, ready for the manual."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, ["---"] * len(columns)]
    for row in rows:
        cells = [row.get(column, "") for column in columns]
        lines.append([f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells])
    print(f"\n{title}\n")
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def peer_python(name: str, requirements: Sequence[str]) -> Path | None:
    """Return the interpreter of a peer's own environment, made on first use.

    If it cannot be installed, say so and return None.
    """
    home = PEERS / name
    python, ready = home / "bin" / "python", home / "ready"
    if not ready.exists():
        try:
            subprocess.run([sys.executable, "-m", "venv", home], check=True)
            install = [python, "-m", "pip", "install", "--quiet", *requirements]
            subprocess.run(install, check=True)
        except subprocess.CalledProcessError:
            print(f"Skipped {name}: it could not be installed.")
            return None
        ready.touch()
    return python

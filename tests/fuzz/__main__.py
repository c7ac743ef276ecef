"""Run the fuzzer: ``python -m tests.fuzz --inputs 100000``, or ``make sanitize``."""

import argparse
import faulthandler
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.fuzz import try_seed

HANG_SECONDS = 120


def run(seeds):
    """Count outcomes. After a crash or a hang, the seed at fault is left in a file."""
    counts, trace = Counter(), Path(f"fuzz-seed-{seeds.start}.txt")
    threadpool_limits(1)
    for seed in seeds:
        trace.write_text(str(seed))
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            counts[try_seed(seed)] += 1
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}:{place.lineno}"
            print(f"Seed {seed}, {where}: {error!r}", flush=True)
            counts["faults"] += 1
    faulthandler.cancel_dump_traceback_later()
    trace.unlink(missing_ok=True)
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    seeds, step = range(options.first, options.first + options.inputs), options.processes
    with ProcessPoolExecutor(step) as pool:
        total = sum(pool.map(run, [seeds[k::step] for k in range(step)]), Counter())
    print(dict(total))
    sys.exit(total["faults"] > 0)

"""Run the fuzzer: ``python -m tests.fuzz --inputs 100000``, or ``make sanitize``.

``--first SEED --inputs 1`` repeats one call. A seed keeps its meaning until the jobs or
the list of estimators change.
"""

import argparse
import faulthandler
import sys
import textwrap
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.fuzz import try_seed

HANG_SECONDS = 120


def run(seeds):
    """Try each seed. After a crash or a hang, the one at fault is left in a file."""
    results, trace = {}, Path(f"fuzz-seed-{seeds.start}.txt")
    threadpool_limits(1)
    for seed in seeds:
        trace.write_text(str(seed))
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        results[seed] = try_seed(seed)
    faulthandler.cancel_dump_traceback_later()
    trace.unlink(missing_ok=True)
    return results


def report(results):
    """List each distinct fault by its place, with the first seed that shows it."""
    groups = defaultdict(dict)
    for seed, (_, faults) in sorted(results.items()):
        for fault in faults:
            groups[fault.place, fault.kind].setdefault(seed, fault.message)
    lines = []
    for (place, kind), messages in sorted(groups.items()):
        seed, message = next(iter(messages.items()))
        lines += [
            f"{place} (seed {seed}, {len(messages)} in all)",
            "    " + textwrap.shorten(f"{kind}: {message}" if message else kind, 160),
        ]
    counts = Counter(outcome for outcome, _ in results.values())
    outcomes = ", ".join(f"{n} {outcome}" for outcome, n in sorted(counts.items()))
    return "\n".join([*lines, f"{outcomes}; {len(groups)} distinct faults"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    seeds, step = range(options.first, options.first + options.inputs), options.processes
    with ProcessPoolExecutor(step) as pool:
        parts = pool.map(run, [seeds[k::step] for k in range(step)])
        results = {seed: result for part in parts for seed, result in part.items()}
    print(report(results))
    sys.exit(any(faults for _, faults in results.values()))

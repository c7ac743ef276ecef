"""The comparisons that have a target, which ``make bench`` gathers into one table."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks._common import print_table

# Names the file through which the scripts, each in its own process, hand over their rows.
_VARIABLE = "SKSURVPEN_BENCH_ROWS"


def against_target(
    work: str, peer: str, peer_seconds: float, seconds: float, target: float
) -> dict[str, Any]:
    """Return a comparison as a row of a table, and hand it over if rows are gathered."""
    row = {
        "work": work,
        "peer": peer,
        "peer (s)": peer_seconds,
        "ours (s)": seconds,
        "ratio": seconds / peer_seconds,
        "target": target,
        "met": "yes" if seconds <= target * peer_seconds else "no",
    }
    if name := os.environ.get(_VARIABLE):
        with Path(name).open("a", encoding="utf-8") as file:
            print(json.dumps(row), file=file)
    return row


@contextmanager
def gathered_targets() -> Iterator[None]:
    """Print, on leaving, the rows of all the scripts that were started meanwhile."""
    with TemporaryDirectory() as folder:
        file = Path(folder) / "rows"
        os.environ[_VARIABLE] = str(file)
        try:
            yield
        finally:
            del os.environ[_VARIABLE]
        if file.exists():
            rows = map(json.loads, file.read_text(encoding="utf-8").splitlines())
            print_table("## Our time over the peer's, against the targets", list(rows))

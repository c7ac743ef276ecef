"""Throw seeded, degenerate inputs at the public API.

A call may refuse its input: with a ValueError or a TypeError from a ``raise`` statement
of ours, or from an input check of scikit-learn's that we call. It may not crash, hang,
fail in another way, leak a numerical library's warning, change its input, or return NaN
without a warning that says so.
"""

import numpy as np

from tests.fuzz.faults import observe
from tests.fuzz.jobs import draw_job


def try_seed(seed):
    """Return "answered", "refused" or "failed", and the call's faults."""
    return observe(*draw_job(np.random.default_rng(seed)))

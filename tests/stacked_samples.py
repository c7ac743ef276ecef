"""Small targets with units, causes and late entry, and their rows cut into pieces."""

from itertools import pairwise

import numpy as np
import pandas as pd


def stacked(seed=0, n_units=120, n_causes=1, late=False, n_features=4):
    """Return X and y. A unit has up to four rows, which share its exit."""
    rng = np.random.default_rng(seed)
    level = rng.normal(size=(n_units, n_features))
    ends = [rng.exponential(8.0, n_units)]
    ends += [rng.exponential(4 * np.exp(-0.8 * level[:, k])) for k in range(n_causes)]
    end, event = np.min(ends, axis=0), np.argmin(ends, axis=0)
    unit, landmark = np.nonzero(end[:, None] > 0.7 * np.arange(4))
    y = pd.DataFrame({"event": event[unit], "time": end[unit] - 0.7 * landmark})
    y["unit"] = unit
    if late:
        y["entry"] = y["time"] * rng.random(len(y)) * (rng.random(len(y)) < 0.5)
    noise = 0.5 * rng.normal(size=(len(y), n_features))
    return pd.DataFrame(level[unit] + noise).add_prefix("v"), y


def expanded(y, edges, cause=1):
    """Return a record for each piece in which a row is at risk."""
    records = []
    for row, values in enumerate(y.to_dict("records")):
        for piece, (start, stop) in enumerate(pairwise(edges)):
            exposure = min(values["time"], stop) - max(values.get("entry", 0), start)
            fails = values["event"] == cause and start < values["time"] <= stop
            if exposure > 0:
                records.append((row, piece, exposure, float(fails)))
    return pd.DataFrame(records, columns=["row", "piece", "exposure", "fails"])

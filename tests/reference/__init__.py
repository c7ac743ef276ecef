"""Values computed by R packages; README.md gives their provenance."""

import json
from pathlib import Path

import pandas as pd
from sksurv.util import Surv

FOLDER = Path(__file__).parent


def values(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def table(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def survival_data(name):
    """Return the other columns as X, and ``event`` and ``time`` as y."""
    frame = table(name)
    y = Surv.from_arrays(frame["event"] == 1, frame["time"])
    return frame.drop(columns=["event", "time"]), y

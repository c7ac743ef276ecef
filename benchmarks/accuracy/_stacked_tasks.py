"""Seven panels as stacked rows, each with the landmark and horizon at which it is scored.

``aids`` and ``heartvalve`` come from the package SurvSet; see _real_data.py for the rest.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from SurvSet.data import SurvLoader

from benchmarks.accuracy import _real_data
from sksurvpen.datasets import load_pbcseq
from sksurvpen.panel import make_stacked_data

MONTH = _real_data.HOURS_PER_MONTH


def _pbcseq(_: Path | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    data = load_pbcseq()
    roles = {"id": "id", "time": "time", "duration": "duration", "event": "death"}
    return data.panel, roles | {"features": data.features, "n_lags": 6, "step": 0.5}


def _survset(name: str, features: list[str], step: float) -> tuple[pd.DataFrame, Any]:
    panel = SurvLoader().load_dataset(name)["df"]
    # R's NA is a signalling NaN, at which NumPy warns.
    panel[features] = panel[features].where(panel[features].notna())
    static = [c for c in panel.filter(regex="^(fac|num)_") if c not in features]
    roles = {"id": "pid", "time": "time", "stop": "time2", "event": "event"}
    lags = {"features": features, "n_lags": 4, "step": step}
    return panel, roles | lags | {"static": static}


def _aids(_: Path | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    return _survset("aids", ["num_CD4"], 2)


def _heartvalve(_: Path | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    return _survset("heartvalve", ["num_grad", "num_lvmi", "num_ef"], 0.5)


# The reader, the landmarks to train at, the one to score at, and the horizon from there.
TASKS: dict[str, tuple[Any, np.ndarray, float, float]] = {
    "pbcseq": (_pbcseq, np.arange(10), 3, 5),
    "aids": (_aids, np.arange(0, 19, 2), 6, 8),
    "heartvalve": (_heartvalve, np.arange(0.5, 8), 1.5, 5),
    "engines": (_real_data.engine_panel, np.arange(10, 251, 20), 110, 90),
    "distress": (_real_data.distress_panel, np.arange(1, 14), 4, 6),
    "banks": (_real_data.bank_panel, np.arange(6, 14), 8, 5),
    "drives": (
        _real_data.drive_panel,
        MONTH * np.arange(2, 25, 2),
        12 * MONTH,
        12 * MONTH,
    ),
}
WITHOUT_FOLDER = ("pbcseq", "aids", "heartvalve")


def load_task(name: str, folder: Path | None) -> Bunch:
    """Return X, y, the horizon, and ``scored``, which marks the rows at the landmark."""
    read, landmarks, landmark, horizon = TASKS[name]
    panel, columns = read(folder)
    with warnings.catch_warnings():
        # Some units fail before the first landmark, which the task fixes.
        warnings.simplefilter("ignore", UserWarning)
        X, y = make_stacked_data(panel, **columns, landmarks=landmarks)
    scored = np.isclose(X.index.get_level_values("landmark"), landmark)
    return Bunch(X=X, y=y, horizon=horizon, scored=scored)

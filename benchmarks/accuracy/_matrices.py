"""Real feature matrices, winsorised and standardised, to simulate outcomes on.

The sources of those that need a ``--data`` folder are in _real_data.py and
risk_prices.py, except for two. ``eyedata.csv.gz`` is the gene expression of Scheetz et
al. (2006), from the R package flare 1.8. ``cmapss_fd001.csv.gz`` is NASA's C-MAPSS FD001
training set, from the GitHub repository hankroark/Turbofan-Engine-Degradation at ffde949.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy._real_data import (
    bank_landmark_task,
    distress_landmark_task,
    drive_landmark_task,
)
from sksurvpen import MIDASTransformer, Winsorizer
from sksurvpen.datasets import load_french, load_lymphoma, load_pbcseq, load_stanford2
from sksurvpen.panel import make_landmark_data

# More rows only make a cell slower and easier.
MOST_ROWS = 2000


def _pbcseq() -> pd.DataFrame:
    data = load_pbcseq()
    columns = {"id": "id", "time": "time", "duration": "duration", "event": "death"}
    return make_landmark_data(
        data.panel, **columns, features=data.features, landmark=3, n_lags=6, step=0.5
    )[0]


def _engines(folder: Path) -> pd.DataFrame:
    panel = pd.read_csv(folder / "cmapss_fd001.csv.gz")
    last = panel.groupby("id")["cycle"].transform("max")
    return make_landmark_data(
        panel.assign(last=last, failed=1),
        **{"id": "id", "time": "cycle", "duration": "last", "event": "failed"},
        features=list(panel.columns[2:]),
        landmark=110,
        n_lags=12,
        step=5,
    )[0]


def _factors(folder: Path) -> pd.DataFrame:
    factors = pd.read_csv(folder / "fgx_factors.csv.gz", index_col="Date")
    return factors.drop(columns="RF").dropna(axis=1)


BUNDLED: dict[str, Callable[[], pd.DataFrame]] = {
    "pbcseq": _pbcseq,
    "stanford2": lambda: load_stanford2().X,
    "french": lambda: load_french().y,
    "lymphoma": lambda: load_lymphoma().X,
}
IN_FOLDER: dict[str, Callable[[Path], pd.DataFrame]] = {
    "distress": lambda folder: distress_landmark_task(folder).X,
    "banks": lambda folder: bank_landmark_task(folder).X,
    "drives": lambda folder: drive_landmark_task(folder).X,
    "engines": _engines,
    "factors": _factors,
    "eyedata": lambda folder: pd.read_csv(folder / "eyedata.csv.gz").iloc[:, 1:],
}


def load_matrix(name: str, folder: str | None) -> pd.DataFrame:
    """Return a matrix with medians for missing cells, and two MIDAS columns for lags."""
    X = BUNDLED[name]() if name in BUNDLED else IN_FOLDER[name](Path(str(folder)))
    X = X.sample(min(len(X), MOST_ROWS), random_state=0).reset_index(drop=True)
    X = Winsorizer().set_output(transform="pandas").fit_transform(X.fillna(X.median()))
    if X.columns.str.contains("__lag").any():
        X = MIDASTransformer(degree=1).set_output(transform="pandas").fit_transform(X)
    # A counter that never moves leaves a column of zeros, or of rounding error.
    X = X.loc[:, X.std() > 1e-10 * np.abs(X).max().clip(lower=1e-3)]
    return (X - X.mean()) / X.std(ddof=0)

"""Data for timing a path, and the peers that follow it in processes of their own."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks._common import peer_python

SCRIPTS = Path(__file__).parent / "peers"


def correlated_columns(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Draw standardised AR(0.5) columns."""
    X = rng.standard_normal((p, n)).T
    for j in range(1, p):
        X[:, j] = 0.5 * X[:, j - 1] + 0.75**0.5 * X[:, j]
    for column in X.T:
        column -= column.mean()
        column /= column.std()
    return X


def adelie_command() -> list[Any] | None:
    """Return the command that runs adelie, or say why there is none."""
    python = peer_python("adelie", ["adelie", "numpy<2"])
    return [python, SCRIPTS / "adelie_path.py"] if python else None


def glmnet_command() -> list[Any] | None:
    """Return the command that runs glmnet, or say why there is none."""
    probe = ["Rscript", "-e", "library(glmnet)"]
    if (
        shutil.which("Rscript")
        and not subprocess.run(probe, capture_output=True).returncode
    ):
        return ["Rscript", SCRIPTS / "glmnet_path.R"]
    print("Skipped glmnet: install R and its glmnet package (Debian: r-cran-glmnet).")
    return None


def peer_path(
    command: list[Any],
    arrays: dict[str, np.ndarray],
    group_size: int,
    threads: int,
    repeats: int = 1,
) -> tuple[float, np.ndarray]:
    """Return a peer's time, and a row of (intercept, coefficients) for each level.

    ``arrays`` holds X transposed, y, alphas and, for a Poisson loss, an offset.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, values in arrays.items():
            np.asarray(values, dtype=float).tofile(folder / key)
        limits = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(threads))
        output = subprocess.check_output(
            [*command, folder, *map(str, [group_size, threads, repeats])],
            env=os.environ | limits,
        )
        fits = np.fromfile(folder / "fits").reshape(-1, len(arrays["X"]) + 1)
    return float(output.split()[-1]), fits

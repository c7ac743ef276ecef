"""Time the forward hazard's path against adelie, and its pipeline against LightGBM.

Everything runs at its default tolerance. The path has the default 25 levels, down to
1e-4 of the first. To be adelie's Poisson group lasso with log exposure as the offset, it
has one piece of follow-up and no ridge.

The pipeline ranks, weights the lags and cross-validates, all at default settings.
LightGBM gets the same table, expanded into six equal pieces, with log exposure as the
offset and the piece as a feature. Four folds of firms choose its number of trees, which
are then fitted to all rows. Expanding the table is not counted in its time.
"""

from functools import partial
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline, make_pipeline
from sksurv.util import Surv

from benchmarks._common import best_time, parser, print_table
from benchmarks.speed._paths import adelie_command, correlated_columns, peer_path
from benchmarks.speed._targets import against_target
from benchmarks.speed.scaling import measure
from sksurvpen import ForwardHazard, MIDASTransformer, RankEncoder
from sksurvpen.datasets import make_firm_panel
from sksurvpen.panel import make_stacked_data

ROWS = ["path", "small", "large", "memory"]
GROUP_SIZE, HORIZON, PIECES = 4, 6, 6
# Of these ratios, all but the last have an effect.
RATIOS = [
    *("volatility", "market_leverage", "excess_return", "log_price"),
    *("leverage", "income", "cash", "turnover"),
]
# LightGBM stops after this many trees without a gain, at its default learning rate.
PATIENCE = 10


def compare_path(n: int, p: int, threads: int) -> list[dict[str, Any]]:
    """Time a path against adelie's, and against merely reading X once for each level."""
    if not (adelie := adelie_command()):
        return []
    rng = np.random.default_rng(0)
    X = correlated_columns(rng, n, p)
    failure = rng.exponential(np.exp(3 - X[:, :16] @ rng.normal(0, 0.2, 16)))
    exposure = np.minimum(failure, rng.uniform(0, 2, n).clip(max=1))
    failed = failure == exposure
    model = ForwardHazard(
        1.0, l1_ratio=0.0, ridge=0.0, breaks=[], feature_groups=GROUP_SIZE
    )
    run = partial(model.path, X, Surv.from_arrays(failed, exposure))
    seconds, path = best_time(run, 1, threads)
    read, _ = best_time(partial(np.dot, exposure, X), 3, threads)
    arrays = {"X": X.T, "y": failed, "alphas": path.alphas, "offset": np.log(exposure)}
    peer_seconds, fits = peer_path(adelie, arrays, GROUP_SIZE, threads)

    def objective(coefs: np.ndarray) -> np.ndarray:
        eta = coefs @ X.T
        loss = failed.sum() * np.log(np.exp(eta) @ exposure) - eta @ failed
        norms = np.linalg.norm(coefs.reshape(len(coefs), -1, GROUP_SIZE), axis=2)
        return loss / n + path.alphas * GROUP_SIZE**0.5 * norms.sum(axis=1)

    excess = (objective(path.coefs) / objective(fits[:, 1:]) - 1).max()
    note = (
        f"objective at most {excess:.0e} over the peer's; as long as "
        f"{seconds / read:.0f} reads of X at {X.nbytes / read / 1e9:.0f} GB/s"
    )
    work = f"Forward-hazard path, {n:,} × {p}"
    return [against_target(work, "adelie", peer_seconds, seconds, 0.4) | {"note": note}]


def stacked_rows(n: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return n firm-years, with four lags of eight ratios."""
    X, y = make_stacked_data(
        make_firm_panel(n // 10, random_state=0).panel,
        id="firm",
        time="year",
        duration="last_year",
        event="failed",
        features=RATIOS,
        n_lags=4,
        step=1,
    )
    return X.iloc[:n].copy(), y[:n]


def pipeline(threads: int) -> Pipeline:
    """Return the whole recipe, at its defaults."""
    model = ForwardHazard(HORIZON, n_jobs=threads)
    return make_pipeline(RankEncoder(), MIDASTransformer(), model)


def time_lightgbm(X: pd.DataFrame, y: np.ndarray, threads: int) -> tuple[float, int]:
    """Return the time to choose the number of trees and fit them, and that number."""
    width = HORIZON / PIECES
    exposure = (y["time"][:, None] - width * np.arange(PIECES)).clip(max=width)
    row, piece = np.nonzero(exposure > 0)
    failed = y["event"][row] & (y["time"][row] <= width * (piece + 1))
    exposure = exposure[row, piece]
    table = np.column_stack((X.to_numpy(np.float32)[row], piece.astype(np.float32)))
    offset = np.log(exposure * failed.sum() / exposure.sum())
    fold = (pd.factorize(y["unit"])[0] % 4)[row]
    folds = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(4)]
    settings = {
        "objective": "poisson",
        "num_leaves": 7,
        "num_threads": threads,
        "verbose": -1,
    }

    def run() -> int:
        data = lightgbm.Dataset(table, failed, init_score=offset)
        stop = lightgbm.early_stopping(PATIENCE, verbose=False)
        scores = lightgbm.cv(settings, data, 2000, folds, callbacks=[stop])
        n_trees = len(scores["valid poisson-mean"])
        lightgbm.train(settings, data, n_trees)
        return n_trees

    return best_time(run, 1, threads)


def compare_pipeline(n: int, threads: int) -> dict[str, Any]:
    """Time the tuned pipeline against the tuned trees."""
    X, y = stacked_rows(n)
    repeats = 3 if n < 200_000 else 1
    seconds, _ = best_time(partial(pipeline(threads).fit, X, y), repeats, threads)
    peer_seconds, n_trees = time_lightgbm(X, y, threads)
    work = f"Tuned pipeline, {len(X):,} rows"
    row = against_target(work, "LightGBM", peer_seconds, seconds, 0.12)
    return row | {"note": f"{n_trees} trees"}


def measure_growth(n: int, threads: int) -> dict[str, Any]:
    """Measure the pipeline's time, and its peak memory beyond the table."""
    X, y = stacked_rows(n)
    seconds, peak = measure(partial(pipeline(threads).fit, X, y), threads)
    encoded = 8 * len(X) * len(RankEncoder().fit(X[:10_000]).get_feature_names_out())
    return {
        "rows": f"{len(X):,}",
        "time (s)": seconds,
        "peak (MB)": round(peak / 1e6),
        "in encoded matrices": peak / encoded,
        "target": 2.5,
    }


def main() -> None:
    """Run the comparisons that were asked for."""
    arguments = parser(__doc__)
    arguments.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    options = arguments.parse_args()
    threads, shrink = options.threads, 10 if options.quick else 1
    small, large = 50_000 // shrink, 1_000_000 // shrink
    # Memory comes first: it is measured in a fork, which LightGBM's threads would hang.
    growth = [
        measure_growth(n, threads)
        for n in (large // 10, large)
        if "memory" in options.rows
    ]
    rows = compare_path(large, 200, threads) if "path" in options.rows else []
    for name, n in {"small": small, "large": large}.items():
        if name in options.rows:
            rows.append(compare_pipeline(n, threads))
    if rows:
        print_table(f"Forward hazard at default settings, {threads} thread(s)", rows)
    if growth:
        print_table("The pipeline at ten times the rows", growth)


if __name__ == "__main__":
    main()

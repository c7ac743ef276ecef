"""From 30,000,000 loan-months in Parquet to curves for the living loans, on Dask.

The book has a file for each month, so nearly every loan straddles partitions. Two workers
on this machine have 3 GB each. The files take about 1 GB of the temporary folder.

Two more parts, on books that fit in memory, measure what thinning to a tenth of the rows
does to held-out predictions and to the coverage of intervals.
"""

import os
import resource
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from sklearn.pipeline import Pipeline, make_pipeline

from benchmarks._common import mean_se, parser, print_table, replicate
from benchmarks.speed._loans import COLUMNS, TRUTH, monthly_reports, simulate_book
from sksurvpen import ForwardHazard, MIDASTransformer, RankEncoder
from sksurvpen.inference import infer
from sksurvpen.inspection import explain, failure_curves
from sksurvpen.metrics import concordance_index
from sksurvpen.panel import make_current_data, make_stacked_data

HORIZON, TIMES = 1.0, [0.25, 0.5, 1.0]
# Held-out loans are scored at the last of them, which leaves a horizon of follow-up.
YEAR_ENDS = [f"{year}-12-31" for year in range(2017, 2024)]


def fit(X: pd.DataFrame, y: np.ndarray, n_jobs: int | None = None) -> Pipeline:
    """Fit the usual pipeline, at its defaults."""
    hazard = ForwardHazard(HORIZON, cause=1, n_jobs=n_jobs)
    return make_pipeline(RankEncoder(), MIDASTransformer(), hazard).fit(X, y)


def write_book(folder: Path, n_loans: int) -> tuple[int, int]:
    """Write a file for each month; return the numbers of rows and of living loans."""
    folder.mkdir()
    n_rows = 0
    for k, report in enumerate(monthly_reports(n_loans, seed=0)):
        n_rows += len(report)
        file = folder / f"{k:02}.parquet"
        report.to_parquet(file, index=False, use_dictionary=["month", "status", "region"])
    return n_rows, int((report["status"] == "active").sum())


def usage() -> tuple[float, float]:
    """Return this process's processor seconds, and its peak of memory in GB."""
    used = resource.getrusage(resource.RUSAGE_SELF)
    unit = 1 if sys.platform == "darwin" else 1024
    return used.ru_utime + used.ru_stime, used.ru_maxrss * unit / 1e9


@contextmanager
def stage(rows: list[dict[str, Any]], name: str, client: Client) -> Iterator[None]:
    """Record a stage's times, and the peaks of memory so far."""
    start, before = perf_counter(), np.array([usage(), *client.run(usage).values()])
    yield
    after = np.array([usage(), *client.run(usage).values()])
    seconds = (after - before)[:, 0]
    rows.append(
        {
            "Stage": name,
            "Wall clock (s)": perf_counter() - start,
            "Caller's processor (s)": seconds[0],
            "Workers' processors (s)": seconds[1:].sum(),
            "Caller's peak (GB)": after[0, 1],
            "A worker's peak (GB)": after[1:, 1].max(),
        }
    )


def whole_book(n_loans: int, max_rows: int, threads: int) -> None:
    """Print the time and memory of each stage, from the files to the curves."""
    cluster = LocalCluster(
        2,
        threads_per_worker=1,
        memory_limit="3GB",
        host="127.0.0.1",
        dashboard_address=None,
    )
    rows: list[dict[str, Any]] = []
    with cluster, Client(cluster) as client, TemporaryDirectory() as temporary:
        folder, pids = Path(temporary), client.run(os.getpid)
        n_rows, n_living = write_book(folder / "book", n_loans)
        book = dd.read_parquet(folder / "book")
        with stage(rows, "Stack and thin", client):
            X, y = make_stacked_data(book, **COLUMNS, max_rows=max_rows)
        with stage(rows, "Encode, tune and fit", client):
            model = fit(X, y, threads)
        with stage(rows, "Find the living loans", client):
            live = make_current_data(book, **COLUMNS).persist()
            assert len(live) == n_living
        with stage(rows, "Curves", client):
            curves = failure_curves(model, live, TIMES).compute()
        with stage(rows, "Explanations, to Parquet", client):
            explain(model, live).reset_index().to_parquet(folder / "reasons")
        assert len(dd.read_parquet(folder / "reasons")) == len(curves) == n_living
        assert client.run(os.getpid) == pids, "A worker ran out of memory."
    print_table(
        f"{n_rows:,} loan-months, thinned to {len(X):,} rows; {n_living:,} living loans "
        f"with a mean risk of {curves[HORIZON].mean():.3%} in a year",
        rows,
    )


def at_year_ends(
    book: pd.DataFrame, landmarks: list[str] = YEAR_ENDS, **thinning: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """Stack once a year, so that all the rows of many loans can be fitted."""
    with warnings.catch_warnings():
        # Some loans open and end between two landmarks.
        warnings.filterwarnings("ignore", "(?s).*under observation at no landmark")
        return make_stacked_data(book, **COLUMNS, landmarks=landmarks, **thinning)


def print_predictions(sizes: list[int], n_held_out: int, n_draws: int) -> None:
    """Print how far thinning moves the held-out scores of a fit to all rows."""
    new, outcome = at_year_ends(simulate_book(n_held_out, seed=2), YEAR_ENDS[-1:])

    def scores(X: pd.DataFrame, y: np.ndarray) -> tuple[float, float, int]:
        risk = fit(X, y).predict(new)
        return concordance_index(outcome, risk, cause=1), risk.mean(), len(X)

    rows = []
    for n_loans in sizes:
        book = simulate_book(n_loans, seed=1)
        concordance, risk, n_rows = scores(*at_year_ends(book))
        thin = partial(at_year_ends, book, max_rows=n_rows // 10)
        draws = np.array([scores(*thin(random_state=k)) for k in range(n_draws)])
        moves, percents = draws[:, 0] - concordance, 100 * (draws[:, 1] / risk - 1)
        rows.append(
            {
                "Loans": f"{n_loans:,}",
                "Rows": f"{n_rows:,}",
                "Concordance": f"{concordance:.4f}",
                "Its change": mean_se(moves, 4),
                "Largest": f"{np.abs(moves).max():.4f}",
                "Change in mean risk (%)": mean_se(percents, 1),
                "Largest (%)": f"{np.abs(percents).max():.1f}",
            }
        )
    print_table(f"{n_draws} thinnings to a tenth, on {len(new):,} held-out loans", rows)


def covers(n_loans: int, seed: int) -> dict[str, float]:
    """Say which true values lie in the intervals from a tenth of a new book."""
    book = simulate_book(n_loans, seed + 3)
    options = COLUMNS | {"n_lags": 2, "static": ["score", "ltv"]}
    X, y = make_stacked_data(book, **options, max_rows=len(book) // 10, random_state=seed)
    # A loan's first row has no earlier lag.
    X, y = X.dropna(), y[X.notna().all(axis=1)]
    model = ForwardHazard(HORIZON, cause=1).fit(X, y)
    table = infer(model, X, y, features=list(TRUTH)).table
    truth = pd.Series(TRUTH)
    return dict((table["lower"] <= truth) & (truth <= table["upper"]))


def print_coverage(n_loans: int, n_books: int, threads: int) -> None:
    """Print the share of books in which each 95% interval holds the truth."""
    hits = replicate(partial(covers, n_loans), n_books, threads)
    hits["all four, on average"] = hits.mean(axis=1)
    print_table(
        f"Coverage of 95% intervals, over {n_books} thinned books of {n_loans:,} loans",
        [{"Coefficient": name, "Coverage": mean_se(hit)} for name, hit in hits.items()],
    )


def main() -> None:
    """Run the three parts, or one."""
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=["book", "predictions", "coverage"])
    arguments.add_argument("--loans", type=int, nargs="+", default=[45_000, 450_000])
    arguments.add_argument("--thinnings", type=int, default=6)
    arguments.add_argument("--books", type=int, default=200, help="for the coverage")
    options = arguments.parse_args()
    quick, threads = options.quick, options.threads
    if options.only in (None, "book"):
        whole_book(*((9_000, 30_000) if quick else (900_000, 1_000_000)), threads)
    if options.only in (None, "predictions"):
        full = options.loans, 50_000, options.thinnings
        print_predictions(*(([20_000], 9_000, 2) if quick else full))
    if options.only in (None, "coverage"):
        print_coverage(9_000, 4 if quick else options.books, threads)


if __name__ == "__main__":
    main()

"""Time the builders against pandas, on 5,000,000 rows and 20 variables, with 12 lags.

make_landmark_data meets one merge_asof per lag. That needs a table that is sorted by time
and filled forward, so the peer is timed twice: its merges alone, and with the filling and
any sort that they need. make_stacked_data meets one groupby.shift per lag, on a sorted
table with no gaps; each result takes 9.6 GB. The results must be equal.
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks._common import best_time, parser, print_table
from benchmarks.speed._targets import against_target
from sksurvpen.panel import make_landmark_data, make_stacked_data

FEATURES = [f"x{j}" for j in range(20)]
N_QUARTERS, N_LAGS, LANDMARK, STEP = 50, 12, 8.0, 0.25
REPEATS = 2


def simulate(n_rows: int, missing: float = 0.05) -> pd.DataFrame:
    """Draw a quarterly panel, sorted by firm, with a share of its cells missing."""
    rng = np.random.default_rng(0)
    firm, quarter = np.divmod(np.arange(n_rows), N_QUARTERS)
    values = rng.random((len(FEATURES), n_rows))
    values[values < missing] = np.nan
    panel = pd.DataFrame(values.T, columns=FEATURES, copy=False)
    day, three_months = np.timedelta64(1, "D"), np.timedelta64(3, "M")
    listed = np.datetime64("1990-01") + (firm % 80) * three_months
    return panel.assign(
        firm=firm,
        age=quarter * STEP,
        listed=listed - day,
        date=listed + quarter * three_months - day,
        ended=listed + N_QUARTERS * three_months - day,
        failed=firm % 10 == 0,
    )


def merge_each_lag(filled: pd.DataFrame) -> list[pd.DataFrame]:
    """Look up every variable at one lag after another."""
    firms = pd.DataFrame({"firm": np.arange(len(filled) // N_QUARTERS)})
    return [
        pd.merge_asof(firms.assign(age=LANDMARK - j * STEP), filled, on="age", by="firm")
        for j in range(N_LAGS)
    ]


def time_stacking(n_rows: int, threads: int) -> None:
    """Print the times of make_stacked_data and of the shifts."""
    panel = simulate(n_rows, missing=0).assign(end=N_QUARTERS * STEP)
    # Only a sample of each result is kept, so that two are never held at once.
    sample = np.arange(0, n_rows, 997)

    def shift() -> np.ndarray:
        firms = panel.groupby("firm")[FEATURES]
        lags = [firms.shift(j) for j in range(N_LAGS)]
        return np.stack([lag.iloc[sample] for lag in lags], axis=2)

    def stack(table: pd.DataFrame, **clock: str) -> pd.DataFrame:
        X, _ = make_stacked_data(
            table,
            id="firm",
            event="failed",
            features=FEATURES,
            n_lags=N_LAGS,
            step=STEP,
            **clock,
        )
        return X.iloc[sample]

    peer, expected = best_time(shift, REPEATS, threads)
    ages = {"time": "age", "duration": "end"}
    dates = {"time": "date", "duration": "ended", "origin": "listed"}
    cases = {
        "sorted by firm": (lambda: panel, ages),
        "shuffled": (lambda: panel.sample(frac=1, random_state=0), ages),
        "sorted by firm, dates": (lambda: panel, dates),
    }
    rows = []
    for name, (table, clock) in cases.items():
        ours, X = best_time(partial(stack, table(), **clock), REPEATS, threads)
        np.testing.assert_array_equal(X, expected.reshape(X.shape))
        work = f"make_stacked_data, {n_rows:,} rows, {name}"
        rows.append(against_target(work, "groupby.shift", peer, ours, 1.0))
    print_table(f"make_stacked_data on {n_rows:,} rows", rows)


def time_one_landmark(n_rows: int, threads: int) -> None:
    """Print the times of make_landmark_data and of the merges."""
    panel = simulate(n_rows)
    filling, filled = best_time(
        lambda: panel.groupby("firm")[FEATURES].ffill(), REPEATS, threads
    )
    filled = filled.join(panel[["firm", "age"]])
    sort = partial(filled.sort_values, "age", kind="stable", ignore_index=True)
    sorting, filled = best_time(sort, REPEATS, threads)
    peer, merged = best_time(partial(merge_each_lag, filled), REPEATS, threads)
    expected = np.stack([lag[FEATURES] for lag in merged], axis=2)
    del filled, merged, sort

    build = partial(
        make_landmark_data,
        id="firm",
        event="failed",
        features=FEATURES,
        landmark=LANDMARK,
        n_lags=N_LAGS,
        step=STEP,
    )
    cases = {
        "sorted by firm": partial(build, panel, time="age"),
        "sorted by time": partial(build, panel.sort_values("age"), time="age"),
        "shuffled": partial(build, panel.sample(frac=1, random_state=0), time="age"),
        "sorted by firm, dates": partial(build, panel, time="date", origin="listed"),
    }
    rows = []
    for name, case in cases.items():
        ours, (X, _) = best_time(case, REPEATS, threads)
        np.testing.assert_array_equal(X, expected.reshape(X.shape))
        whole = peer + filling + sorting * (name != "sorted by time")
        rows.append(
            {
                "Rows": name,
                "Ours (s)": ours,
                "Merges (s)": peer,
                "Ratio to merges alone": ours / peer,
                "Ratio with fill and sort": ours / whole,
            }
        )
    print_table(f"make_landmark_data on {len(panel):,} rows", rows)


def main() -> None:
    """Print the times and their ratios."""
    arguments = parser(__doc__).parse_args()
    n_rows = 50_000 if arguments.quick else 5_000_000
    time_one_landmark(n_rows, arguments.threads)
    time_stacking(n_rows, arguments.threads)


if __name__ == "__main__":
    main()

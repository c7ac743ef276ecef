"""Time make_landmark_data against one pandas merge_asof per lag.

The panel has 5,000,000 rows and 20 variables, and 12 lags are taken. merge_asof needs a
table that is sorted by time and filled forward, so the peer is timed twice: its merges
alone, and with the filling and any sort that they need. The results must be equal.
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks._common import best_time, parser, print_table
from sksurvpen.panel import make_landmark_data

FEATURES = [f"x{j}" for j in range(20)]
N_QUARTERS, N_LAGS, LANDMARK, STEP = 50, 12, 8.0, 0.25


def simulate(n_rows: int) -> pd.DataFrame:
    """Draw a quarterly panel, sorted by firm, with 5% of its cells missing."""
    rng = np.random.default_rng(0)
    firm, quarter = np.divmod(np.arange(n_rows), N_QUARTERS)
    values = rng.random((len(FEATURES), n_rows))
    values[values < 0.05] = np.nan
    panel = pd.DataFrame(values.T, columns=FEATURES, copy=False)
    listed = np.datetime64("1990-01") + 3 * (firm % 80)
    day = np.timedelta64(1, "D")
    return panel.assign(
        firm=firm,
        age=quarter * STEP,
        listed=listed - day,
        date=listed + 3 * quarter - day,
        failed=firm % 10 == 0,
    )


def merge_each_lag(filled: pd.DataFrame) -> list[pd.DataFrame]:
    """Look up every variable at one lag after another."""
    firms = pd.DataFrame({"firm": np.arange(len(filled) // N_QUARTERS)})
    return [
        pd.merge_asof(firms.assign(age=LANDMARK - j * STEP), filled, on="age", by="firm")
        for j in range(N_LAGS)
    ]


def main() -> None:
    """Print the times and their ratios."""
    arguments = parser(__doc__).parse_args()
    repeats = 2
    panel = simulate(50_000 if arguments.quick else 5_000_000)
    filling, filled = best_time(
        lambda: panel.groupby("firm")[FEATURES].ffill(), repeats, arguments.threads
    )
    filled = filled.join(panel[["firm", "age"]])
    sort = partial(filled.sort_values, "age", kind="stable", ignore_index=True)
    sorting, filled = best_time(sort, repeats, arguments.threads)
    peer, merged = best_time(partial(merge_each_lag, filled), repeats, arguments.threads)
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
        ours, (X, _) = best_time(case, repeats, arguments.threads)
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


if __name__ == "__main__":
    main()

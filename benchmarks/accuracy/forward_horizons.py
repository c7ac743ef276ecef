"""One forward hazard at several horizons: pbcseq from year 2, and a backtest on banks.

On pbcseq the features are seven laboratory values, age, sex and treatment. Patients are
split into four folds, ten times over. Each year's logit is the paper's, fitted for that
year alone. The banks' model is trained on what was known at the end of 1988, and scores
the banks alive at the end of 1990.
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from benchmarks._common import mean_se, parser, print_table, replicate
from benchmarks.accuracy._real_data import load_banks
from benchmarks.accuracy._stacked_peers import outcome
from benchmarks.accuracy.stacked_panels import FOLDS, plain_logit
from sksurvpen import ForwardHazard, MIDASTransformer, RankEncoder
from sksurvpen.datasets import load_pbcseq
from sksurvpen.inspection import failure_curves
from sksurvpen.metrics import horizon_auc, horizon_brier, horizon_calibration_table
from sksurvpen.model_selection import EventStratifiedKFold
from sksurvpen.panel import make_current_data, make_stacked_data

LABORATORY = ["bili", "chol", "albumin", "alk.phos", "ast", "platelet", "protime"]
LANDMARK, AHEAD = 2, [1, 2, 3, 4, 5]


def patients() -> tuple[pd.DataFrame, np.ndarray]:
    """Return pbcseq's rows at each of the first ten years."""
    roles = {"id": "id", "time": "time", "duration": "duration", "event": "death"}
    return make_stacked_data(
        load_pbcseq().panel,
        **roles,
        features=LABORATORY,
        static=["age", "sex", "trt"],
        n_lags=6,
        step=0.5,
        landmarks=np.arange(10),
    )


def run(X: pd.DataFrame, y: np.ndarray, seed: int) -> dict[str, float]:
    """Predict each patient from the other folds, and score all of them together."""
    at = np.asarray(X.index.get_level_values("landmark") == LANDMARK)
    ours, logit = np.zeros((2, len(X), len(AHEAD)))
    splitter = EventStratifiedKFold(FOLDS, shuffle=True, random_state=seed)
    for train, test in splitter.split(X, y):
        model = make_pipeline(RankEncoder(), MIDASTransformer(), ForwardHazard(5))
        model.fit(X.iloc[train], y[train])
        train, test = train[at[train]], test[at[test]]
        ours[test] = failure_curves(model, X.iloc[test], AHEAD)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            for j, ahead in enumerate(AHEAD):
                rows = X.iloc[train], outcome(y[train])
                logit[test, j] = plain_logit(*rows, X.iloc[test], ahead)
    return {
        f"{ahead}|{name}{label}": score(y[at], risk[at, j], ahead)
        for j, ahead in enumerate(AHEAD)
        for name, score in [("AUC", horizon_auc), ("Brier", horizon_brier)]
        for label, risk in [("", ours), (", that year's logit", logit)]
    }


def backtest(folder: Path) -> tuple[pd.Series, np.ndarray]:
    """Return the living banks' risks of failing within two years, and what followed."""
    panel, ratios = load_banks(folder)
    panel["end"] = 1979 + panel["VSCTME"] / 12
    columns = {"id": "fdic", "time": "year", "event": "eventp", "duration": "end"}
    columns |= {"features": ratios, "n_lags": 3, "step": 1}
    X, y = make_stacked_data(panel, **columns, as_of=1988)
    model = make_pipeline(RankEncoder(), MIDASTransformer(), ForwardHazard(2)).fit(X, y)
    live = make_current_data(panel, **columns, as_of=1990)
    risk = failure_curves(model, live, [2])[2]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        # Banks that were not seen in 1990 are left out of both.
        later, followed = make_stacked_data(panel, **columns, landmarks=[1990])
    return risk[later.index.get_level_values("fdic")], followed


def main() -> None:
    """Print pbcseq's scores by year, and the backtest's calibration."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", type=Path, help="the folder with the banks")
    options = arguments.parse_args()
    repeats = 2 if options.quick else 10
    results = replicate(partial(run, *patients()), repeats, options.threads)
    rows = {ahead: {"Year": LANDMARK + ahead} for ahead in AHEAD}
    for name, values in results.items():
        ahead, score = name.split("|")
        rows[int(ahead)][score] = mean_se(values, 4)
    print_table(f"pbcseq: mean (s.e.) over {repeats} divisions", list(rows.values()))
    print("\nMean AUC:", mean_se(results.filter(regex="AUC$").mean(axis=1), 4))
    if options.data:
        risk, y = backtest(options.data)
        failed = (y["event"] & (y["time"] <= 2)).sum()
        print(f"\n{len(y)} banks; AUC {horizon_auc(y, risk.to_numpy(), 2):.3f};", end=" ")
        print(f"{risk.sum():.0f} failures expected in two years, and {failed} seen.\n")
        print(horizon_calibration_table(y, risk.to_numpy(), 2).round(4).to_string())


if __name__ == "__main__":
    main()

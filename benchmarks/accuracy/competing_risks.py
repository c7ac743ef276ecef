"""Held-out incidence curves of two causes, beside cause-specific Cox and SurvivalBoost.

The score is the censoring-weighted Brier score, averaged over both causes and 20 times up
to the horizon. Every method runs at its defaults, on one thread, and its time covers the
fit and the curves. Cox gets median imputation and logs of the skewed laboratory values.
SurvivalBoost cannot take late entry, so it gets the loans that were seen from the start.
"""

import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch
from statsmodels.duration.hazard_regression import PHReg

from benchmarks._common import best_time, mean_se, parser, peer_python, print_table
from benchmarks.accuracy._stacked_peers import dummies, filled
from sksurvpen import ForwardHazard, RankEncoder
from sksurvpen.datasets import load_mgus2, load_pbcseq
from sksurvpen.inspection import failure_curves
from sksurvpen.metrics import horizon_brier
from sksurvpen.model_selection import EventStratifiedKFold

PEER_SCRIPT = Path(__file__).parent / "peers" / "survival_boost.py"
CAUSES, FOLDS = (1, 2), 4
SKEWED = ["bili", "alk.phos", "ast", "protime", "creat", "balance"]


def make_split(X: pd.DataFrame, y: pd.DataFrame, rows: tuple, horizon: float) -> Bunch:
    """Gather the training rows, the test rows and the times at which to score."""
    train, test = rows
    times = np.linspace(0, horizon, 21)[1:]
    tested = y.iloc[test][["event", "time"]]
    return Bunch(
        X=X.iloc[train], y=y.iloc[train], new=X.iloc[test], tested=tested, times=times
    )


def folds(
    X: pd.DataFrame, y: pd.DataFrame, horizon: float, count: int
) -> Iterator[Bunch]:
    """Yield the folds of as many shuffles as it takes to make ``count``."""
    for k in range(count):
        splitter = EventStratifiedKFold(FOLDS, shuffle=True, random_state=k // FOLDS)
        yield make_split(X, y, list(splitter.split(X, y))[k % FOLDS], horizon)


def mgus2(count: int) -> Iterator[Bunch]:
    """Progression or death within 20 years of the diagnosis."""
    data = load_mgus2()
    return folds(data.X, pd.DataFrame(data.y, data.X.index), 240, count)


def pbcseq(count: int) -> Iterator[Bunch]:
    """Transplant or death within 10 years of the first visit."""
    data = load_pbcseq()
    first = data.panel.drop_duplicates("id")
    y = pd.DataFrame({"event": first["status"], "time": first["duration"]})
    return folds(first[[*data.features, "age", "sex"]], y, 10, count)


def loan_book(seed: int, n: int = 30_000) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw loans whose score and leverage drive both default (1) and prepayment (2)."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(8, n))
    X = pd.DataFrame({"score": 700 + 50 * z[0], "balance": np.exp(12 + 0.6 * z[3])})
    X["leverage"] = 0.75 + 0.12 * (0.9 * z[1] - 0.4 * z[0])
    X["spread"], X["purpose"] = z[2] - 0.3 * z[0], rng.choice(["buy", "cash", "refi"], n)
    X[["noise1", "noise2", "noise3", "noise4"]] = z[4:].T
    stretched = np.maximum(X["leverage"] - 0.8, 0)
    default = (
        -0.7 * z[0] + 6 * stretched + 0.2 * X["spread"] + 0.4 * (X["purpose"] == "cash")
    )
    prepay = 0.3 * z[0] - 4 * stretched + 0.8 * np.tanh(X["spread"]) + 0.2 * z[3]
    # Both hazards rise as a loan seasons, and that of default the faster.
    ends = [
        rng.uniform(24, 120, n),
        220 * (rng.exponential(size=n) / np.exp(default)) ** (1 / 1.5),
        70 * (rng.exponential(size=n) / np.exp(prepay)) ** (1 / 1.2),
    ]
    y = pd.DataFrame({"event": np.argmin(ends, axis=0), "time": np.ceil(np.min(ends, 0))})
    return X, y.assign(entry=rng.integers(1, 37, n) * (rng.random(n) < 0.6))


def loans(count: int) -> Iterator[Bunch]:
    """Train on one half's loans that were alive at entry; test on all of the other."""
    for seed in range(max(count // FOLDS, 2)):
        X, y = loan_book(seed)
        half = len(X) // 2
        seen = np.flatnonzero((y["entry"] < y["time"])[:half])
        yield make_split(X, y, (seen, np.arange(half, len(X))), 60)


def forward_hazard(split: Bunch) -> np.ndarray:
    """Return the incidences by cause, row and time, from one fit."""
    model = make_pipeline(RankEncoder(), ForwardHazard(split.times[-1], cause=1))
    model.fit(split.X, split.y)
    return np.array([failure_curves(model, split.new, split.times, k) for k in CAUSES])


def cox(split: Bunch) -> np.ndarray:
    """Compound statsmodels' Cox model of each cause, with Breslow's baselines."""
    X, new = filled(split.X, split.new)
    for table in (X, new):
        table[table.columns.intersection(SKEWED)] = np.log(table.filter(SKEWED))
    X, new = ((table - X.mean()) / X.std() for table in (X, new))
    event, time = split.y["event"].to_numpy(), split.y["time"].to_numpy()
    entry = np.asarray(split.y.get("entry", 0 * time))
    steps = np.unique(time[(event > 0) & (time <= split.times[-1])])[:, None]
    hazards = []
    for cause in CAUSES:
        # statsmodels counts a row as at risk at its entry, and we only after it.
        model = PHReg(time, X.to_numpy(), event == cause, entry=entry + 1e-6)
        coef = model.fit(method="lbfgs").params
        at_risk = ((entry < steps) & (steps <= time)) @ np.exp(X.to_numpy() @ coef)
        baseline = ((time == steps) & (event == cause)).sum(axis=1) / at_risk
        hazards.append(np.outer(np.exp(new.to_numpy() @ coef), baseline))
    total = np.sum(hazards, axis=0)
    leaving = np.exp(total - total.cumsum(axis=1)) * -np.expm1(-total)
    return np.minimum((leaving * hazards / total) @ (steps <= split.times), 1.0)


def survival_boost(splits: list[Bunch]) -> list[tuple[float, np.ndarray]]:
    """Return the seconds and the curves for each split, or nothing without the peer."""
    # Later versions of scikit-learn bin weighted rows slowly, which would flatter us.
    python = peer_python("hazardous", ["hazardous==0.2.0", "scikit-learn<1.8"])
    if python is None:
        return []
    with tempfile.TemporaryDirectory() as folder:
        for k, split in enumerate(splits):
            X, new = dummies(split.X, split.new)
            early = np.asarray(split.y.get("entry", 0 * split.y["time"]) == 0)
            outcome = split.y.loc[early, ["event", "time"]]
            np.savez(
                f"{folder}/{k}.task", X=X[early], new=new, times=split.times, **outcome
            )
        subprocess.run([python, PEER_SCRIPT, folder], check=True)
        results = [np.load(f"{folder}/{k}.result.npz") for k in range(len(splits))]
        return [(float(result["seconds"]), result["curves"]) for result in results]


def integrated_brier(split: Bunch, curves: np.ndarray) -> float:
    """Average over the causes, and over the times by which one of them has occurred."""
    y = split.tested
    scores = [
        horizon_brier(y, curves[cause - 1, :, j], time, cause=cause)
        for cause in CAUSES
        for j, time in enumerate(split.times)
        if ((y["event"] == cause) & (y["time"] <= time)).any()
    ]
    return float(np.mean(scores))


def compare(splits: list[Bunch]) -> dict[str, str]:
    """Score and time each method."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        runs = {
            name: [best_time(partial(method, split), 1) for split in splits]
            for name, method in [("Forward hazard", forward_hazard), ("Cox", cox)]
        }
    if boosted := survival_boost(splits):
        runs["SurvivalBoost"] = boosted
    scores = pd.DataFrame(
        {
            name: [
                integrated_brier(s, run[1]) for s, run in zip(splits, found, strict=True)
            ]
            for name, found in runs.items()
        }
    )
    row = {name: f"{score:.4f}" for name, score in scores.mean().items()}
    ours, best = scores.pop("Forward hazard"), scores[scores.mean().idxmin()]
    row["Over the better peer, %"] = mean_se(100 * (ours - best) / best.mean(), 1)
    if boosted:
        seconds = {name: sum(run[0] for run in found) for name, found in runs.items()}
        ratio = seconds["Forward hazard"] / seconds["SurvivalBoost"]
        row["Time over SurvivalBoost's"] = f"{ratio:.3f}"
    return row


def main() -> None:
    """Print a row for each data set."""
    count = 2 if parser(__doc__).parse_args().quick else 3 * FOLDS
    tasks = {"mgus2": mgus2, "pbcseq": pbcseq, "Loan book": loans}
    rows = [{"Data": name} | compare(list(task(count))) for name, task in tasks.items()]
    print_table("Held-out integrated Brier score", rows)


if __name__ == "__main__":
    main()

"""The forward hazard on seven real panels, with one set of defaults, beside its peers.

Units are split into four folds. Each method is trained on three, and scored at one
landmark on the fourth: by Harrell's concordance with follow-up cut at the horizon, and by
the share of Kaplan-Meier's Brier score that it saves. The two logits of this package are
trained at that landmark alone, and the other methods on all of the stacked rows.
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from benchmarks._common import parser, print_table, replicate
from benchmarks.accuracy import _stacked_peers as peers
from benchmarks.accuracy._stacked_tasks import TASKS, WITHOUT_FOLDER, load_task
from benchmarks.accuracy.real_panels import midas_logit, status
from sksurvpen import (
    CensoredSparseGroupLogitCV,
    ForwardHazard,
    MIDASTransformer,
    RankEncoder,
)
from sksurvpen.metrics import concordance_index, horizon_brier
from sksurvpen.model_selection import EventStratifiedKFold

FOLDS = 4
# The peers take hours on all of the drives' rows, so every method gets the same sample.
MOST_ROWS = 40_000
# A larger panel is split into folds only once, as its scores vary little with the split.
SMALL_PANEL = 1_000


def forward_hazard(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Predict with the package's defaults."""
    model = make_pipeline(RankEncoder(), MIDASTransformer(), ForwardHazard(horizon))
    return model.fit(X, y).predict(new)


def plain_logit(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Predict with the paper's logit on imputed, winsorised lags."""
    X, new = peers.filled(X, new)
    return midas_logit(X, y, new, horizon)


def rank_logit(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Predict with the paper's logit on encoded lags."""
    steps = RankEncoder(), MIDASTransformer(), CensoredSparseGroupLogitCV(horizon)
    return make_pipeline(*steps).fit(X, y).predict(new)


METHODS = {
    "Forward hazard": forward_hazard,
    "MIDAS logit": plain_logit,
    "With RankEncoder": rank_logit,
    "L1 logit": peers.l1_logit,
    "Forest": peers.forest,
    "LightGBM": peers.boosted_hazard,
}


def thinned(X: pd.DataFrame, y: np.ndarray, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Keep the units that fail, and a weighted sample of the others."""
    share = min((MOST_ROWS - y["event"].sum()) / max((~y["event"]).sum(), 1), 1.0)
    unit = pd.factorize(y["unit"])[0]
    kept = y["event"] | (np.random.default_rng(seed).random(unit.max() + 1) < share)[unit]
    weight = np.where(y["event"], 1.0, 1 / share)
    frame = pd.DataFrame(y).assign(unit=unit, weight=weight)
    return X[kept], frame[kept].to_records(index=False)


def scores(task: Bunch, known: np.ndarray, y: np.ndarray, risk: np.ndarray) -> dict:
    """Score the risks of ``y`` against Kaplan-Meier's estimate from ``known``."""
    horizon = task.horizon
    times, survival = kaplan_meier_estimator(known["event"], known["time"])
    constant = np.full(len(y), 1 - survival[times <= horizon][-1])
    # Survivors are censored just past the horizon, to be compared with every failure.
    cut = Surv.from_arrays(status(y, horizon)[0], np.minimum(y["time"], 1.001 * horizon))
    skill = 1 - horizon_brier(y, risk, horizon) / horizon_brier(y, constant, horizon)
    return {"Concordance": concordance_index(cut, risk), "Brier skill": skill}


def run(task: Bunch, methods: list[str], split: int) -> dict:
    """Score the methods on one fold of one division of the units."""
    X, y, horizon = task.X, task.y, task.horizon
    splitter = EventStratifiedKFold(FOLDS, shuffle=True, random_state=split // FOLDS)
    train, test = list(splitter.split(X, y))[split % FOLDS]
    at, test = train[task.scored[train]], test[task.scored[test]]
    landmark = X.iloc[at], peers.outcome(y[at])
    stacked, results = thinned(X.iloc[train], y[train], split), {}
    for name in methods:
        rows = landmark if METHODS[name] in (plain_logit, rank_logit) else stacked
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            risk = METHODS[name](*rows, X.iloc[test], horizon)
        for score, value in scores(task, y[at], peers.outcome(y[test]), risk).items():
            results[f"{score}: {name}"] = value
    return results


def main() -> None:
    """Print a table for each score."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", type=Path, help="the folder with the panels")
    arguments.add_argument("--panels", nargs="+", choices=TASKS, default=list(TASKS))
    arguments.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    arguments.add_argument("--repeats", type=int, default=3)
    options = arguments.parse_args()
    panels = [p for p in options.panels if options.data or p in WITHOUT_FOLDER]
    means = {}
    for name in panels[: 1 if options.quick else None]:
        task = load_task(name, options.data)
        small = task.scored.sum() < SMALL_PANEL and not options.quick
        splits = FOLDS * (options.repeats if small else 1)
        job = partial(run, task, options.methods)
        means[name] = replicate(job, splits, options.threads).mean()
    table = pd.DataFrame(means)
    table["Mean"] = table.mean(axis=1)
    for score in ("Concordance", "Brier skill"):
        rows = [
            {"Panel": name}
            | {m: f"{column[f'{score}: {m}']:.3f}" for m in options.methods}
            for name, column in table.items()
        ]
        print_table(f"Held-out {score.lower()}", rows)


if __name__ == "__main__":
    main()

"""Replicate Table 4 of the censored MIDAS paper: held-out AUC in five scenarios.

The paper's three methods run as its authors ran them: outcome weighting, tuning by AUC in
five stratified folds, an 80/20 split, and the value-window nearest-neighbour AUC with
span 0.25/√n. The CV class's defaults are scored beside them in the same way.
"""

from functools import partial

import numpy as np
from sklearn.model_selection import train_test_split

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import CensoredSparseGroupLogitCV, MIDASTransformer
from sksurvpen.datasets import make_midas_survival
from sksurvpen.metrics import horizon_auc, make_horizon_scorer

QUANTILES = {"t1": 0.1, "t2": 0.3, "t3": 0.5}
L1_RATIOS = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0]
# The paper's AUCs at N = 1,200 and t2: LASSO-UMIDAS, LASSO-MIDAS, sg-LASSO-MIDAS.
PAPER = {
    1: (0.648, 0.891, 0.914),
    2: (0.908, 0.943, 0.947),
    3: (0.627, 0.860, 0.881),
    4: (0.870, 0.901, 0.910),
    5: (0.796, 0.850, 0.869),
}


def horizon_of(scenario: int, n: int, quantile: float) -> float:
    """Average a quantile of the uncensored times over 100 data sets."""
    simulate = partial(make_midas_survival, n, scenario=scenario, n_variables=2)
    targets = [simulate(random_state=10**6 + seed).y for seed in range(100)]
    return float(np.mean([np.quantile(y["time"][y["event"]], quantile) for y in targets]))


def authors_auc(n_rows: float) -> dict:
    """Return the settings of the AUC that the paper's tables use."""
    return {"method": "nne", "window": "value", "span": 0.25 / np.sqrt(n_rows)}


def run(scenario: int, n: int, horizon: float, seed: int) -> dict[str, float]:
    """Tune and score every method on one data set."""
    data = make_midas_survival(n, scenario=scenario, random_state=seed)
    y, weighted = data.y, MIDASTransformer().fit_transform(data.X)
    case = y["event"] & (y["time"] <= horizon)
    train, test = train_test_split(
        np.arange(n), test_size=0.2, stratify=case, random_state=seed
    )
    published = partial(
        CensoredSparseGroupLogitCV,
        horizon,
        weighting="outcome",
        scoring=make_horizon_scorer(horizon, **authors_auc(len(train) / 5)),
    )
    methods = {
        "LASSO-UMIDAS": (published(l1_ratio=1.0), data.X),
        "LASSO-MIDAS": (published(l1_ratio=1.0), weighted),
        "sg-LASSO-MIDAS": (published(l1_ratio=L1_RATIOS), weighted),
        "defaults": (CensoredSparseGroupLogitCV(horizon), weighted),
    }
    scores = {}
    for name, (model, X) in methods.items():
        risk = model.fit(X.iloc[train], y[train]).predict(X.iloc[test])
        scores[name] = horizon_auc(y[test], risk, horizon, **authors_auc(len(test)))
    return scores


def main() -> None:
    """Run the cells asked for."""
    arguments = parser(__doc__)
    arguments.add_argument("--scenarios", type=int, nargs="+", default=list(PAPER))
    arguments.add_argument("--n", type=int, default=1200)
    arguments.add_argument("--horizon", choices=QUANTILES, default="t2")
    arguments.add_argument("--replications", type=int, default=100)
    options = arguments.parse_args()
    replications = 2 if options.quick else options.replications
    rows = []
    for scenario in options.scenarios:
        horizon = horizon_of(scenario, options.n, QUANTILES[options.horizon])
        cell = partial(run, scenario, options.n, horizon)
        scores = replicate(cell, replications, options.threads)
        row = {"scenario": scenario, **{name: mean_se(scores[name]) for name in scores}}
        if (options.n, options.horizon) == (1200, "t2"):
            row["paper's three"] = ", ".join(f"{auc:.3f}" for auc in PAPER[scenario])
        rows.append(row)
    title = (
        f"Held-out AUC, N = {options.n}, {options.horizon}, {replications} replications"
    )
    print_table(title, rows)


if __name__ == "__main__":
    main()

"""Count how often MTELasso breaks down, how often it says so, and its false alarms.

``--data`` names a folder with ``eyedata.csv.gz``, whose skewed features join the designs.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer

from benchmarks._common import mean_se, parser, print_table, replicate
from benchmarks.accuracy.mte import BREAKDOWN, fit_warns, model_error, simulate
from sksurvpen import IPCWRegressor, MTELasso
from sksurvpen.datasets import make_stute_survival

Run = Callable[[int], dict[str, float]]
# The first seed. The search was designed on seeds below it.
HELD_OUT = 20_000


def paper(covariates: str, errors: str, seed: int) -> dict[str, float]:
    """Fit a design of Table 1.3."""
    data, model = simulate((covariates, errors, 200), 500, seed), MTELasso()
    warned = fit_warns(model, data.X, data.y)
    return {"broken": model_error(model, data) > BREAKDOWN, "warned": warned}


def leverage(n_rows: int, shift: float, seed: int) -> dict[str, float]:
    """Shift four true features in some rows; the empty model has an error of 4.1."""
    data = make_stute_survival(
        200,
        n_features=400,
        n_informative=5,
        censoring_mean=6.0,
        outlier_share=0.05,
        random_state=seed,
    )
    spread, model = data.X.std(axis=0), IPCWRegressor(MTELasso())
    data.X[:n_rows, 1:5] += shift
    warned = fit_warns(model, data.X, data.y)
    error = np.sum(((model.coef_ - data.coef) * spread) ** 2)
    return {"broken": error > 1, "warned": warned}


def clean(X: np.ndarray, noise: str, effect: float, seed: int) -> dict[str, float]:
    """Give three raw, standardised columns an effect, on at most 120 rows."""
    rng = np.random.default_rng(seed)
    X = X[rng.permutation(len(X))[:120]]
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    signal = X[:, rng.choice(X.shape[1], 3, replace=False)] @ rng.choice([-1, 1], 3)
    y = effect * signal + getattr(rng, noise)(size=len(X))
    return {"broken": np.nan, "warned": fit_warns(MTELasso(), X, y)}


def designs(folder: str | None) -> dict[str, Run]:
    """Return the contaminated designs, and then the clean ones."""
    runs: dict[str, Run] = {
        f"40% outliers, {covariates}": partial(paper, covariates, "two-sided")
        for covariates in ("independent", "correlated", "mixture")
    }
    for n_rows, shift in ((10, 10), (30, 10), (10, 4)):
        runs[f"{n_rows} rows of X shifted by {shift}"] = partial(leverage, n_rows, shift)
    runs["Clean, mixture"] = partial(paper, "mixture", "normal")
    matrices = {"breast cancer": load_breast_cancer().data}
    if folder is not None:
        frame = pd.read_csv(Path(folder) / "eyedata.csv.gz")
        matrices["eyedata"] = frame.drop(columns="trim32").to_numpy()
    for name, X in matrices.items():
        for noise, effect in (("normal", 1), ("exponential", 1), ("exponential", 0)):
            label = f"Clean, {name}, {noise} noise, effects of {effect}"
            runs[label] = partial(clean, X, noise, effect)
    return runs


def held_out(run: Run, seed: int) -> dict[str, float]:
    """Run on a seed that played no part in the design of the search."""
    return run(HELD_OUT + seed)


def main() -> None:
    """Print a row per design."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", help="the folder that holds eyedata.csv.gz")
    arguments.add_argument("--runs", type=int, default=300, help="of each design")
    args = arguments.parse_args()
    count, rows = 2 if args.quick else args.runs, []
    for name, run in designs(args.data).items():
        runs = replicate(partial(held_out, run), count, args.threads)
        broken, warned = runs["broken"] == 1, runs["warned"] == 1
        rows.append(
            {
                "Design": name,
                "Breakdown": mean_se(broken) if runs["broken"].notna().all() else "",
                "Of those, warned": f"{(broken & warned).sum()} of {broken.sum()}",
                "Other fits warned": f"{(~broken & warned).sum()} of {(~broken).sum()}",
            }
        )
    print_table(f"Breakdowns and warnings in {count} replications", rows)


if __name__ == "__main__":
    main()

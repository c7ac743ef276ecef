"""Replicate Tables 1.1 to 1.3 of Li (2018), and measure coverage and held-out error.

``--data`` names a folder with ``eyedata.csv.gz``: 200 gene probes and the response
``trim32`` in 120 rats (Scheetz et al., 2006), from the R package flare 1.8.
"""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import HuberRegressor, LassoCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Bunch

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import MTELasso
from sksurvpen.datasets import make_mte_regression
from sksurvpen.inference import infer

# The paper's median model errors, by (covariates, errors, n_samples).
SIZES = (100, 200, 400, 800)
NARROW = {
    (covariates, errors, n): median
    for covariates, errors, medians in [
        ("correlated", "uniform", (0.126, 0.056, 0.025, 0.011)),
        ("mixture", "skewed", (0.126, 0.057, 0.025, 0.012)),
    ]
    for n, median in zip(SIZES, medians, strict=True)
}
ERRORS = ("normal", "scattered", "shifted", "two-sided", "cauchy", "t2")
WIDE = {
    (covariates, errors, 200): median
    for covariates, medians in [
        ("independent", (0.24, 0.32, 0.30, 0.39, 0.79, 0.56)),
        ("correlated", (0.24, 0.37, 0.34, 2.46, 1.02, 0.55)),
        ("mixture", (0.21, 0.43, 0.38, 1.34, 1.38, 0.71)),
    ]
    for errors, median in zip(ERRORS, medians, strict=True)
}
TABLES = {
    "narrow": ("Tables 1.1 and 1.2", NARROW, 12, 400),
    "wide": ("Table 1.3", WIDE, 500, 100),
}
BREAKDOWN = 5
EYE_OUTLIER = 79

Design = tuple[str, str, int]


def simulate(design: Design, n_features: int, seed: int) -> Bunch:
    """Draw one sample of a design."""
    covariates, errors, n = design
    return make_mte_regression(
        n, n_features, errors=errors, covariates=covariates, random_state=seed
    )


def model_error(model: Any, data: Bunch) -> float:
    """Return the paper's (1.16), which leaves out the intercept."""
    return float(np.mean((data.X @ (model.coef_ - data.coef)) ** 2))


def fit_warns(model: Any, X: Any, y: Any) -> bool:
    """Fit, and say whether the fit warned that it may have broken down."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(X, y)
    return any("broken down" in str(warning.message) for warning in caught)


def run_mte(design: Design, n_features: int, seed: int) -> dict[str, float]:
    """Score the default fit, and its intervals for the true effects that it selects."""
    data = simulate(design, n_features, seed)
    model = MTELasso()
    warned = fit_warns(model, data.X, data.y)
    selected, is_real = model.coef_ != 0, data.coef != 0
    found, coverage = np.flatnonzero(selected & is_real), np.nan
    if found.size:
        table, truth = infer(model, data.X, data.y, found).table, data.coef[found]
        coverage = ((table["lower"] < truth) & (truth < table["upper"])).mean()
    return {
        "error": model_error(model, data),
        "warned": warned,
        "true": found.size,
        "false": np.sum(selected & ~is_real),
        "coverage": coverage,
    }


def run_peers(design: Design, n_features: int, seed: int) -> dict[str, float]:
    """Score scikit-learn's cross-validated lasso and its Huber regression."""
    data = simulate(design, n_features, seed)
    top = np.abs((data.y - data.y.mean()) @ data.X).max() / len(data.y)
    peers = {
        "Lasso": LassoCV(alphas=top * np.geomspace(1, 0.01, 15), cv=3, tol=1e-3),
        "Huber": HuberRegressor(),
    }
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        return {
            k: model_error(peer.fit(data.X, data.y), data) for k, peer in peers.items()
        }


def median_se(values: pd.Series) -> str:
    """Format a median with its Monte Carlo standard error (Maritz and Jarrett's)."""
    return f"{values.median():.3g} ({stats.mstats.mjci(values, 0.5)[0]:.2g})"


def peer_cells(errors: pd.DataFrame) -> dict[str, str]:
    """Give each column's median error, and its share of breakdowns."""
    return {
        str(name): f"{median_se(column)}; {(column > BREAKDOWN).mean():.0%}"
        for name, column in errors.items()
    }


def table(
    paper: dict[Design, float], n_features: int, runs: int, peer_runs: int, threads: int
) -> list[dict[str, Any]]:
    """Return a row per design."""
    rows = []
    for design, published in paper.items():
        ours = replicate(partial(run_mte, design, n_features), runs, threads)
        peers = replicate(partial(run_peers, design, n_features), peer_runs, threads)
        rows.append(
            {
                **dict(zip(("Covariates", "Errors", "n"), design, strict=True)),
                "Paper": published,
                "MTELasso": median_se(ours["error"]),
                "Ratio": f"{ours['error'].median() / published:.2f}",
                "Breakdown": mean_se(ours["error"] > BREAKDOWN, 2),
                "True": f"{ours['true'].mean():.1f}",
                "False": f"{ours['false'].mean():.1f}",
                "Coverage": mean_se(ours["coverage"].dropna()),
                **peer_cells(peers),
            }
        )
    return rows


def eyedata(folder: str, repeats: int) -> None:
    """Print the outlier's weight, and held-out errors over shuffled 5-fold splits."""
    X = pd.read_csv(Path(folder) / "eyedata.csv.gz")
    y = X.pop("trim32")
    weights = MTELasso().fit(X, y).robust_weights_
    print(f"\neyedata: row {EYE_OUTLIER} has weight {weights[EYE_OUTLIER]:.1g}")
    models = {
        "MTELasso": MTELasso(),
        "MTELasso(adaptive=False)": MTELasso(adaptive=False),
        "LassoCV": make_pipeline(StandardScaler(), LassoCV(eps=0.01, tol=1e-3)),
    }
    splits = [KFold(5, shuffle=True, random_state=seed) for seed in range(repeats)]
    rows = []
    for name, model in models.items():
        errors = [(y - cross_val_predict(model, X, y, cv=cv)).abs() for cv in splits]
        medians = mean_se((error.median() for error in errors), 4)
        rows.append({"Model": name, "Median absolute error": medians})
    print_table(f"eyedata, {repeats} shuffles of 5 folds", rows)


def main() -> None:
    """Print the tables."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", help="the folder that holds eyedata.csv.gz")
    arguments.add_argument("--only", choices=TABLES, help="run one kind of design")
    arguments.add_argument("--runs", type=int, help="replications of each design")
    arguments.add_argument("--peer-runs", type=int, default=10, help="those of the peers")
    args = arguments.parse_args()
    for kind in [args.only] if args.only else TABLES:
        title, paper, n_features, runs = TABLES[kind]
        runs, peer_runs = (5, 3) if args.quick else (args.runs or runs, args.peer_runs)
        chosen = dict(list(paper.items())[:: 9 if args.quick else 1])
        rows = table(chosen, n_features, runs, peer_runs, args.threads)
        print_table(f"{title}: {runs} replications, {peer_runs} for peers", rows)
    if args.data is None:
        print("\nSkipped eyedata: give its folder as --data.")
    else:
        eyedata(args.data, 2 if args.quick else 3)


if __name__ == "__main__":
    main()

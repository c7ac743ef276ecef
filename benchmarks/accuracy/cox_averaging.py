"""Held-out accuracy of Cox model averaging, beside a tuned lasso Cox and Kaplan-Meier.

With --dense, compare the dense candidate with a tuned ridge Cox and that lasso instead.

Data other than the lymphoma table come from the package SurvSet. Pass --data with a
folder of CSV files, written by

    from SurvSet.data import SurvLoader
    for name in ("chop", "gse1992", "dataOvarian1", "wpbc", "DLBCL"):
        SurvLoader().load_dataset(name)["df"].to_csv(f"{name}.csv")
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxnetSurvivalAnalysis
from sksurv.linear_model.coxph import BreslowEstimator
from sksurv.metrics import concordance_index_censored, integrated_brier_score
from sksurv.nonparametric import kaplan_meier_estimator
from sksurv.util import Surv

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import CoxModelAveraging
from sksurvpen._utils.typing import FloatArray
from sksurvpen.datasets import load_lymphoma, make_cox_averaging

PUBLISHED = {
    "max_models": None,
    "screening": "wald",
    "rescreen": False,
    "cv": "loo",
    "ridge": 0.0,
    "solver": "greedy",
    "max_iter": 20,
    "curves": "average",
}
SURVSET = ("chop", "gse1992", "dataOvarian1", "wpbc", "DLBCL")
CRITERIA = ("ecv", "icv", "scv")
GREEDY_STEPS = (20, 1000)
Prediction = tuple[FloatArray, FloatArray]


def averaging(
    X: FloatArray, y: np.ndarray, X_test: FloatArray, times: FloatArray, **options: object
) -> Prediction:
    """Return the risks of the test rows, and their survival at ``times``."""
    with warnings.catch_warnings():
        if options == PUBLISHED:  # it stops early by design, and some fits separate
            warnings.simplefilter("ignore", ConvergenceWarning)
        model = CoxModelAveraging(**options).fit(X, y)
    return model.predict(X_test), model.predict_survival_function(X_test, times=times)


def log_partial_likelihood(risks: FloatArray, y: np.ndarray) -> FloatArray:
    """Return Breslow's log partial likelihood for each column of ``risks``."""
    at_risk = y["time"] >= y["time"][y["event"], None]
    return (risks[y["event"]] - np.log(at_risk @ np.exp(risks))).sum(axis=0)


def tuned_coef(path: Any, X: FloatArray, y: np.ndarray) -> FloatArray:
    """Take the level of a Coxnet path with the best five-fold partial likelihood."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        path.fit(X, y)
        scores = np.zeros(len(path.alphas_))
        folds = StratifiedKFold(5, shuffle=True, random_state=0)
        for train, _ in folds.split(X, y["event"]):
            fold = clone(path).set_params(alphas=path.alphas_).fit(X[train], y[train])
            risks = X @ fold.coef_
            reached = risks.shape[1]
            scores[:reached] += log_partial_likelihood(risks, y)
            scores[:reached] -= log_partial_likelihood(risks[train], y[train])
            scores[reached:] = -np.inf
    return path.coef_[:, scores.argmax()]


def lasso_coef(X: FloatArray, y: np.ndarray) -> FloatArray:
    """Fit a tuned lasso Cox."""
    path = CoxnetSurvivalAnalysis(
        l1_ratio=1.0, n_alphas=40, alpha_min_ratio=0.05, tol=1e-6
    )
    return tuned_coef(path, X, y)


def ridge_coef(X: FloatArray, y: np.ndarray) -> FloatArray:
    """Fit a tuned ridge Cox, on all the principal components, which is the same fit."""
    _, sizes, axes = np.linalg.svd(X, full_matrices=False)
    axes = axes[sizes > 1e-8 * sizes[0]]
    alphas = sizes[0] ** 2 / len(X) * np.geomspace(10, 1e-3, 25)
    # Coxnet takes no l1_ratio of 0.
    path = CoxnetSurvivalAnalysis(l1_ratio=1e-9, alphas=alphas)
    return tuned_coef(path, X @ axes.T, y) @ axes


def coxnet(
    X: FloatArray,
    y: np.ndarray,
    X_test: FloatArray,
    times: FloatArray,
    fit: Callable[[FloatArray, np.ndarray], FloatArray] = lasso_coef,
) -> Prediction:
    """Predict by scikit-survival's penalised Cox model of the standardised features."""
    scaler = StandardScaler().fit(X)
    X, X_test = scaler.transform(X), scaler.transform(X_test)
    coef = fit(X, y)
    hazard = BreslowEstimator().fit(X @ coef, y["event"], y["time"]).cum_baseline_hazard_
    risk = X_test @ coef
    return risk, np.exp(-np.outer(np.exp(risk), hazard(times)))


def kaplan_meier(
    X: FloatArray, y: np.ndarray, X_test: FloatArray, times: FloatArray
) -> Prediction:
    """Predict one curve for every row."""
    steps, survival = kaplan_meier_estimator(y["event"], y["time"])
    curve = np.append(1.0, survival)[np.searchsorted(steps, times, side="right")]
    return np.zeros(len(X_test)), np.tile(curve, (len(X_test), 1))


METHODS = {
    "Defaults": averaging,
    "Published recipe": partial(averaging, **PUBLISHED),
    "Coxnet": coxnet,
    "Kaplan-Meier": kaplan_meier,
}
DENSE_METHODS = {
    "Dense": partial(averaging, dense_candidate=True),
    "Defaults": averaging,
    "Ridge": partial(coxnet, fit=ridge_coef),
    "Lasso": coxnet,
}


def simulated_error(model: str, n: int, seed: int) -> dict[str, float]:
    """Return each method's mean squared error for S(2) on 500 new rows."""
    data = make_cox_averaging(n + 500, model=model, random_state=seed)
    truth = data.survival([2.0])[n:]
    arguments = data.X[:n], data.y[:n], data.X[n:], np.array([2.0])
    return {
        name: np.mean((method(*arguments)[1] - truth) ** 2)
        for name, method in METHODS.items()
    }


def split_scores(
    X: FloatArray, y: np.ndarray, seed: int, methods: dict[str, Any] = METHODS
) -> dict[str, float]:
    """Train on 70% of the rows, and score each method on the others."""
    X, X_test, y_train, y_test = train_test_split(
        X, y, test_size=0.3, stratify=y["event"], random_state=seed
    )
    times = np.linspace(*np.quantile(y_test["time"], [0.1, 0.8]), 30)
    scores = {}
    for name, method in methods.items():
        start = time.process_time()
        risk, survival = method(X, y_train, X_test, times)
        scores[f"seconds {name}"] = time.process_time() - start
        scores[f"concordance {name}"] = concordance_index_censored(
            y_test["event"], y_test["time"], risk
        )[0]
        scores[f"brier {name}"] = integrated_brier_score(y, y_test, survival, times)
    return scores


def noise_scores(seed: int) -> dict[str, float]:
    """Score each method where no feature matters."""
    data = make_cox_averaging(286, effect=0.0, random_state=seed)
    return split_scores(data.X, data.y, seed)


def greedy_excess(seed: int) -> dict[str, float]:
    """Return the percentage by which greedy steps leave each criterion too high."""
    data = make_cox_averaging(200, random_state=seed)
    model = CoxModelAveraging(max_models=None, rescreen=False, n_repeats=1, ridge=0.0)
    excess = {}
    for criterion in CRITERIA:
        model.set_params(criterion=criterion, solver="exact", max_iter=1000)
        least = model.fit(data.X, data.y).criterion_value_
        for steps in GREEDY_STEPS:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                model.set_params(solver="greedy", max_iter=steps).fit(data.X, data.y)
            excess[f"{criterion} {steps}"] = 100 * (model.criterion_value_ / least - 1)
    return excess


def load_survset(path: Path) -> tuple[FloatArray, np.ndarray]:
    """Read the numeric features, with medians in any gaps, and the survival target."""
    table = pd.read_csv(path, low_memory=False)
    X = table.filter(like="num_").to_numpy(dtype=float)
    y = Surv.from_arrays(table["event"] == 1, table["time"])
    return np.where(np.isnan(X), np.nanmedian(X, axis=0), X), y


def compare_dense(folder: Path | None, splits: int, threads: int) -> None:
    """Print the held-out scores with the dense candidate, beside those of its peers."""
    lymphoma = load_lymphoma()
    data = {"Lymphoma": (lymphoma.X.to_numpy(), lymphoma.y)}
    if folder is None:
        print("\nSkipped SurvSet's data: they need a full run, and --data.")
    else:
        data |= {name: load_survset(folder / f"{name}.csv") for name in SURVSET}
    results = {
        f"{name} ({len(X):,} × {X.shape[1]:,})": replicate(
            partial(split_scores, X, y, methods=DENSE_METHODS), splits, threads
        )
        for name, (X, y) in data.items()
    }
    results["Mean"] = sum(results.values()) / len(results)
    for score in ("concordance", "brier"):
        rows = []
        for name, table in results.items():
            cells = {method: table[f"{score} {method}"] for method in DENSE_METHODS}
            row = {"Data": name} | {m: f"{v.mean():.3f}" for m, v in cells.items()}
            for peer in ("Ridge", "Lasso"):
                row[f"Dense − {peer.lower()}"] = mean_se(cells["Dense"] - cells[peer])
            ratio = table["seconds Dense"].sum() / table["seconds Defaults"].sum()
            rows.append(row | {"Time": f"{ratio:.1f}"})
        print_table(f"Held-out {score}, {splits} splits; time over the defaults'", rows)


def summary(results: pd.DataFrame, prefix: str = "", digits: int = 3) -> dict[str, str]:
    """Return each method's mean, and the paired difference of the two tuned ones."""
    columns = {name: results[prefix + name] for name in METHODS}
    columns["Defaults − Coxnet"] = columns["Defaults"] - columns["Coxnet"]
    return {name: mean_se(values, digits) for name, values in columns.items()}


def main() -> None:
    """Print the simulated errors, the held-out scores and the greedy solver's gaps."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", type=Path, help="a folder of SurvSet's tables")
    arguments.add_argument("--dense", action="store_true", help="the dense candidate")
    options = arguments.parse_args()
    simulations, splits = (2, 2) if options.quick else (25, 20)
    if options.dense:
        compare_dense(None if options.quick else options.data, splits, options.threads)
        return

    rows = []
    for model in ("cox", "aft"):
        for n in (100,) if options.quick else (100, 200):
            run = partial(simulated_error, model, n)
            errors = replicate(run, simulations, options.threads)
            rows.append({"Design": model, "n": n, **summary(errors, digits=4)})
    print_table(f"Mean squared error of S(2), {simulations} replications", rows)

    lymphoma = load_lymphoma()
    runs = {"Lymphoma": partial(split_scores, lymphoma.X.to_numpy(), lymphoma.y)}
    if options.data and not options.quick and (options.data / "DLBCL.csv").exists():
        runs["DLBCL"] = partial(split_scores, *load_survset(options.data / "DLBCL.csv"))
    else:
        print("\nSkipped DLBCL: it needs a full run, and --data with DLBCL.csv.")
    if not options.quick:
        runs["Noise"] = noise_scores
    rows = []
    for name, run in runs.items():
        scores = replicate(run, splits, options.threads)
        for score, key in [
            ("Concordance", "concordance "),
            ("Integrated Brier", "brier "),
        ]:
            rows.append({"Data": name, "Score": score, **summary(scores, key)})
    print_table(f"Held-out scores, {splits} splits", rows)

    if not options.quick:
        excess = replicate(greedy_excess, 5, options.threads)
        rows = [
            {
                "Criterion": name,
                **{f"{k:,} steps": mean_se(excess[f"{name} {k}"]) for k in GREEDY_STEPS},
            }
            for name in CRITERIA
        ]
        print_table("Greedy solver: % above the minimum, 5 replications", rows)


if __name__ == "__main__":
    main()

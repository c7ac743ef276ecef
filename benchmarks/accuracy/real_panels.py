"""Take three public panels from their long tables to held-out AUCs.

The default pipeline is scored beside an L1 logit that drops the rows censored before the
horizon, and a random survival forest. All three get the same splits and the same imputed
lags, and are scored by the censoring-weighted AUC on every test row. The sources of the
data are listed in benchmarks/accuracy/_real_data.py.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import Bunch
from sksurv.ensemble import RandomSurvivalForest
from sksurv.util import Surv

from benchmarks._common import mean_se, parser, print_table, replicate
from benchmarks.accuracy._real_data import (
    bank_hazard_task,
    bank_landmark_task,
    distress_landmark_task,
    drive_landmark_task,
)
from sksurvpen import CensoredSparseGroupLogitCV, MIDASTransformer, Winsorizer
from sksurvpen.censoring import check_survival_target, horizon_status
from sksurvpen.metrics import horizon_auc

TASKS = {
    "banks": bank_landmark_task,
    "distress": distress_landmark_task,
    "drives": drive_landmark_task,
}
TEST_SHARE = 0.3
FOREST_TIMES = 24
FOREST_QUANTILES = 33


def status(y: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that failed by the horizon, and those whose status is known."""
    case, control = horizon_status(check_survival_target(y), horizon)
    return case, case | control


def midas_logit(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Predict with the package's defaults."""
    steps = Winsorizer(), MIDASTransformer(), CensoredSparseGroupLogitCV(horizon)
    return make_pipeline(*steps).fit(X, y).predict(new)


def l1_logit(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Predict from every lag, trained on the rows of known status alone."""
    case, known = status(y, horizon)
    scaler = make_pipeline(Winsorizer(), StandardScaler())
    scaled = scaler.fit_transform(X[known])
    logit = LogisticRegression(solver="liblinear", intercept_scaling=10, random_state=0)
    # scikit-learn 1.8 replaced penalty= by l1_ratio=.
    lasso = {"penalty": "l1"} if logit.l1_ratio is None else {"l1_ratio": 1}
    # Against a constant prediction, the first feature enters at this C.
    first = 1 / abs(scaled.T @ (case[known] - case[known].mean())).max()
    grid = {"C": first * np.geomspace(1, 100, 10)}
    search = GridSearchCV(logit.set_params(**lasso), grid, scoring="neg_log_loss")
    return search.fit(scaled, case[known]).decision_function(scaler.transform(new))


def binned(X: pd.DataFrame, training: pd.DataFrame) -> pd.DataFrame:
    """Cut each column at quantiles of its training rows and of their distinct values."""
    levels = np.linspace(0, 1, FOREST_QUANTILES)

    def cut(column: pd.Series) -> np.ndarray:
        seen = training[column.name]
        edges = np.union1d(np.quantile(seen, levels), np.quantile(seen.unique(), levels))
        return np.searchsorted(edges, column)

    return X.apply(cut)


def forest(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Predict with a forest grown on the follow-up until the horizon."""
    # Its cost grows with the distinct times and values, so both are put on grids.
    grid = np.linspace(y["time"].min(), horizon, FOREST_TIMES)
    coarse = Surv.from_arrays(status(y, horizon)[0], 1 + np.searchsorted(grid, y["time"]))
    model = RandomSurvivalForest(min_samples_leaf=15, low_memory=True, random_state=0)
    return model.fit(binned(X, X), coarse).predict(binned(new, X))


METHODS = {"MIDAS logit": midas_logit, "L1 logit": l1_logit, "Forest": forest}


def run(task: Bunch, seed: int) -> dict[str, float]:
    """Score every method on one split, stratified by the status at the horizon."""
    case, known = status(task.y, task.horizon)
    X, new, y, y_new = train_test_split(
        task.X, task.y, test_size=TEST_SHARE, stratify=1 * case + known, random_state=seed
    )
    imputer = SimpleImputer(strategy="median", keep_empty_features=True)
    X, new = (
        imputer.set_output(transform="pandas").fit_transform(X),
        imputer.transform(new),
    )
    return {
        name: horizon_auc(y_new, method(X, y, new, task.horizon), task.horizon)
        for name, method in METHODS.items()
    }


def counts(task: Bunch) -> dict[str, int]:
    """Describe the units that reached the landmark."""
    case, known = status(task.y, task.horizon)
    return {
        "Units": len(task.X),
        "Lag columns": task.X.shape[1],
        "Failed by the horizon": case.sum(),
        "Censored before it": (~known).sum(),
        "With a missing lag": task.X.isna().any(axis=1).sum(),
    }


def summary(aucs: pd.DataFrame) -> dict[str, str]:
    """Average the AUCs, and the paired differences from the first method."""
    ours, *peers = METHODS
    gaps = {f"Lead over {peer}": mean_se(aucs[ours] - aucs[peer]) for peer in peers}
    return {name: mean_se(aucs[name]) for name in METHODS} | gaps


def main() -> None:
    """Print the counts and the AUCs."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", type=Path, help="the folder with the panels")
    arguments.add_argument("--panels", nargs="+", choices=TASKS, default=list(TASKS))
    arguments.add_argument("--splits", type=int, default=10)
    options = arguments.parse_args()
    if options.data is None:
        print("Skipped the real panels: pass --data FOLDER (see _real_data.py here).")
        return
    tasks = {name: TASKS[name](options.data) for name in options.panels}
    print_table("Landmark data", [{"Panel": k} | counts(v) for k, v in tasks.items()])
    if "banks" in tasks:
        _, fails = bank_hazard_task(options.data)
        print(f"\nBank-years: {len(fails)}, of which {fails.sum()} precede a failure.")

    splits = 2 if options.quick else options.splits
    scored = [min(tasks, key=lambda k: len(tasks[k].X))] if options.quick else tasks
    rows = [
        {"Panel": k} | summary(replicate(partial(run, tasks[k]), splits, options.threads))
        for k in scored
    ]
    print_table(f"Held-out AUC: mean (s.e.) over {splits} splits", rows)


if __name__ == "__main__":
    main()

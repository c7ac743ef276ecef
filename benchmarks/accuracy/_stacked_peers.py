"""Other ways to predict failure by a horizon from stacked rows.

Each takes the training rows, their target (with ``unit`` and ``weight``), the rows to
score and the horizon, and returns probabilities. Folds keep units whole.
"""

import lightgbm
import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.ensemble import RandomSurvivalForest
from sksurv.util import Surv

from benchmarks.accuracy.real_panels import FOREST_TIMES, binned, status
from sksurvpen import Winsorizer
from sksurvpen.model_selection import EventStratifiedKFold

PIECES = 6
# A tree's cost grows with its rows, and a forest gains little from more than this many.
ROWS_PER_TREE = 10_000


def outcome(y: np.ndarray) -> np.ndarray:
    """Keep only the event and the time."""
    return Surv.from_arrays(y["event"], y["time"])


def dummies(X: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn labels into 0/1 columns."""
    both = pd.get_dummies(pd.concat([X, new]), drop_first=True, dtype=float)
    return both[: len(X)], both[len(X) :]


def filled(X: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make dummies, and fill the gaps with the training medians."""
    X, new = dummies(X, new)
    imputer = SimpleImputer(strategy="median", keep_empty_features=True)
    return imputer.set_output(transform="pandas").fit_transform(X), imputer.transform(new)


def l1_logit(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Tune a lasso logit on the rows of known status, from strong penalties to weak."""
    X, new = filled(X, new)
    case, known = status(outcome(y), horizon)
    scaler = make_pipeline(Winsorizer(), StandardScaler())
    Z, y, case = scaler.fit_transform(X[known]), y[known], case[known]
    weight = y["weight"] / y["weight"].mean()
    logit = LogisticRegression(solver="liblinear", intercept_scaling=10, random_state=0)
    logit.set_params(**{"penalty": "l1"} if logit.l1_ratio is None else {"l1_ratio": 1})
    first = 1 / abs(Z.T @ (weight * (case - np.average(case, weights=weight)))).max()
    folds = list(EventStratifiedKFold(4, horizon=horizon).split(Z, y))
    grid, losses = first * np.geomspace(1, 1000, 10), []
    for C in grid:
        losses.append(0.0)
        for train, test in folds:
            logit.set_params(C=C, tol=1e-3).fit(Z[train], case[train], weight[train])
            risk = logit.predict_proba(Z[test])
            losses[-1] += log_loss(case[test], risk, sample_weight=weight[test])
        if len(losses) - np.argmin(losses) > 2:
            break
    logit.set_params(C=grid[np.argmin(losses)]).fit(Z, case, weight)
    return logit.predict_proba(scaler.transform(new))[:, 1]


def forest(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Grow a survival forest on the follow-up until the horizon."""
    X, new = filled(X, new)
    grid = np.linspace(y["time"].min(), horizon, FOREST_TIMES)
    case = status(outcome(y), horizon)[0]
    coarse = Surv.from_arrays(case, 1 + np.searchsorted(grid, y["time"]))
    model = RandomSurvivalForest(
        min_samples_leaf=15, max_samples=min(len(X), ROWS_PER_TREE), random_state=0
    )
    model.fit(binned(X, X), coarse, sample_weight=y["weight"])
    return 1 - model.predict_survival_function(binned(new, X), return_array=True)[:, -1]


def boosted_hazard(
    X: pd.DataFrame, y: np.ndarray, new: pd.DataFrame, horizon: float
) -> np.ndarray:
    """Boost a Poisson hazard on pieces of follow-up; folds choose its size and length."""
    X, new = (part.to_numpy(np.float32) for part in dummies(X, new))
    width = horizon / PIECES
    last = np.searchsorted(width * np.arange(1, PIECES), y["time"])
    row, piece = np.nonzero(np.arange(PIECES) <= last[:, None])
    fails = status(outcome(y), horizon)[0][row] & (piece == last[row])
    exposure = np.minimum(y["time"][row] / width - piece, 1.0)
    weight = y["weight"][row] / y["weight"].mean()
    rate = weight @ fails / (weight @ exposure)
    rows = lightgbm.Dataset(
        np.column_stack((X[row], piece)),
        fails * 1.0,
        weight=weight,
        init_score=np.log(rate * exposure),
        params={"verbose": -1},
    )
    folds = [
        tuple(np.flatnonzero(np.isin(row, part)) for part in fold)
        for fold in EventStratifiedKFold(4, horizon=horizon).split(X, y)
    ]
    trials = []
    for leaves in (3, 7, 15):
        settings = {"objective": "poisson", "num_leaves": leaves, "num_threads": 1}
        settings |= {"learning_rate": 0.1, "feature_fraction": 0.5, "verbose": -1}
        stop = [lightgbm.early_stopping(20, verbose=False)]
        losses = lightgbm.cv(settings, rows, 1000, folds, callbacks=stop)[
            "valid poisson-mean"
        ]
        trials.append((losses[-1], len(losses), settings))
    _, rounds, settings = min(trials, key=lambda trial: trial[0])
    model = lightgbm.train(settings, rows, rounds)
    hazard = sum(
        model.predict(np.column_stack((new, np.full(len(new), j)))) for j in range(PIECES)
    )
    return -np.expm1(-rate * hazard)

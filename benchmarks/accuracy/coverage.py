"""Measure the coverage of every method's intervals on real feature matrices.

Three random variables (five for OWL) get a coefficient of ±1, on the first column of
each, and an outcome is simulated under the method's own model. The cells rare1 to rare3
instead test a category without effect that has 1, 2 or 3 rows in 120. Risk prices take
no feature matrix: risk_prices.py simulates them on real covariances.

To compare two versions, run this script under one with --save, and under the other with
--compare. The matrices and their sources are in _matrices.py.
"""

import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, LogisticRegression
from sksurv.util import Surv

import sksurvpen
from benchmarks._common import mean_se, parser, print_table, replicate
from benchmarks.accuracy._matrices import BUNDLED, IN_FOLDER, load_matrix
from sksurvpen.inference import Inference, infer

RARE = {"rare1": 1, "rare2": 2, "rare3": 3}
RARE_SHAPE = (120, 4)
CATEGORY = "category"
# With Student's quantile, so few draws cover as well as many, and are 3% wider.
DRAWS = {"n_draws": 50, "random_state": 0}


def censor(failure: np.ndarray, censoring: np.ndarray) -> np.ndarray:
    """Observe the earlier of two times."""
    return Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring))


def log_logistic(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw times whose log odds of failure by time 1 are the signal less 1.3."""
    failure = np.exp(rng.logistic(size=len(signal)) - signal + 1.3)
    return censor(failure, rng.exponential(2.5, len(signal)))


def exponential(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw times whose log hazard is the signal less 1.3."""
    return censor(
        rng.exponential(np.exp(1.3 - signal)), rng.exponential(2.5, len(signal))
    )


def normal(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add standard normal noise."""
    return signal + rng.normal(size=len(signal))


def log_normal(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Censor about a fifth, by a law whose tail is long enough to leave no time out."""
    log_time = normal(signal, rng)
    log_censoring = log_time.std() * rng.logistic(2.0, 1.2, len(signal))
    return censor(np.exp(log_time), np.exp(log_censoring))


def binary(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw failures whose log odds are the signal less 1.3."""
    return rng.logistic(size=len(signal)) < signal - 1.3


def is_tall(X: pd.DataFrame) -> bool:
    """Say whether a fit without a penalty is reasonable."""
    return len(X) >= 10 * X.shape[1]


def mte(X: pd.DataFrame) -> Any:
    """Leave the category unpenalised, since only selected features are tested."""
    return sksurvpen.MTELasso(penalty_factor=(X.columns != CATEGORY) * 1.0)


def index_hazard(X: pd.DataFrame) -> Any:
    """Put every column in one index, except the category."""
    return sksurvpen.DoubleIndexHazard(linear=[CATEGORY] if CATEGORY in X else None)


class Method(NamedTuple):
    """An estimator for a matrix, the outcomes that it models, and options of ``infer``.

    ``unit_norm`` says that it estimates only the direction of the coefficients.
    """

    make: Callable[[pd.DataFrame], Any]
    draw: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    options: dict[str, Any] | None = None
    n_effects: int = 3
    suits: Callable[[pd.DataFrame], bool] = lambda X: True
    unit_norm: bool = False


METHODS = {
    "logit": Method(lambda X: sksurvpen.CensoredSparseGroupLogit(1.0), log_logistic),
    "owl": Method(lambda X: sksurvpen.OWLRegression(), normal, n_effects=5),
    "forward": Method(lambda X: sksurvpen.ForwardHazard(1.0), exponential),
    "mte": Method(mte, normal),
    "stute": Method(
        lambda X: sksurvpen.RobustStuteLasso(0.0 if is_tall(X) else "auto"), log_normal
    ),
    "index": Method(index_hazard, binary, suits=is_tall, unit_norm=True),
    "ipcw-classifier": Method(
        lambda X: sksurvpen.IPCWClassifier(
            LogisticRegression(C=1e4, solver="newton-cholesky"), horizon=1.0
        ),
        log_logistic,
        DRAWS,
        suits=is_tall,
    ),
    "ipcw-regressor": Method(
        lambda X: sksurvpen.IPCWRegressor(LinearRegression()),
        log_normal,
        DRAWS,
        suits=is_tall,
    ),
}


def fit_and_infer(method: Method, X: pd.DataFrame, y: np.ndarray) -> Inference | None:
    """Return the result, or None if the method refuses these data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return infer(method.make(X).fit(X, y), X, y, **method.options or {})
        except ValueError:
            return None


def draw_coefficients(
    X: pd.DataFrame, n_effects: int, rng: np.random.Generator
) -> pd.Series:
    """Give ±1 to the first column of some variables, and leave at least one without."""
    first = X.columns[~X.columns.str.split("__").str[0].duplicated()]
    chosen = rng.choice(first, min(n_effects, len(first) - 1), replace=False)
    coef = pd.Series(0.0, X.columns)
    coef[chosen] = rng.choice([-1.0, 1.0], len(chosen))
    return coef


def run_matrix(name: str, X: pd.DataFrame, seed: int) -> dict[str, float]:
    """Return one replication's coverage; only finite intervals count."""
    method, rng = METHODS[name], np.random.default_rng(seed)
    truth = draw_coefficients(X, method.n_effects, rng)
    result = fit_and_infer(method, X, method.draw((X @ truth).to_numpy(), rng))
    if result is None:
        return {"given": 0.0}
    if method.unit_norm:
        truth /= np.linalg.norm(truth)
    table = result.table.reindex(X.columns)
    width, active = table["upper"] - table["lower"], truth != 0
    given = np.isfinite(width)
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    effects = set(truth.index[active])
    idle = [label for label, terms in result.groups.items() if effects.isdisjoint(terms)]
    return {
        "given": given[active].mean(),
        "effects": covered[given & active].mean(),
        "zeros": covered[given & ~active].mean(),
        "holm": float((result.group_tests("holm").loc[idle, "p_value"] < 0.05).any()),
        "power": (table["p_value"] < 0.05)[active].mean(),
        "width": width[given & active].median(),
    }


def run_rare(name: str, n_rows: int, seed: int) -> dict[str, float]:
    """Test a category without effect, beside normal features of which two matter."""
    method, rng = METHODS[name], np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=RARE_SHAPE)).add_prefix("x")
    X[CATEGORY] = (X.index < n_rows) * 1.0
    result = fit_and_infer(method, X, method.draw((X["x0"] - X["x1"]).to_numpy(), rng))
    if result is None or CATEGORY not in result.table.index:
        return {"given": 0.0, "rejects": 0.0}
    row = result.table.loc[CATEGORY]
    return {"given": np.isfinite(row["std_error"]), "rejects": row["p_value"] < 0.05}


COLUMNS = {
    "effects": "Effects covered",
    "zeros": "Zeros covered",
    "holm": "False rejection, Holm",
    "power": "Power",
    "rejects": "Rejects",
}


def summarise(records: pd.DataFrame) -> dict[str, Any]:
    """Format the means with their Monte Carlo errors, and the median width."""
    row: dict[str, Any] = {
        title: mean_se(records[key].dropna())
        for key, title in COLUMNS.items()
        if key in records and records[key].count() > 1
    }
    if "width" in records and records["width"].count():
        row["Width"] = float(records["width"].median())
    return row | {"Has an interval": float(records["given"].mean())}


def run_cells(name: str, options: Any) -> dict[str, dict[str, Any]]:
    """Summarise one method in each cell that suits it."""
    rows = {}
    for cell in options.cells:
        if cell in RARE:
            run = partial(run_rare, name, RARE[cell])
        elif METHODS[name].suits(X := load_matrix(cell, options.data)):
            run, cell = partial(run_matrix, name, X), f"{cell}, {len(X)} × {X.shape[1]}"
        else:
            continue
        rows[cell] = summarise(replicate(run, options.replications, options.threads))
    return rows


def report(title: str, rows: dict[str, Any], other: dict[str, Any]) -> None:
    """Print a table for the matrices and one for the categories, if either has rows."""
    for rare in (False, True):
        table = []
        for cell in (cell for cell in rows if (cell in RARE) == rare):
            table.append({"Cell": cell, **rows[cell]})
            if cell in other:
                table.append({"Cell": "compared", **other[cell]})
        if table:
            print_table(title, table)


def main() -> None:
    """Run the methods and the cells asked for."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", help="the folder of real data sets")
    arguments.add_argument("--methods", nargs="+", choices=METHODS, default=[*METHODS])
    arguments.add_argument("--cells", nargs="+", choices=[*BUNDLED, *IN_FOLDER, *RARE])
    arguments.add_argument("--replications", type=int, default=300)
    arguments.add_argument("--save", type=Path, help="write the results to this file")
    arguments.add_argument("--compare", type=Path, help="print saved results too")
    options = arguments.parse_args()
    if options.data is None and set(options.cells or ()) & set(IN_FOLDER):
        arguments.error(f"{', '.join(IN_FOLDER)} need --data")
    if options.quick:
        options.replications, options.cells = 3, options.cells or ["pbcseq", "rare2"]
    options.cells = options.cells or [
        *BUNDLED,
        *(IN_FOLDER if options.data else ()),
        *RARE,
    ]
    other = json.loads(options.compare.read_text()) if options.compare else {}
    results = {}
    for name in options.methods:
        results[name] = run_cells(name, options)
        title = f"{name}: {options.replications} replications a cell"
        report(title, results[name], other.get(name, {}))
        if options.save:
            options.save.write_text(json.dumps(results))


if __name__ == "__main__":
    main()

"""Replicate and stress Beyhum and Van Keilegom's simulation; try the IPCW wrappers."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from sklearn.ensemble import HistGradientBoostingClassifier
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import (
    IPCWClassifier,
    IPCWRegressor,
    IPCWTransformer,
    MTELasso,
    RobustStuteLasso,
)
from sksurvpen.datasets import make_stute_survival
from sksurvpen.inference import infer

Row = dict[str, Any]
# Calls a function of the seed, so many times, and gives a frame of its results.
Repeat = Callable[[Callable[[int], Mapping[str, float]], int], pd.DataFrame]

ESTIMATORS = ("plain Stute", "one-step, published", "two-step, published", "default")
STRESSES: dict[str, dict[str, Any]] = {
    "response × 0.1": {"unit": 0.1},
    "response × 30": {"unit": 30.0},
    "2% shifted by −8": {"outlier_share": 0.02, "outlier_shift": -8.0},
    "n = 20,000": {"n_samples": 20_000},
}


def estimator(name: str, y: np.ndarray) -> RobustStuteLasso:
    """Build one of ``ESTIMATORS``; the published λ depends on the sample."""
    published = {"outlier_alpha": len(y) ** (1e-4 - y["event"].mean() / 2)}
    settings: dict[str, dict[str, Any]] = {
        "plain Stute": {"outlier_alpha": np.inf},
        "one-step, published": published | {"refit": False},
        "two-step, published": published | {"outlier_threshold": 0.3},
        "default": {},
    }
    return RobustStuteLasso(log_time=False, **settings[name])


def slope(seed: int, name: str, unit: float = 1.0, **design: Any) -> dict[str, float]:
    """Return the slope's relative error, and whether its interval covers."""
    data = make_stute_survival(log_time=False, random_state=seed, **design)
    data.y["time"] *= unit
    model = estimator(name, data.y).fit(data.X, data.y)
    # Every estimator gets the paper's interval: the plain sandwich and a normal quantile.
    try:
        result = infer(model, data.X, data.y, [0], method="sandwich", cov_type="hc")
        row = result.table.iloc[0]
        covered = float(abs(row["estimate"] - unit) < ndtri(0.975) * row["std_error"])
    except ValueError as error:
        if "sandwich does not apply" not in str(error):
            raise
        covered = np.nan
    return {"error": model.coef_[0] / unit - 1, "covered": covered}


def summarise(runs: pd.DataFrame) -> Row:
    """Give the four quantities of the paper's figures."""
    error, covered = runs["error"], runs["covered"].dropna()
    refused = len(runs) - len(covered)
    coverage = [mean_se(covered)] if len(covered) > 1 else []
    return {
        "runs": len(runs),
        "bias": mean_se(error),
        "variance": mean_se((error - error.mean()) ** 2, 4),
        "MSE": mean_se(error**2, 4),
        "coverage": "; ".join(coverage + [f"{refused} refused"] * (refused > 0)),
    }


def paper(repeat: Repeat, published_runs: int = 1000) -> Iterator[Row]:
    """Figures 1 to 4: the slope, for μ from 2 to 5."""
    for mean in (2.0, 3.0, 4.0, 5.0):
        for name in ESTIMATORS:
            count = 1000 if name == "default" else published_runs
            runs = repeat(partial(slope, name=name, censoring_mean=mean), count)
            yield {"μ": mean, "estimator": name} | summarise(runs)


def stress(repeat: Repeat) -> Iterator[Row]:
    """Other units, nearer outliers and more rows, at μ = 3."""
    for change, design in STRESSES.items():
        default_runs = 300 if "n_samples" in design else 1000
        for name, count in (("two-step, published", 50), ("default", default_runs)):
            runs = repeat(partial(slope, name=name, **design), count)
            yield {"change": change, "estimator": name} | summarise(runs)


def clean_errors(seed: int, mean: float) -> dict[str, float]:
    """Return the squared error of the slope, with and without robustness."""
    data = make_stute_survival(
        censoring_mean=mean, outlier_share=0.0, log_time=False, random_state=seed
    )
    return {
        name: (estimator(name, data.y).fit(data.X, data.y).coef_[0] - 1) ** 2
        for name in ("plain Stute", "default")
    }


def clean(repeat: Repeat) -> Iterator[Row]:
    """RMSE of the slope where there are no outliers."""
    for mean in (3.0, 5.0):
        squares = repeat(partial(clean_errors, mean=mean), 500)
        rmse, relative = squares.mean() ** 0.5, squares / squares.mean()
        # The ratio of two root mean squares, linearised about its value.
        change = (relative["default"] - relative["plain Stute"]) / 2
        ratio = rmse["default"] / rmse["plain Stute"] * (1 + change)
        yield {"μ": mean, "runs": len(squares), **rmse, "ratio": mean_se(ratio, 4)}


def wide_fit(seed: int, model: Any, mean: float, bad_rows: int) -> dict[str, float]:
    """Fit 200 rows of 400 features, with 5% of outlying times."""
    data = make_stute_survival(
        200,
        n_features=400,
        n_informative=5,
        censoring_mean=mean,
        outlier_share=0.05,
        random_state=seed,
    )
    spread = data.X.std(axis=0)
    data.X[:bad_rows, 1:5] += 10
    coef = model.fit(data.X, data.y).coef_
    results = {
        "model error": np.sum(((coef - data.coef) * spread) ** 2),
        "false selections": np.count_nonzero(coef[5:]),
    }
    if getattr(model, "outlier_alpha", None) == "auto" and not bad_rows:
        table = infer(model, data.X, data.y, range(1, 10)).table
        covered = (table["lower"] < data.coef[1:10]) & (data.coef[1:10] < table["upper"])
        results |= {"covers 1": covered[:4].mean(), "covers 0": covered[4:].mean()}
    return results


def wide(repeat: Repeat) -> Iterator[Row]:
    """Sparse models with 200 rows and 400 features."""
    models = {
        "Stute lasso, not robust": RobustStuteLasso("auto", outlier_alpha=np.inf),
        '`RobustStuteLasso("auto")`': RobustStuteLasso("auto"),
        "`IPCWRegressor(MTELasso())`": IPCWRegressor(MTELasso()),
    }
    for mean, bad_rows in ((6.0, 0), (4.0, 0), (6.0, 10)):
        for name, model in models.items():
            run = partial(wide_fit, model=model, mean=mean, bad_rows=bad_rows)
            runs = repeat(run, 25)
            design = {"μ": mean, "rows with outlying X": bad_rows, "estimator": name}
            yield design | {column: mean_se(runs[column], 2) for column in runs}


def boosting_errors(seed: int, dependence: float) -> dict[str, float]:
    """Return the mean and RMS error of probabilities of failure by the median time."""
    data = make_stute_survival(
        2500,
        n_features=3,
        n_informative=3,
        censoring_mean=100.0,
        outlier_share=0.0,
        random_state=seed,
    )
    horizon, X, unseen = np.exp(1.5), data.X[:1500], data.X[1500:]
    truth = ndtr(np.log(horizon) - data.intercept - unseen @ data.coef)
    failure = data.y["time"][:1500]
    censoring = np.random.default_rng(seed).exponential(6 * np.exp(dependence * X[:, 1]))
    y = Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring))
    case = y["event"] & (y["time"] <= horizon)
    known = case | (y["time"] >= horizon)

    learner = HistGradientBoostingClassifier(max_depth=2, max_iter=60)
    by_cox = IPCWTransformer(CoxPHSurvivalAnalysis())
    fits = {
        "censored rows dropped": lambda: learner.fit(X[known], case[known]),
        "censored rows as survivors": lambda: learner.fit(X, case),
        "`IPCWClassifier`": lambda: IPCWClassifier(learner, horizon=horizon).fit(X, y),
        "with a Cox `censoring_model`": lambda: IPCWClassifier(
            learner, horizon=horizon, ipcw=by_cox
        ).fit(X, y),
    }
    results = {}
    for name, fit in fits.items():
        error = fit().predict_proba(unseen)[:, 1] - truth
        results[f"{name}|mean error"] = error.mean()
        results[f"{name}|RMS error"] = np.sqrt(np.mean(error**2))
    return results


def boosting(repeat: Repeat) -> Iterator[Row]:
    """Gradient boosting of failure by a horizon, against the true probabilities."""
    for censoring, dependence in (("independent", 0.0), ("depends on X", 1.0)):
        runs = repeat(partial(boosting_errors, dependence=dependence), 8)
        rows: dict[str, Row] = {}
        for column in runs:
            name, measure = column.split("|")
            row = rows.setdefault(name, {"censoring": censoring, "fit": name})
            row[measure] = mean_se(runs[column])
        yield from rows.values()


def quietly(run: Callable[[int], Mapping[str, float]], seed: int) -> Mapping[str, float]:
    """Run without the cautions that unsuitable constants and short follow-up draw."""
    with warnings.catch_warnings():
        for message in ("The Kaplan-Meier curve ends", ".*flagged"):
            warnings.filterwarnings("ignore", message)
        return run(seed)


def main() -> None:
    """Print a table for each part."""
    parts = {part.__name__: part for part in (paper, stress, clean, wide, boosting)}
    options = parser(__doc__)
    options.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options.add_argument(
        "--published-runs", type=int, default=1000, help="runs of the paper's estimators"
    )
    arguments = options.parse_args()

    def repeat(run: Callable[[int], Mapping[str, float]], count: int) -> pd.DataFrame:
        count = max(count // 250, 2) if arguments.quick else count
        return replicate(partial(quietly, run), count, arguments.threads)

    for name in arguments.parts:
        part: Callable[..., Iterator[Row]] = parts[name]
        extra = [arguments.published_runs] if part is paper else []
        print_table(str(part.__doc__), list(part(repeat, *extra)))


if __name__ == "__main__":
    main()

"""Replicate Tables 2.4 and 2.5 of Li (2018), by default and by the paper's recipe.

Signs are arbitrary, so each fitted index is first turned towards the true one. With
``--coverage``, check the intervals and tests of the sandwich and the bootstrap instead.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import DoubleIndexHazard
from sksurvpen.datasets import make_double_index
from sksurvpen.inference import infer

SIGNALS = ("x1", "x2", "x3", "z1", "z2", "z3")
RATES = ("x FNR", "x FPR", "z FNR", "z FPR")
# The paper gives no grid. This one was chosen on seeds from 10,000, at n = 500.
RECIPE = {
    "standardize": False,
    "eliminate": False,
    "alphas": [0.02, 0.04, 0.06, 0.08],
}
SETTINGS = {"defaults": {}, "recipe": RECIPE}
# With Student's quantile, so few draws cover as well as many.
METHODS = {"Sandwich": {}, "Bootstrap": {"n_draws": 30, "random_state": 0}}
# Only the first replications are also bootstrapped, which takes most of the time.
BOOTSTRAPPED = 100
PAPER_MEAN = {
    500: (0.724, -0.557, 0.375, 0.467, -0.489, 0.710),
    1000: (0.740, -0.554, 0.371, 0.481, -0.484, 0.723),
    2000: (0.742, -0.556, 0.370, 0.485, -0.482, 0.725),
}
PAPER_SPREAD = {
    500: (0.078, 0.078, 0.085, 0.072, 0.157, 0.071),
    1000: (0.041, 0.051, 0.055, 0.044, 0.086, 0.044),
    2000: (0.027, 0.033, 0.038, 0.031, 0.062, 0.031),
}
PAPER_RATES = {
    500: (0.033, 0.019, 0.049, 0.026),
    1000: (0.003, 0.000, 0.010, 0.005),
    2000: (0.000, 0.000, 0.001, 0.000),
}
PAPER_LINK_ERROR = {500: (0.394, 0.362), 1000: (0.235, 0.250), 2000: (0.199, 0.192)}


def estimate(n: int, seed: int, **settings: object) -> dict[str, float]:
    """Fit one sample, and return its coefficients, error rates and link errors."""
    data = make_double_index(n, random_state=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = DoubleIndexHazard(data.indices, **settings).fit(data.X, data.y)
    row = {"warned": float(bool(caught))}
    for k, (letter, names) in enumerate(zip("xz", data.indices, strict=True)):
        coef, truth = model.index_coef_[k], data.index_coef[k]
        sign = -1 if coef @ truth < 0 else 1
        row |= dict(zip(names, sign * coef, strict=True))
        row[f"{letter} FNR"] = np.mean(coef[truth != 0] == 0)
        row[f"{letter} FPR"] = np.mean(coef[truth == 0] != 0)
        index = data.X[names].to_numpy() @ truth
        row[f"{letter} link"] = np.std(
            model.links_[k](sign * index) - data.links[k](index)
        )
    return row


def tables(
    model: DoubleIndexHazard, X: pd.DataFrame, y: np.ndarray, seed: int
) -> dict[str, Any]:
    """Fit, and return the table of each method, which must list all that was selected."""
    names = [*METHODS] if seed < BOOTSTRAPPED else ["Sandwich"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(X, y)
        found = {name: infer(model, X, y, **METHODS[name]).table for name in names}
    selected = X.columns[model.feature_importances_ > 0]
    if not all(selected.isin(table.index).all() for table in found.values()):
        raise RuntimeError(f"A selected variable has no row, at seed {seed}.")
    return found


def holds(table: pd.DataFrame, truth: pd.Series) -> float:
    """Return the share of the listed true effects that lie in their intervals."""
    listed = truth[truth != 0].reindex(table.index).dropna()
    rows = table.loc[listed.index]
    return listed.between(rows["lower"], rows["upper"]).mean()


def cover_paper(n: int, seed: int) -> dict[str, float]:
    """Check the intervals of the paper's six coefficients."""
    data = make_double_index(n, random_state=seed)
    model = DoubleIndexHazard(data.indices)
    found = tables(model, data.X, data.y, seed)
    pairs = zip(data.index_coef, model.index_coef_, strict=True)
    signed = [truth if truth @ coef >= 0 else -truth for truth, coef in pairs]
    truth = pd.Series(np.concatenate(signed), data.X.columns)
    return {name: holds(table, truth) for name, table in found.items()}


def cover_units(seed: int) -> dict[str, float]:
    """Check a lone variable's mean slope and a linear term, on tripled rows."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((600, 3)), columns=["alone", "noise", "linear"])
    y = rng.random(600) < expit(X["alone"] + X["alone"] ** 2 / 4 + X["linear"] / 2 - 1.5)
    truth = pd.Series({"alone": 1 + X["alone"].mean() / 2, "linear": 0.5})
    index = pd.MultiIndex.from_product([range(600), range(3)])
    X = X.iloc[np.arange(1800) // 3].set_axis(index)
    model = DoubleIndexHazard(["alone"], linear="linear", alpha=0)
    found = tables(model, X, np.repeat(y.to_numpy(), 3), seed)
    return {name: holds(table, truth) for name, table in found.items()}


def reject_rare(size: int, linear: str | None, seed: int) -> dict[str, float]:
    """Test at 5% a category without effect that has ``size`` of 120 rows."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((120, 3)), columns=list("abc"))
    y = rng.random(120) < expit(X["a"] - X["b"] + X["c"] - 1)
    X["rare"] = 1.0 * (X.index < size)
    model = DoubleIndexHazard(linear=linear, alpha=0, n_starts=1)
    found = tables(model, X, y.to_numpy(), seed)
    return {name: float(t.loc["rare", "p_value"] < 0.05) for name, t in found.items()}


def report_coverage(count: int, threads: int) -> None:
    """Print the coverage of 95% intervals, and the size of tests of a rare category."""
    cells = {
        **{f"Coverage, n = {n:,}": partial(cover_paper, n) for n in (500, 1000)},
        "Coverage, repeated rows": cover_units,
    }
    for place, linear in {"in linear": "rare", "in the index": None}.items():
        for size in (1, 2, 3):
            cells[f"Size, {size} row(s) {place}"] = partial(reject_rare, size, linear)
    rows = []
    for name, run in cells.items():
        results = replicate(run, count, threads)
        rows.append({"Case": name} | {m: mean_se(results[m].dropna()) for m in METHODS})
    print_table(f"Intervals and tests; at most {BOOTSTRAPPED} are bootstrapped", rows)


def spread_se(values: pd.Series) -> str:
    """Format a standard deviation with an error that allows for heavy tails."""
    spread = values.std()
    error = ((values - values.mean()) ** 2).sem() / (2 * spread)
    return f"{spread:.3f} ({error:.3f})"


def report(results: dict[tuple[int, str], pd.DataFrame]) -> None:
    """Print the paper's figures beside ours."""
    links = ("x link", "z link")
    for title, columns, paper, summarise in (
        ("Mean of non-zero estimates", SIGNALS, PAPER_MEAN, lambda v: mean_se(v[v != 0])),
        ("Their spread", SIGNALS, PAPER_SPREAD, lambda v: spread_se(v[v != 0])),
        ("Mean of all estimates", SIGNALS, PAPER_MEAN, mean_se),
        ("Their spread", SIGNALS, PAPER_SPREAD, spread_se),
        ("False negative and false positive rates", RATES, PAPER_RATES, mean_se),
        ("Root mean square error of the links", links, PAPER_LINK_ERROR, mean_se),
    ):
        rows = []
        for n, figures in paper.items():
            cells = {c: f"{x:.3f}" for c, x in zip(columns, figures, strict=True)}
            rows.append({"n": n, "Fit": "paper"} | cells)
            for name in SETTINGS:
                cells = {c: summarise(results[n, name][c]) for c in columns}
                rows.append({"n": n, "Fit": name} | cells)
        print_table(title, rows)
    print("\nFits that warned:", sum(int(t["warned"].sum()) for t in results.values()))


def main() -> None:
    """Run the simulation at the paper's three sizes."""
    arguments = parser(__doc__)
    arguments.add_argument("--replications", type=int, default=200)
    arguments.add_argument("--coverage", action="store_true", help="intervals only")
    options = arguments.parse_args()
    count = 4 if options.quick else options.replications
    print(f"{count} replications; Monte Carlo standard errors in brackets.")
    if options.coverage:
        report_coverage(count, options.threads)
        return
    results = {
        (n, name): replicate(partial(estimate, n, **settings), count, options.threads)
        for n in PAPER_MEAN
        for name, settings in SETTINGS.items()
    }
    report(results)


if __name__ == "__main__":
    main()

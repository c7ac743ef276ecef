"""Replicate Tables 2.4 and 2.5 of Li (2018), by default and by the paper's recipe.

Signs are arbitrary, so each fitted index is first turned towards the true one. With
``--coverage``, also count how often bootstrap intervals hold the true coefficients.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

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


def cover(n: int, n_draws: int, seed: int) -> dict[str, float]:
    """Say whether each 95% interval holds the truth; NaN where none is given."""
    data = make_double_index(n, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = DoubleIndexHazard(data.indices).fit(data.X, data.y)
        table = infer(model, data.X, data.y, n_draws=n_draws, random_state=seed).table
    pairs = zip(data.index_coef, model.index_coef_, strict=True)
    signed = [truth if truth @ coef >= 0 else -truth for truth, coef in pairs]
    truth = pd.Series(np.concatenate(signed), data.X.columns)[table.index]
    held = (table["lower"] <= truth) & (truth <= table["upper"])
    return held.astype(float).reindex(list(SIGNALS)).to_dict()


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
        run = partial(cover, 1000, 10 if options.quick else 30)
        held = replicate(run, count, options.threads)
        row = {name: mean_se(held[name].dropna()) for name in SIGNALS}
        row["all"] = mean_se(held.mean(axis=1))
        print_table("Coverage of 95% intervals at n = 1000", [row])
        print("\nIntervals given:", held.count().to_dict())
        return
    results = {
        (n, name): replicate(partial(estimate, n, **settings), count, options.threads)
        for n in PAPER_MEAN
        for name, settings in SETTINGS.items()
    }
    report(results)


if __name__ == "__main__":
    main()

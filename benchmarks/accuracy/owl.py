"""Replicate Table 1 of Sun's de-biased OWL paper, and extend it to serial dependence.

Each replication draws new features and noise. Intervals are for the paper's four
coefficients: two that are not zero (β3, β6) and two that are (β12, β20).
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import OWLRegression
from sksurvpen.datasets import make_owl_regression
from sksurvpen.inference import infer

FEATURES = [2, 5, 11, 19]
SHAPES = {"small": (60, 50), "tall": (1000, 50), "wide": (800, 1000)}
# The paper's coverage of the non-zero and of the zero pair, and its mean width.
PAPER = {
    ("small", 0.0): (0.936, 0.948, 0.0861),
    ("small", 0.3): (0.943, 0.930, 0.1207),
    ("small", 0.5): (0.944, 0.949, 0.1499),
    ("small", 0.7): (0.978, 0.956, 0.1760),
    ("tall", 0.0): (0.945, 0.949, 0.0125),
    ("tall", 0.3): (0.954, 0.951, 0.0138),
    ("tall", 0.5): (0.951, 0.940, 0.0163),
    ("tall", 0.7): (0.949, 0.941, 0.0211),
    ("wide", 0.0): (0.921, 0.935, 0.0893),
    ("wide", 0.3): (0.941, 0.937, 0.0887),
    ("wide", 0.5): (0.960, 0.944, 0.0840),
    ("wide", 0.7): (0.956, 0.954, 0.0829),
}
# Settings of the fit, and of infer.
RECIPES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "default": ({}, {}),
    "default, HAC": ({}, {"cov_type": "hac"}),
    "published": ({"alpha_rule": "paper"}, {"debias": "plain", "nodewise_alpha": "cv"}),
}
UNITS = (1e-3, 1e3)


def draw(shape: str, seed: int, **design: float) -> Any:
    """Draw one replication's data."""
    n, p = SHAPES[shape]
    return make_owl_regression(n, n_features=p, random_state=seed, **design)


def intervals(data: Any, recipe: str, unit: float = 1.0) -> np.ndarray:
    """Fit to y in another unit, and return the intervals in the original one."""
    settings, options = RECIPES[recipe]
    model = OWLRegression(**settings).fit(data.X, unit * data.y)
    table = infer(model, data.X, unit * data.y, FEATURES, **options).table
    return table[["lower", "upper"]].to_numpy().T / unit


def run(shape: str, recipe: str, seed: int, **design: float) -> dict[str, float]:
    """Return one replication's coverage and width."""
    data = draw(shape, seed, **design)
    lower, upper = intervals(data, recipe)
    covered = (lower <= data.coef[FEATURES]) & (data.coef[FEATURES] <= upper)
    return {
        "non-zero": covered[:2].mean(),
        "zero": covered[2:].mean(),
        "width": np.mean(upper - lower),
    }


def summary(results: pd.DataFrame) -> dict[str, Any]:
    """Format the means, with their Monte Carlo standard errors."""
    return {
        "replications": len(results),
        "non-zero": mean_se(results["non-zero"]),
        "zero": mean_se(results["zero"]),
        "width": mean_se(results["width"], 4),
    }


def change_with_unit(shape: str, recipe: str, seed: int) -> dict[str, float]:
    """Return how far an interval's ends move with the unit of y, in widths."""
    data = draw(shape, seed, correlation=0.7)
    base = intervals(data, recipe)
    moves = [np.abs(intervals(data, recipe, unit) - base) for unit in UNITS]
    return {"change": float(np.max(moves / (base[1] - base[0])))}


def main() -> None:
    """Print the tables."""
    arguments = parser(__doc__)
    arguments.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    arguments.add_argument(
        "--correlations",
        nargs="+",
        type=float,
        choices=[0, 0.3, 0.5, 0.7],
        default=[0, 0.7],
    )
    arguments.add_argument("--replications", type=int, default=500)
    arguments.add_argument(
        "--published-replications", type=int, default=100, help="for the slower recipe"
    )
    arguments.add_argument("--serial-replications", type=int, default=500)
    options = arguments.parse_args()
    if options.quick:
        options.shapes, options.replications = ["small"], 20
        options.published_replications, options.serial_replications = 5, 20

    def simulate(shape: str, recipe: str, **design: float) -> dict[str, Any]:
        count = {
            "default": options.replications,
            "default, HAC": options.serial_replications,
            "published": options.published_replications,
        }[recipe]
        results = replicate(partial(run, shape, recipe, **design), count, options.threads)
        return {"recipe": recipe, **summary(results)}

    for shape in options.shapes:
        size = "{:,} × {:,}".format(*SHAPES[shape])
        rows = []
        for rho in options.correlations:
            paper = dict(
                zip(["non-zero", "zero", "width"], PAPER[shape, rho], strict=True)
            )
            rows += [
                {"ρ": rho, **simulate(shape, recipe, correlation=rho)}
                for recipe in ("default", "published")
            ]
            rows.append(
                {"ρ": rho, "recipe": "paper's table", "replications": 500, **paper}
            )
        print_table(f"{size}, independent rows", rows)
        rows = [
            simulate(shape, recipe, correlation=0.7, serial_correlation=0.7)
            for recipe in ("default, HAC", "published")
        ]
        print_table(f"{size}, AR(0.7) rows, ρ = 0.7", rows)
        print("\nLargest move of an interval with y times 0.001 or 1,000, in widths:")
        for recipe in ("default", "published"):
            moves = replicate(
                partial(change_with_unit, shape, recipe), 3, options.threads
            )
            print(f"{recipe}: {moves['change'].max():.2g}")


if __name__ == "__main__":
    main()

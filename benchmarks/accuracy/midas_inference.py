"""Replicate Table 7 of the censored MIDAS paper, and measure coverage beside it.

The first variable's three MIDAS coefficients are tested against zero at the 5% level,
with its effect removed (size) and at a tenth of its strength (power). In the second case
both variables matter, and the 95% intervals of their six coefficients are compared with
the values that a very large uncensored sample gives.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch
from sksurv.util import Surv

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import (
    CensoredSparseGroupLogit,
    CensoredSparseGroupLogitCV,
    MIDASTransformer,
)
from sksurvpen.datasets import make_midas_survival
from sksurvpen.inference import infer

N, N_BASIS = 1200, 3
METHODS = ("plain", "default")
# Each censors about 81% of the units.
NULL = {"signal": 0.0, "censoring_rate": 0.68}
ALTERNATIVE = {"signal": 0.1, "censoring_rate": 0.81}
# The paper's size and power.
PAPER = {
    1: (0.042, 0.728),
    2: (0.044, 0.998),
    3: (0.074, 0.942),
    4: (0.046, 0.976),
    5: (0.044, 0.834),
}


def weigh_lags(data: Bunch, basis: np.ndarray) -> np.ndarray:
    """Do what ``MIDASTransformer`` does, without reading 1,200 column names each time."""
    lags = data.X.to_numpy()
    return (lags.reshape(-1, len(basis)) @ basis).reshape(len(lags), -1)


def without_first_variable(data: Bunch, seed: int) -> np.ndarray:
    """Draw a target under ``NULL`` for the same features, which are the costly part."""
    rng = np.random.default_rng(seed)
    second = data.X.columns.str.startswith("z2__")
    u2 = data.X.to_numpy()[:, second] @ data.coef[second] / (data.intercept - 2)
    failure = np.exp((rng.logistic(size=len(u2)) - (1 - u2)) / (1 + u2))
    censoring = rng.exponential(1 / NULL["censoring_rate"], len(u2))
    time = data.landmark + np.minimum(failure, censoring)
    return Surv.from_arrays(failure <= censoring, time)


def population(scenario: int, n: int) -> Bunch:
    """Find the two horizons, and the best MIDAS coefficients under the alternative."""
    data = make_midas_survival(
        n, scenario=scenario, n_variables=2, random_state=10**6, **ALTERNATIVE
    )
    null, alternative = (
        np.quantile(y["time"][y["event"]], 0.3)
        for y in (without_first_variable(data, 10**6), data.y)
    )
    basis = MIDASTransformer().fit(data.X[:1]).weights_["z1"]
    uncensored = Surv.from_arrays(np.ones(n, dtype=bool), data.failure_time)
    logit = CensoredSparseGroupLogit(alternative, alpha=0, feature_groups=None)
    coef = logit.fit(weigh_lags(data, basis), uncensored).coef_
    return Bunch(null=null, alternative=alternative, basis=basis, coef=coef)


def run(scenario: int, truth: Bunch, options: Any, seed: int) -> dict[str, float]:
    """Test and cover with each method, on one set of features."""
    data = make_midas_survival(N, scenario=scenario, random_state=seed, **ALTERNATIVE)
    X = weigh_lags(data, truth.basis)
    cells = {
        "size": (without_first_variable(data, seed), truth.null, N_BASIS),
        "power": (data.y, truth.alternative, 2 * N_BASIS),
    }
    logit = CensoredSparseGroupLogitCV if options.cv else CensoredSparseGroupLogit
    plain = {"debias": "plain", "nodewise_alpha": "cv" if options.cv else "auto"}
    record = {}
    for cell, (y, horizon, n_terms) in cells.items():
        with warnings.catch_warnings():
            # Where the paper's objective is unbounded, the last sound fit is used.
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = logit(horizon, feature_groups=N_BASIS, weighting=options.weighting)
            model.fit(X, y)
        for method in options.methods:
            settings = plain if method == "plain" else {}
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The fit is close to")
                result = infer(model, X, y, range(n_terms), **settings)
            test = result.wald_test(result.groups[0])
            record[f"{method} {cell}"] = test.p_value < 0.05
            if cell == "power":
                lower, upper = result.table[["lower", "upper"]].to_numpy().T
                covered = (lower <= truth.coef) & (truth.coef <= upper)
                record[f"{method} z1"] = covered[:N_BASIS].mean()
                record[f"{method} z2"] = covered[N_BASIS:].mean()
                record[f"{method} width"] = np.mean(upper - lower)
    return record


def summarise(scenario: int, records: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a row for the paper and one for each method."""
    size, power = PAPER[scenario]
    rows: list[dict[str, Any]] = [
        {"scenario": scenario, "method": "paper", "size": size, "power": power}
    ]
    for method in (method for method in METHODS if f"{method} size" in records):
        rows.append(
            {
                "scenario": scenario,
                "method": method,
                "size": mean_se(records[f"{method} size"]),
                "power": mean_se(records[f"{method} power"]),
                "coverage, z1": mean_se(records[f"{method} z1"]),
                "coverage, z2": mean_se(records[f"{method} z2"]),
                "median width": records[f"{method} width"].median(),
            }
        )
    return rows


def main() -> None:
    """Run the scenarios asked for."""
    arguments = parser(__doc__)
    arguments.add_argument("--scenarios", type=int, nargs="+", default=list(PAPER))
    arguments.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    arguments.add_argument("--replications", type=int, default=500)
    arguments.add_argument("--weighting", choices=["outcome", "full"], default="outcome")
    arguments.add_argument(
        "--cv", action="store_true", help="tune the plain method as the paper does"
    )
    options = arguments.parse_args()
    replications = 3 if options.quick else options.replications
    for scenario in options.scenarios:
        truth = population(scenario, 5_000 if options.quick else 200_000)
        cell = partial(run, scenario, truth, options)
        print_table(
            f"Scenario {scenario}: {replications} replications, horizons "
            f"{truth.null:.2f} and {truth.alternative:.2f}, coefficients "
            f"{truth.coef.round(2)}",
            summarise(scenario, replicate(cell, replications, options.threads)),
        )


if __name__ == "__main__":
    main()

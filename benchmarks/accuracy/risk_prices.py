"""Measure the coverage of risk-price intervals, and price the factor zoo.

Simulated months are normal, with the covariances of real factors and portfolios. With
``--data`` the script also reads the 150 factors and the test portfolios of Feng, Giglio
and Xiu (2020), from the repository xinyingOY/replication_FGX2020JF: fgx_factors.csv.gz,
fgx_port_3x2.csv.gz and fgx_port_3x2_id.csv.gz.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._common import mean_se, parser, print_table, replicate
from sksurvpen import FactorRiskPrices
from sksurvpen.datasets import load_french
from sksurvpen.inference import infer

MONTHS = 519
# The prices of the market, value and momentum factors. All others are 0.
PRICES = [4.5, 6.0, 5.0]
RECIPES: dict[str, dict[str, Any]] = {
    "default": {},
    "HAC": {"cov_type": "hac"},
    "nodewise at 0.05": {"nodewise_alpha": 0.05},
    "cross-section": {"debias": "plain", "cov_type": "cross-section"},
}


@dataclass
class Economy:
    """Returns whose means a sparse discount factor explains exactly."""

    root: np.ndarray
    prices: np.ndarray
    means: np.ndarray
    tested: list[int]

    @classmethod
    def like(cls, X: pd.DataFrame, y: pd.DataFrame, priced: list[str]) -> "Economy":
        """Take the covariances of real returns; test up to three unpriced factors too."""
        covariance, k = np.cov(X, y, rowvar=False), X.shape[1]
        values, vectors = np.linalg.eigh(covariance)
        kept = values > 1e-12 * values[-1]
        prices, places = np.zeros(k), X.columns.get_indexer(priced)
        prices[places] = PRICES
        tested = [*places, *np.flatnonzero(prices == 0)[:: k // 3][:3]]
        root = vectors[:, kept] * np.sqrt(values[kept])
        return cls(root, prices, covariance[k:, :k] @ prices, tested)

    def run(self, seed: int) -> dict[str, float]:
        """Return each recipe's coverage of each factor tested, and its mean width."""
        draws = np.random.default_rng(seed).standard_normal((MONTHS, self.root.shape[1]))
        X, shocks = np.split(draws @ self.root.T, [len(self.prices)], axis=1)
        y, truth = shocks + self.means, self.prices[self.tested]
        model, results = FactorRiskPrices().fit(X, y), {}
        for recipe, options in RECIPES.items():
            table = infer(model, X, y, self.tested, **options).table
            covered = ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()
            for name, value in zip(
                ["market", "value", "momentum"], covered, strict=False
            ):
                results[f"{recipe}/{name}"] = value
            results[f"{recipe}/unpriced"] = covered[3:].mean()
            results[f"{recipe}/width"] = (table["upper"] - table["lower"]).mean()
        return results

    def report(self, replications: int, threads: int) -> None:
        """Print a row for each recipe."""
        results = replicate(self.run, replications, threads)
        columns = ["market", "value", "momentum", "unpriced", "width"]
        rows = [
            {"recipe": recipe} | {c: mean_se(results[f"{recipe}/{c}"]) for c in columns}
            for recipe in RECIPES
        ]
        size = f"{len(self.prices)} factors, {len(self.means)} assets, {MONTHS} months"
        print_table(
            f"Coverage of 95% intervals: {size}, {replications} replications", rows
        )


def read_zoo(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the factors, and excess returns of sorts with ten stocks in each cell."""
    factors = pd.read_csv(folder / "fgx_factors.csv.gz", index_col="Date")
    # The portfolios' date column is corrupt, but their rows are the factors' months.
    returns = (
        pd.read_csv(folder / "fgx_port_3x2.csv.gz").iloc[:, 1:].set_axis(factors.index)
    )
    is_full = pd.read_csv(folder / "fgx_port_3x2_id.csv.gz")["min_stk6"] >= 10
    risk_free = factors.pop("RF")
    return factors, returns.loc[:, is_full.to_numpy().repeat(6)].sub(risk_free, axis=0)


def price_zoo(X: pd.DataFrame, y: pd.DataFrame) -> None:
    """Fit every factor, on the months in which all are observed."""
    X, y = X.dropna().align(y, join="inner", axis=0)
    model = FactorRiskPrices().fit(X, y)
    print(
        f"\n{X.shape[1]} factors, {y.shape[1]} assets, {len(X)} months: "
        f"{np.count_nonzero(model.coef_)} selected, R² = {model.score(X, y):.2f}"
    )
    print("Selected:", ", ".join(X.columns[model.coef_ != 0]))
    rows = []
    for recipe, options in RECIPES.items():
        result = infer(model, X, y, **options)
        counts = [
            (result.group_tests(how)["p_value"] < 0.05).sum() for how in (None, "holm")
        ]
        rows.append({"recipe": recipe, "p < 0.05": counts[0], "after Holm": counts[1]})
    print_table("Factors found to be priced", rows)


def main() -> None:
    """Print the tables."""
    arguments = parser(__doc__)
    arguments.add_argument("--data", type=Path, help="the folder of the zoo's files")
    arguments.add_argument("--replications", type=int, default=500)
    arguments.add_argument("--zoo-replications", type=int, default=100)
    options = arguments.parse_args()
    if options.quick:
        options.replications, options.zoo_replications = 30, 3
    french = load_french()
    economy = Economy.like(french.X, french.y, ["MktRF", "HML", "Mom"])
    economy.report(options.replications, options.threads)
    if options.data is None:
        print("\nSkipped the factor zoo: give its folder as --data.")
        return
    X, y = read_zoo(options.data)
    price_zoo(X, y)
    economy = Economy.like(X.dropna(axis=1), y, ["MktRf", "HML", "UMD"])
    economy.report(options.zoo_replications, options.threads)


if __name__ == "__main__":
    main()

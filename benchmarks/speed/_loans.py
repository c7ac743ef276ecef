"""A simulated loan book, reported month by month, in which loans default or prepay."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

MONTHS = pd.date_range("2017-01-31", "2024-12-31", freq="ME")
REGIONS = ["east", "north", "south", "west"]
COLUMNS: dict[str, Any] = {
    "id": "loan",
    "time": "month",
    "event": "status",
    "causes": ["default", "prepaid"],
    "features": ["stress", "usage", "rate"],
    "common": ["rate"],
    "static": ["score", "ltv", "region"],
    "n_lags": 6,
    "step": 1 / 12,
    "as_of": MONTHS[-1],
}
# Log hazard ratios of default, at any distance ahead. Stress is a Markov chain, so its
# past adds nothing to its present. Its own effect fades, and has no one true value.
TRUTH = {"score": -0.6, "ltv": 0.4, "stress__lag1": 0.0, "usage__lag0": 0.0}
# The correlation of stress and usage with their values a month earlier.
MEMORY = 0.95


def monthly_reports(n_loans: int, seed: int) -> Iterator[pd.DataFrame]:
    """Yield each month's rows. A loan has 33 on average, and one in fifty defaults."""
    rng = np.random.default_rng(seed)
    opened = rng.integers(len(MONTHS), size=n_loans)
    score, ltv, stress, usage = rng.standard_normal((4, n_loans))
    region = rng.integers(len(REGIONS), size=n_loans)
    status = np.zeros(n_loans, dtype=np.int8)
    labels = ["active", *COLUMNS["causes"]]
    for k, month in enumerate(MONTHS):
        rate = 3 + np.sin(k / 12)
        old = np.flatnonzero((opened < k) & (status == 0))
        risk = TRUTH["score"] * score[old] + TRUTH["ltv"] * ltv[old] + 0.8 * stress[old]
        default = 3.5e-4 * np.exp(risk)
        prepayment = 0.012 * np.exp(0.3 * (3 - rate) + 0.1 * (region[old] - 1.5))
        lot = rng.random(len(old))
        status[old] = np.select([lot < default, lot < default + prepayment], [1, 2])
        for series in (stress, usage):
            shock = np.sqrt(1 - MEMORY**2) * rng.standard_normal(len(old))
            series[old] = MEMORY * series[old] + shock
        rows = np.concatenate([old, np.flatnonzero(opened == k)])
        yield pd.DataFrame(
            {
                "loan": rows,
                "month": month,
                "status": pd.Categorical.from_codes(status[rows], labels),
                "stress": stress[rows],
                "usage": usage[rows],
                "rate": rate,
                "score": score[rows],
                "ltv": ltv[rows],
                "region": pd.Categorical.from_codes(region[rows], REGIONS),
            }
        )


def simulate_book(n_loans: int, seed: int) -> pd.DataFrame:
    """Return all months as one table."""
    return pd.concat(monthly_reports(n_loans, seed), ignore_index=True)

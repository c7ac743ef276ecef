"""A simulated panel of firms with rare failures."""

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.special import expit
from sklearn.utils import Bunch, check_random_state

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_integer
from sksurvpen._utils.typing import FloatArray, RandomStateLike

# Column: (mean, standard deviation, weight in its index per standard deviation).
_MARKET = {
    "volatility": (0.55, 0.12, 1.0),
    "market_leverage": (0.40, 0.10, 0.9),
    "excess_return": (-0.05, 0.30, -0.8),
    "log_price": (2.2, 0.8, -0.6),
    "log_size": (5.0, 1.8, 0.0),
    "market_to_book": (2.0, 0.45, 0.0),
    "market_income": (0.02, 0.08, 0.0),
    "market_cash": (0.12, 0.03, 0.0),
    "market_short_debt": (0.20, 0.05, 0.0),
    "equity_to_debt": (2.5, 0.6, 0.0),
}
_ACCOUNTING = {
    "leverage": (0.50, 0.12, 1.0),
    "short_debt": (0.25, 0.06, 0.0),
    "income": (0.03, 0.10, -0.8),
    "operating_income": (0.07, 0.10, 0.0),
    "retained_earnings": (0.15, 0.25, 0.0),
    "earnings_cover": (0.8, 1.0, 0.0),
    "debt_to_sales": (0.28, 0.07, 0.0),
    "log_sales": (5.0, 1.9, 0.0),
    "cash": (0.14, 0.035, -0.6),
    "current_ratio": (2.4, 0.55, 0.0),
    "working_capital": (0.30, 0.12, 0.0),
    "short_debt_share": (0.55, 0.10, 0.0),
    "turnover": (1.2, 0.28, 0.0),
}
# Invented, like the rest of the design. The year is only a label; the intercept is a
# yearly hazard of 0.1% before the indices add to it.
_FIRST_YEAR, _INTERCEPT = 1990, -6.9
# Ratios move slowly and together, and exits other than failure supply the censoring.
_PERSISTENCE, _NEIGHBOUR_CORRELATION, _EXIT_RATE = 0.8, 0.4, 0.03


def make_firm_panel(
    n_firms: int = 2000, *, n_years: int = 20, random_state: RandomStateLike = None
) -> Bunch:
    """Simulate yearly reports of firms, under 1% of which are followed by a failure.

    The 23 ratios are persistent, correlated and normal. Four of the 10 market ratios
    form an index along which risk rises and then levels off. Three of the 13 accounting
    ratios form one along which it is U-shaped. Half the firms are there from the first
    year; the others enter later. Each year 3% leave for reasons other than failure.

    Parameters
    ----------
    n_firms : int, default=2000
        The number of firms.
    n_years : int, default=20
        The number of years with reports, from 1990.
    random_state : int, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    data : Bunch
        ``panel`` has a row per report, with columns ``firm``, ``year``, ``last_year``
        (that of failure or of last known survival), ``failed`` (whether the firm ever
        does) and the ratios. ``features`` lists the ratios, and ``indices`` maps
        ``"market"`` and ``"accounting"`` to theirs. The truth is ``index_coef`` (unit
        norm) and ``hazard``, each row's probability of failure in the next year.

    Examples
    --------
    >>> from sksurvpen.datasets import make_firm_panel
    >>> data = make_firm_panel(200, random_state=0)
    >>> data.panel.columns[:5].tolist(), len(data.features)
    (['firm', 'year', 'last_year', 'failed', 'volatility'], 23)
    """
    n = check_integer(n_firms, "n_firms")
    n_years = check_integer(n_years, "n_years", 1, 10_000)
    columns = _MARKET | _ACCOUNTING
    check_allocation(float(n) * n_years * len(columns), "The panel", "Ask for less.")
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
    mean, spread, weight = np.array(list(columns.values())).T
    parts = slice(len(_MARKET)), slice(len(_MARKET), None)

    correlation = linalg.toeplitz(_NEIGHBOUR_CORRELATION ** np.arange(len(columns)))
    ratios = _series(rng, (n, n_years, len(columns)), correlation)
    market, accounting = (
        ratios[..., p] @ weight[p] / np.sqrt(weight[p] @ correlation[p, p] @ weight[p])
        for p in parts
    )
    hazard = expit(_INTERCEPT + 2.5 * np.tanh(market - 0.5) + _u_shape(accounting))

    years = np.arange(n_years)
    entry = rng.integers(n_years, size=n) * (rng.random(n) < 0.5)
    entered = years >= entry[:, None]
    fails = entered & (rng.random(hazard.shape) < hazard)
    leaves = entered & (rng.random(hazard.shape) < _EXIT_RATE) | (years == n_years - 1)
    last_report = (fails | leaves).argmax(axis=1)
    firm, year = np.nonzero(entered & (years <= last_report[:, None]))

    outcomes = {
        "firm": firm,
        "year": _FIRST_YEAR + year,
        "last_year": _FIRST_YEAR + 1 + last_report[firm],
        "failed": fails[firm, last_report[firm]],
    }
    values = dict(zip(columns, (mean + spread * ratios[firm, year]).T, strict=True))
    return Bunch(
        panel=pd.DataFrame(outcomes | values),
        features=list(columns),
        indices={"market": list(_MARKET), "accounting": list(_ACCOUNTING)},
        index_coef=[
            (weight / spread)[p] / linalg.norm((weight / spread)[p]) for p in parts
        ],
        hazard=hazard[firm, year],
    )


def _series(
    rng: np.random.Generator, shape: tuple[int, int, int], correlation: FloatArray
) -> FloatArray:
    """Draw stationary AR(1) values of unit variance, by (firm, year, ratio)."""
    values = rng.standard_normal(shape) @ linalg.cholesky(correlation)
    for year in range(1, shape[1]):
        values[:, year] *= np.sqrt(1 - _PERSISTENCE**2)
        values[:, year] += _PERSISTENCE * values[:, year - 1]
    return values


def _u_shape(index: FloatArray) -> FloatArray:
    return 2 * (np.hypot(1.0, index + 0.4) - 1)

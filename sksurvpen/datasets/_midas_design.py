"""The simulation design of the censored MIDAS logit."""

import numpy as np
import pandas as pd
from scipy import linalg, stats
from sklearn.utils import Bunch, check_random_state

from sksurvpen._utils.lag_names import lag_name
from sksurvpen._utils.limits import MAX_LAGS, check_allocation
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.typing import FloatArray, RandomStateLike
from sksurvpen.censoring import SurvivalTarget

# The age in years that every firm has reached in the paper's design.
LANDMARK = 6.0
# Scenario: (correlation of successive lags, of neighbouring variables, heavy tails).
SCENARIOS = {
    1: (0.1, 0.1, False),
    2: (0.9, 0.1, False),
    3: (0.1, 0.1, True),
    4: (0.9, 0.1, True),
    5: (0.9, 0.9, False),
}


def make_midas_survival(
    n_samples: int = 1200,
    *,
    scenario: int = 1,
    n_variables: int = 50,
    n_lags: int = 24,
    signal: float = 1.0,
    censoring_rate: float = 1.68,
    horizon: float = 6.9,
    random_state: RandomStateLike = None,
) -> Bunch:
    """Simulate the design of Miao, Beyhum, Striaukas and Van Keilegom, section 4.1.

    Every unit has survived to time 6. Its features are the absolute values of AR(1)
    series, of which two matter: with u₁ and u₂ their lags weighted by the Beta(1, 3) and
    Beta(2, 3) densities at 1/d, …, 1, the log odds of failure by time t are
    ``(1 + u₁ − u₂) + (1 + u₁ + u₂)·log(t − 6)``.

    Parameters
    ----------
    n_samples : int, default=1200
        The number of units.
    scenario : {1, 2, 3, 4, 5}, default=1
        Successive lags correlate 0.1 in scenarios 1 and 3, and 0.9 in the others.
        Neighbouring variables correlate 0.9 in scenario 5, and 0.1 in the others.
        Innovations are Student's t(2) in scenarios 3 and 4, and otherwise normal.
    n_variables : int, default=50
        The number of series, at least 2.
    n_lags : int, default=24
        The number of lags d of each.
    signal : float, default=1.0
        Multiplies u₁. The paper's tests use 0 for their size and 0.1 for their power.
    censoring_rate : float, default=1.68
        The rate of the exponential time from 6 to censoring; 0 censors nothing. About
        81% of units are censored at 1.68, or at 0.68 and 0.81 with a ``signal`` of 0
        and 0.1.
    horizon : float, default=6.9
        The time at which the true coefficients are given.
    random_state : int, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    data : Bunch
        ``X`` (a frame with columns ``z<k>__lag<j>``), ``y`` (the survival target),
        ``failure_time`` (uncensored), ``landmark``, ``horizon``, and the true ``coef``
        and ``intercept`` at that horizon.

    Examples
    --------
    >>> from sksurvpen.datasets import make_midas_survival
    >>> data = make_midas_survival(100, n_variables=3, random_state=0)
    >>> data.X.shape, data.X.columns[0], data.y.dtype.names
    ((100, 72), 'z1__lag0', ('event', 'time'))
    """
    n = check_integer(n_samples, "n_samples")
    check_integer(scenario, "scenario", 1, len(SCENARIOS))
    check_integer(n_variables, "n_variables", 2)
    d = check_integer(n_lags, "n_lags", 1, MAX_LAGS)
    check_number(signal, "signal", 0.0)
    check_number(censoring_rate, "censoring_rate", 0.0)
    check_number(horizon, "horizon", LANDMARK, strict=True)
    check_allocation(max(n * d, n_variables) * n_variables, "X", "Ask for less.")
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))

    lags = np.abs(_series(rng, (d, n, n_variables), *SCENARIOS[scenario]))
    grid = np.arange(1, d + 1) / d
    first, second = signal * stats.beta.pdf(grid, 1, 3), stats.beta.pdf(grid, 2, 3)
    u1, u2 = first @ lags[:, :, 0], second @ lags[:, :, 1]
    failure = LANDMARK + np.exp((rng.logistic(size=n) - (1 + u1 - u2)) / (1 + u1 + u2))
    with np.errstate(divide="ignore"):
        censoring = LANDMARK + rng.exponential(size=n) / np.float64(censoring_rate)

    log_elapsed = np.log(horizon - LANDMARK)
    coef = np.zeros((n_variables, d))
    coef[0], coef[1] = (log_elapsed + 1) * first, (log_elapsed - 1) * second
    names = [lag_name(f"z{k + 1}", j) for k in range(n_variables) for j in range(d)]
    target = SurvivalTarget(failure <= censoring, np.minimum(failure, censoring))
    return Bunch(
        X=pd.DataFrame(lags.transpose(1, 2, 0).reshape(n, -1), columns=names, copy=False),
        y=target.to_structured(),
        failure_time=failure,
        landmark=LANDMARK,
        horizon=horizon,
        coef=coef.ravel(),
        intercept=float(1 + log_elapsed),
    )


def _series(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    memory: float,
    correlation: float,
    heavy_tails: bool,
) -> FloatArray:
    """Draw (lag, unit, variable) values, the newest lag first."""
    n_lags, n, n_variables = shape
    root = linalg.cholesky(linalg.toeplitz(correlation ** np.arange(n_variables)))
    values = rng.standard_normal(shape) @ root
    if heavy_tails:
        values /= np.sqrt(rng.chisquare(2, (n_lags, n, 1)) / 2)
    for j in reversed(range(n_lags - 1)):
        values[j] = memory * values[j + 1] + np.sqrt(1 - memory**2) * values[j]
    return values

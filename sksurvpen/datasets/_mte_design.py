"""The simulation designs of the maximum tangent likelihood lasso."""

import numpy as np
from scipy.signal import lfilter
from sklearn.utils import Bunch, check_random_state

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_integer, check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, RandomStateLike

# The true coefficients of the paper's simulations, with 12 and with 500 features.
NARROW_COEF = (1, 1.5, 2, 1, 0, 0, 0, 0, -2.5, -1, 0, 0)
WIDE_COEF = (3, 1.5, 2, -2.5, -2) * 2
# Between neighbouring features; changing it changes every seeded data set.
CORRELATION = 0.5
# What replaces a standard normal error: (probability, distribution, its two parameters).
CONTAMINATION = {
    "normal": [],
    "scattered": [(0.2, "normal", 0, 20)],
    "shifted": [(0.2, "normal", 50, 10)],
    "two-sided": [(0.2, "normal", 20, 10), (0.2, "normal", -50, 10)],
    "uniform": [(0.3, "uniform", -10, 50)],
    "skewed": [(0.3, "normal", 10, 10)],
}
DEGREES_OF_FREEDOM = {"cauchy": 1, "t2": 2}


def make_mte_regression(
    n_samples: int = 200,
    n_features: int = 500,
    *,
    errors: str = "scattered",
    covariates: str = "independent",
    random_state: RandomStateLike = None,
) -> Bunch:
    """Simulate a sparse regression with outliers, from Li (2018), section 1.6.

    With 12 features the coefficients are those of Tables 1.1 and 1.2,
    (1, 1.5, 2, 1, 0, 0, 0, 0, −2.5, −1, 0, 0). With any other number they are those of
    Table 1.3: (3, 1.5, 2, −2.5, −2) twice, and then zeros. The intercept is 0.

    Parameters
    ----------
    n_samples : int, default=200
        The number of rows.
    n_features : int, default=500
        The number of features, at least 10.
    errors : str, default="scattered"
        The first six are errors (1) to (6) of Table 1.3.

        - ``"normal"``: N(0, 1).
        - ``"scattered"``: 20% are N(0, 20²) instead.
        - ``"shifted"``: 20% are N(50, 10²).
        - ``"two-sided"``: 20% are N(20, 10²), and 20% N(−50, 10²).
        - ``"cauchy"``: standard Cauchy.
        - ``"t2"``: Student's t(2).
        - ``"uniform"``: 30% are uniform on (−10, 50), as in Table 1.1.
        - ``"skewed"``: 30% are N(10, 10²), as in Table 1.2.
    covariates : {"independent", "correlated", "mixture"}, default="independent"
        Rows are N(0, I); or N(0, Ω) with Ωᵢⱼ = 0.5^|i − j|, as in Table 1.1; or N(0, I)
        with 20% N(3, Ω) instead, as in Table 1.2.
    random_state : int, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    data : Bunch
        ``X``, ``y``, the true ``coef``, and ``outlier_mask``, which marks the rows whose
        standard normal error was replaced (none for ``"cauchy"`` and ``"t2"``).

    Examples
    --------
    >>> from sksurvpen.datasets import make_mte_regression
    >>> data = make_mte_regression(100, 12, errors="uniform", random_state=0)
    >>> data.X.shape, data.coef[:4].tolist()
    ((100, 12), [1.0, 1.5, 2.0, 1.0])
    """
    n = check_integer(n_samples, "n_samples")
    p = check_integer(n_features, "n_features", len(WIDE_COEF))
    check_option(errors, "errors", [*CONTAMINATION, *DEGREES_OF_FREEDOM])
    check_option(covariates, "covariates", ("independent", "correlated", "mixture"))
    check_allocation(float(n) * p, "X", "Ask for less.")
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))

    X = rng.standard_normal((n, p))
    if covariates == "correlated":
        X = _correlate(X)
    elif covariates == "mixture":
        far = rng.random(n) < 0.2
        X[far] = 3 + _correlate(X[far])
    leading = NARROW_COEF if p == len(NARROW_COEF) else WIDE_COEF
    coef = np.pad(np.array(leading, dtype=float), (0, p - len(leading)))
    noise, outlier_mask = _errors(rng, n, errors)
    return Bunch(X=X, y=X @ coef + noise, coef=coef, outlier_mask=outlier_mask)


def _correlate(noise: FloatArray) -> FloatArray:
    """Turn each row of white noise into a stationary AR(1) series."""
    innovations = noise * np.sqrt(1 - CORRELATION**2)
    innovations[:, 0] = noise[:, 0]
    return lfilter([1.0], [1.0, -CORRELATION], innovations, axis=1)


def _errors(rng: np.random.Generator, n: int, kind: str) -> tuple[FloatArray, BoolArray]:
    if kind in DEGREES_OF_FREEDOM:
        return rng.standard_t(DEGREES_OF_FREEDOM[kind], n), np.zeros(n, dtype=bool)
    noise, lot, replaced = rng.standard_normal(n), rng.random(n), 0.0
    for probability, distribution, *parameters in CONTAMINATION[kind]:
        rows = (replaced <= lot) & (lot < replaced + probability)
        noise[rows] = getattr(rng, distribution)(*parameters, rows.sum())
        replaced += probability
    return noise, lot < replaced

"""The simulation design of Sun's de-biased OWL."""

import numpy as np
from sklearn.utils import Bunch, check_random_state

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.typing import FloatArray, RandomStateLike


def make_owl_regression(
    n_samples: int = 1000,
    *,
    n_features: int = 50,
    n_informative: int = 6,
    correlation: float = 0.0,
    serial_correlation: float = 0.0,
    noise: float = 0.1,
    random_state: RandomStateLike = None,
) -> Bunch:
    r"""Simulate the design on which the de-biased OWL estimator was published.

    The target is :math:`x^\top\beta + \varepsilon`, with :math:`\beta` equal to
    (10, 10/2, 10/3, …) and then 0. The features are standard normal, and features i and
    j have correlation :math:`\rho^{|i - j|}`.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of rows.
    n_features : int, default=50
        The number of features.
    n_informative : int, default=6
        How many of them, from the first, have a coefficient other than 0.
    correlation : float, default=0.0
        The :math:`\rho` above.
    serial_correlation : float, default=0.0
        Makes each feature, and the noise, a stationary AR(1) series down the rows. The
        paper's rows are independent.
    noise : float, default=0.1
        The standard deviation of the normal :math:`\varepsilon`.
    random_state : int or RandomState, default=None
        Seeds the draws.

    Returns
    -------
    sklearn.utils.Bunch
        ``X``, ``y`` and the true ``coef``.

    Examples
    --------
    >>> from sksurvpen.datasets import make_owl_regression
    >>> data = make_owl_regression(60, correlation=0.7, random_state=0)
    >>> data.X.shape, data.coef[:7].round(1).tolist()
    ((60, 50), [10.0, 5.0, 3.3, 2.5, 2.0, 1.7, 0.0])
    """
    n = check_integer(n_samples, "n_samples")
    p = check_integer(n_features, "n_features")
    informative = check_integer(n_informative, "n_informative", 0, p)
    across = check_number(correlation, "correlation", -1.0, 1.0)
    down = check_number(serial_correlation, "serial_correlation", -1.0, 1.0)
    noise = check_number(noise, "noise", 0.0)
    check_allocation(float(n) * p, "X", "Ask for fewer rows or features.")

    draws = check_random_state(random_state).standard_normal((p + 1, n))
    _make_autoregressive(draws[:p], across)
    _make_autoregressive(draws.T, down)
    coef = np.zeros(p)
    coef[:informative] = 10 / np.arange(1, informative + 1)
    X = draws[:p].T
    return Bunch(X=X, y=X @ coef + noise * draws[p], coef=coef)


def _make_autoregressive(draws: FloatArray, rho: float) -> None:
    """Turn independent rows, in place, into an AR(1) series of the same variance."""
    for row in range(1, len(draws) if rho else 0):
        draws[row] = rho * draws[row - 1] + np.sqrt(1 - rho**2) * draws[row]

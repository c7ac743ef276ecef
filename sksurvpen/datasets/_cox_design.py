"""The simulation designs of He, Liu, Wu, Yin and Zhao."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr
from sklearn.utils import Bunch, check_random_state

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_integer, check_number, check_option
from sksurvpen._utils.typing import FloatArray, RandomStateLike
from sksurvpen.censoring import SurvivalTarget

# These four define the design, so changing one changes every seeded data set.
_N_INFORMATIVE = 15
_CORRELATION = 0.8
_CENSORING_RATE = 0.12
_STUDY_END = 8.0


def make_cox_averaging(
    n_samples: int = 200,
    *,
    n_features: int = 1000,
    model: str = "cox",
    effect: float = 0.2,
    random_state: RandomStateLike = None,
) -> Bunch:
    r"""Simulate the designs on which Cox model averaging was published.

    Features are standard normal, with correlation :math:`0.8^{|j-k|}`. The first 15 have
    coefficient ``effect`` and the others 0. Censoring is exponential with rate 0.12, and
    the study ends at time 8. With the default ``effect`` that censors 20% of the rows
    under ``"cox"`` and 29% under ``"aft"``.

    Parameters
    ----------
    n_samples : int, default=200
        The number of rows.
    n_features : int, default=1000
        The number of features.
    model : {"cox", "aft"}, default="cox"
        ``"cox"`` has the hazard :math:`(t - 0.5)^2 \exp(x^\top\beta)`. ``"aft"`` has
        :math:`\log T = x^\top\beta + \varepsilon` with standard normal errors, so its
        hazards are not proportional and a positive coefficient means a *longer* life.
    effect : float, default=0.2
        The non-zero coefficient, from -10 to 10. With 0 the features are pure noise.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    data : :class:`~sklearn.utils.Bunch`
        ``X``, the survival target ``y``, the true ``coef``, and ``survival``, a function
        that gives every row's true probability of surviving a time (a column for each,
        if given several).

    Examples
    --------
    >>> from sksurvpen.datasets import make_cox_averaging
    >>> data = make_cox_averaging(100, n_features=50, random_state=0)
    >>> data.X.shape, data.survival(2.0).shape
    ((100, 50), (100,))
    """
    n_samples = check_integer(n_samples, "n_samples")
    n_features = check_integer(n_features, "n_features")
    check_option(model, "model", ("cox", "aft"))
    effect = check_number(effect, "effect", -10, 10)
    check_allocation(n_samples * n_features, "X", "Lower n_samples or n_features.")
    rng = check_random_state(random_state)

    X = rng.standard_normal((n_samples, n_features))
    for j in range(1, n_features):
        X[:, j] = _CORRELATION * X[:, j - 1] + np.sqrt(1 - _CORRELATION**2) * X[:, j]
    coef = np.where(np.arange(n_features) < _N_INFORMATIVE, effect, 0.0)
    index = X @ coef
    if model == "cox":
        baseline = rng.standard_exponential(n_samples) * np.exp(-index)
        lifetime = 0.5 + np.cbrt(3 * baseline - 0.125)
    else:
        lifetime = np.exp(index + rng.standard_normal(n_samples))
    censoring = np.minimum(rng.exponential(1 / _CENSORING_RATE, n_samples), _STUDY_END)
    target = SurvivalTarget(lifetime <= censoring, np.minimum(lifetime, censoring))
    survival = partial(_true_survival, model, index)
    return Bunch(X=X, y=target.to_structured(), coef=coef, survival=survival)


def _true_survival(model: str, index: FloatArray, time: ArrayLike) -> FloatArray:
    time = np.maximum(time, 0.0)
    if model == "cox":
        return np.exp(-np.multiply.outer(np.exp(index), ((time - 0.5) ** 3 + 0.125) / 3))
    with np.errstate(divide="ignore"):
        return ndtr(np.subtract.outer(index, np.log(time)))

"""The simulation design of Beyhum and Van Keilegom."""

import numpy as np
from sklearn.utils import Bunch, check_random_state

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_flag, check_integer, check_number
from sksurvpen._utils.typing import RandomStateLike
from sksurvpen.censoring import SurvivalTarget


def make_stute_survival(
    n_samples: int = 1000,
    *,
    n_features: int = 1,
    n_informative: int = 1,
    censoring_mean: float = 3.0,
    outlier_share: float = 0.005,
    outlier_shift: float = -20.0,
    noise: float = 1.0,
    log_time: bool = True,
    random_state: RandomStateLike = None,
) -> Bunch:
    r"""Simulate the design on which the robust Stute estimator was published.

    The log failure time is :math:`1 + x_1 + a + \xi`, with :math:`x_1` uniform on [0, 1]
    and :math:`\xi` normal. The shift :math:`a` is 0, except on the rows with the largest
    :math:`x_1`. The log censoring time is normal with variance 1.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of rows.
    n_features : int, default=1
        The number of features. Those after the first, which the paper lacks, are
        independent and standard normal.
    n_informative : int, default=1
        How many of the features, from the first, have the coefficient 1 and not 0.
    censoring_mean : float, default=3.0
        The paper's :math:`\mu`. From 2 to 5 it censors from 36% to 1% of the rows.
    outlier_share : float, default=0.005
        Rows with :math:`x_1` above 1 minus this are shifted.
    outlier_shift : float, default=-20.0
        Their shift.
    noise : float, default=1.0
        The standard deviation of :math:`\xi`.
    log_time : bool, default=True
        The estimator setting that the data suit. True gives positive times; False gives
        their logarithms, the paper's response.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    data : :class:`~sklearn.utils.Bunch`
        ``X``, the survival target ``y``, and the true ``coef``, ``intercept`` and
        ``outlier_mask``.

    Examples
    --------
    >>> from sksurvpen.datasets import make_stute_survival
    >>> data = make_stute_survival(censoring_mean=2.0, random_state=0)
    >>> data.X.shape, round(float(data.y["event"].mean()), 1)
    ((1000, 1), 0.6)
    """
    n_samples = check_integer(n_samples, "n_samples")
    n_features = check_integer(n_features, "n_features")
    n_informative = check_integer(n_informative, "n_informative", 0, n_features)
    censoring_mean = check_number(censoring_mean, "censoring_mean", -100, 100)
    outlier_share = check_number(outlier_share, "outlier_share", 0, 1)
    outlier_shift = check_number(outlier_shift, "outlier_shift", -100, 100)
    noise = check_number(noise, "noise", 0, 50)
    log_time = check_flag(log_time, "log_time")
    check_allocation(n_samples * n_features, "X", "Lower n_samples or n_features.")
    rng = check_random_state(random_state)

    X = np.column_stack(
        (rng.uniform(size=n_samples), rng.standard_normal((n_samples, n_features - 1)))
    )
    coef = np.where(np.arange(n_features) < n_informative, 1.0, 0.0)
    shifted = X[:, 0] >= 1 - outlier_share
    lifetime = 1 + X @ coef + outlier_shift * shifted + rng.normal(0, noise, n_samples)
    censoring = rng.normal(censoring_mean, 1, n_samples)
    time = np.minimum(lifetime, censoring)
    target = SurvivalTarget(lifetime <= censoring, np.exp(time) if log_time else time)
    return Bunch(
        X=X, y=target.to_structured(), coef=coef, intercept=1.0, outlier_mask=shifted
    )

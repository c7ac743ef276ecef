"""Bootstrap intervals for the AUC at a horizon, and for a difference of two."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.parameters import check_number, check_option
from sksurvpen._utils.storage import reduce_tuple
from sksurvpen._utils.typing import FloatArray, RandomStateLike
from sksurvpen.metrics._draws import draw_aucs
from sksurvpen.metrics._horizon import make_yardstick
from sksurvpen.metrics._roc import RocMethod


class AUCInterval(NamedTuple):
    """An AUC, or a difference of two, with its percentile bootstrap interval.

    Attributes
    ----------
    estimate : float
        The value on the rows as given.
    lower, upper : float
        The ends of the interval.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_auc_interval
    >>> y = Surv.from_arrays([True] * 40, range(1, 41))
    >>> round(horizon_auc_interval(y, -y["time"], 20, random_state=0).lower, 2)
    1.0
    """

    estimate: float
    lower: float
    upper: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


class AUCComparison(NamedTuple):
    """The result of :func:`compare_auc`.

    Attributes
    ----------
    first, second : AUCInterval
        The two AUCs.
    difference : AUCInterval
        The first minus the second.
    p_value : float
        For the hypothesis that they are equal.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import compare_auc
    >>> y = Surv.from_arrays([True] * 40, range(1, 41))
    >>> compare_auc(y, -y["time"], [0] * 40, 20, random_state=0).difference.estimate
    0.5
    """

    first: AUCInterval
    second: AUCInterval
    difference: AUCInterval
    p_value: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


def horizon_auc_interval(
    y: Any,
    risk: ArrayLike,
    horizon: float | None = None,
    *,
    level: float = 0.95,
    n_draws: int = 1000,
    method: str = "ipcw",
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
    span: float | None = None,
    window: str = "rank",
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> AUCInterval:
    """Return the AUC at a horizon with a percentile bootstrap interval.

    Rows are resampled, or whole units if ``y`` has a ``unit`` field, and the censoring
    curve is estimated again in each draw (a given ``ipcw`` stays fixed). So the interval
    is for this fitted model on new rows: it leaves out the variation from training, and
    ``risk`` must be predicted on held-out rows. :func:`horizon_score_interval` gives one
    by formula.

    Parameters
    ----------
    y, risk, horizon
        As in :func:`horizon_auc`.
    level : float, default=0.95
        The confidence level.
    n_draws : int, default=1000
        The number of draws. Those without a case or a control are left out, with a
        warning if they are over 1%.
    method, cause, sample_weight, ipcw, X, span, window
        As in :func:`horizon_auc`. A draw has as many rows as the weights add up to.
    random_state : int, RandomState or None, default=None
        Seeds the draws.
    n_jobs : int, default=None
        The number of parallel jobs.
    verbose : int, default=0
        1 shows a progress bar.

    Returns
    -------
    interval : AUCInterval
        A named tuple of ``estimate``, ``lower`` and ``upper``.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_auc_interval
    >>> rng = np.random.RandomState(0)
    >>> risk = rng.normal(size=200)
    >>> y = Surv.from_arrays(rng.rand(200) < 0.8, rng.exponential(np.exp(-risk)))
    >>> auc, lower, upper = horizon_auc_interval(y, risk, 1.0, n_draws=200)
    >>> 0.5 < lower < auc < upper < 1
    True
    """
    level = check_number(level, "level", 0.0, 1.0, strict=True)
    roc = RocMethod(method, span, window, ipcw is not None)
    yardstick = make_yardstick(y, horizon, cause, sample_weight, ipcw, X, risk=risk)
    risks = check_vector(risk, "risk", yardstick.n_rows)[None]
    draws = draw_aucs(roc, yardstick, risks, n_draws, random_state, n_jobs, verbose)
    return _interval(roc.auc(yardstick, risks)[0], draws[:, 0], level)


def compare_auc(
    y: Any,
    first_risk: ArrayLike,
    second_risk: ArrayLike,
    horizon: float | None = None,
    *,
    alternative: str = "two-sided",
    level: float = 0.95,
    n_draws: int = 1000,
    method: str = "ipcw",
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
    span: float | None = None,
    window: str = "rank",
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> AUCComparison:
    """Compare two models' AUCs on the same held-out rows, by a paired bootstrap.

    Parameters
    ----------
    y : structured array, frame or array-like of shape (n_samples,)
        The survival target, or 0/1 outcomes.
    first_risk, second_risk : array-like of shape (n_samples,)
        The two models' predictions; larger means earlier.
    horizon : float, default=None
        The time by which failure is predicted. Leave it out for 0/1 outcomes.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` asks whether the first model is better. With k of B draws in which
        it is not, the p-value is (k + 1) / (B + 1). ``"two-sided"`` doubles the smaller
        of the one-sided values.
    level, n_draws, method, cause, sample_weight, ipcw, X, span, window
        As in :func:`horizon_auc_interval`.
    random_state, n_jobs, verbose
        As in :func:`horizon_auc_interval`.

    Returns
    -------
    comparison : AUCComparison
        The intervals ``first``, ``second`` and ``difference``, and the ``p_value``.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import compare_auc
    >>> rng = np.random.RandomState(0)
    >>> risk, noise = rng.normal(size=(2, 200))
    >>> y = Surv.from_arrays(rng.rand(200) < 0.8, rng.exponential(np.exp(-risk)))
    >>> result = compare_auc(y, risk, noise, 1.0, n_draws=199, random_state=0)
    >>> result.difference.lower > 0, result.p_value
    (True, 0.01)
    """
    check_option(alternative, "alternative", ("two-sided", "greater", "less"))
    level = check_number(level, "level", 0.0, 1.0, strict=True)
    roc = RocMethod(method, span, window, ipcw is not None)
    given = {"first_risk": first_risk, "second_risk": second_risk}
    yardstick = make_yardstick(y, horizon, cause, sample_weight, ipcw, X, **given)
    risks = np.array([check_vector(v, k, yardstick.n_rows) for k, v in given.items()])
    draws = draw_aucs(roc, yardstick, risks, n_draws, random_state, n_jobs, verbose)
    first, second = roc.auc(yardstick, risks)
    gaps = draws[:, 0] - draws[:, 1]
    return AUCComparison(
        _interval(first, draws[:, 0], level),
        _interval(second, draws[:, 1], level),
        _interval(first - second, gaps, level),
        _p_value(gaps, alternative),
    )


def _interval(estimate: float, draws: FloatArray, level: float) -> AUCInterval:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
    return AUCInterval(float(estimate), float(lower), float(upper))


def _p_value(gaps: FloatArray, alternative: str) -> float:
    # Equal AUCs can differ by rounding, and a tie is evidence for neither side.
    against = {"greater": np.sum(gaps <= 1e-12), "less": np.sum(gaps >= -1e-12)}
    one_sided = {side: (int(k) + 1) / (len(gaps) + 1) for side, k in against.items()}
    return one_sided.get(alternative, min(1.0, 2 * min(one_sided.values())))

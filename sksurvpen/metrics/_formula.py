"""Intervals and tests for scores at a horizon, by formula."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.parameters import check_number, check_option
from sksurvpen._utils.storage import reduce_tuple
from sksurvpen._utils.typing import FloatArray
from sksurvpen.metrics._horizon import HorizonYardstick, log_losses, make_yardstick
from sksurvpen.metrics._influence import auc_slopes, mean_slopes, standard_error
from sksurvpen.metrics._predictions import (
    check_mass_survives,
    check_probability,
    check_two_draws,
    finite_log_odds,
)

_LARGEST = {"auc": 1.0, "brier": 1.0, "log_loss": np.inf}
# The usual rule of thumb for a normal approximation to a count.
_FEWEST_OF_AN_OUTCOME = 10


class ScoreInterval(NamedTuple):
    """A score, or a difference of two, with its standard error and interval.

    Attributes
    ----------
    estimate : float
        The value on the rows as given.
    std_error : float
        Its standard error.
    lower, upper : float
        The ends of the interval.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_score_interval
    >>> y = Surv.from_arrays([True] * 40, range(1, 41))
    >>> round(horizon_score_interval(y, [0.4] * 40, 20, "brier").std_error, 3)
    0.016
    """

    estimate: float
    std_error: float
    lower: float
    upper: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


class ScoreComparison(NamedTuple):
    """The result of :func:`compare_horizon_scores`.

    Attributes
    ----------
    first, second : ScoreInterval
        The two scores.
    difference : ScoreInterval
        The first minus the second.
    p_value : float
        For the hypothesis that they are equal.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import compare_horizon_scores
    >>> y = Surv.from_arrays([True] * 40, range(1, 41))
    >>> compare_horizon_scores(y, y["time"] % 3, y["time"] % 3, 20).p_value
    1.0
    """

    first: ScoreInterval
    second: ScoreInterval
    difference: ScoreInterval
    p_value: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


def horizon_score_interval(
    y: Any,
    prediction: ArrayLike,
    horizon: float | None = None,
    metric: str = "auc",
    *,
    level: float = 0.95,
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> ScoreInterval:
    """Return a score at a horizon, with a standard error that needs no bootstrap.

    A row's influence is the derivative of the score in that row's weight, through the
    censoring curve too (a given ``ipcw`` stays fixed). The variance is the sum of their
    squares, times n / (n − 1). If ``y`` has a ``unit`` field, the influences are first
    added up by unit, and n counts units. The cost is O(n log n).

    The interval is for this fitted model on new rows: it leaves out the variation from
    training, and ``prediction`` must be made on held-out rows.

    Parameters
    ----------
    y : structured array, frame or array-like of shape (n_samples,)
        The survival target, or 0/1 outcomes.
    prediction : array-like of shape (n_samples,)
        A risk for the AUC, and otherwise the probability of failure by the horizon.
    horizon : float, default=None
        The time by which failure is predicted. Leave it out for 0/1 outcomes.
    metric : {"auc", "brier", "log_loss"}, default="auc"
        :func:`horizon_auc`, :func:`horizon_brier` or :func:`horizon_log_loss`.
    level : float, default=0.95
        The confidence level. The interval is Student's, cut at the score's bounds. With
        fewer than ten cases or controls it is too short, and there is a warning.
    cause, sample_weight, ipcw, X
        As in :func:`horizon_auc`.

    Returns
    -------
    interval : ScoreInterval
        A named tuple of ``estimate``, ``std_error``, ``lower`` and ``upper``.

    See Also
    --------
    horizon_auc_interval : A bootstrap, which also serves ``method="nne"``.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_score_interval
    >>> rng = np.random.RandomState(0)
    >>> risk = rng.normal(size=200)
    >>> y = Surv.from_arrays(rng.rand(200) < 0.8, rng.exponential(np.exp(-risk)))
    >>> auc, std_error, lower, upper = horizon_score_interval(y, risk, 1.0)
    >>> 0.5 < lower < auc < upper < 1
    True
    """
    yardstick = make_yardstick(
        y, horizon, cause, sample_weight, ipcw, X, prediction=prediction
    )
    score = _score(yardstick, metric, prediction, "prediction")
    _check_evidence(yardstick)
    return _interval(yardstick, *score, level, (0.0, _LARGEST[metric]))[0]


def compare_horizon_scores(
    y: Any,
    first: ArrayLike,
    second: ArrayLike,
    horizon: float | None = None,
    metric: str = "auc",
    *,
    alternative: str = "two-sided",
    level: float = 0.95,
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> ScoreComparison:
    """Compare two models' scores on the same held-out rows, without a bootstrap.

    Parameters
    ----------
    y : structured array, frame or array-like of shape (n_samples,)
        The survival target, or 0/1 outcomes. The errors cluster on its units.
    first, second : array-like of shape (n_samples,)
        The two models' predictions: risks for the AUC, and otherwise probabilities.
    horizon, metric
        As in :func:`horizon_score_interval`.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` asks whether the first score is the larger: the better AUC, or the
        worse loss.
    level, cause, sample_weight, ipcw, X
        As in :func:`horizon_score_interval`.

    Returns
    -------
    comparison : ScoreComparison
        The intervals ``first``, ``second`` and ``difference``, and the ``p_value`` of a
        paired t test.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import compare_horizon_scores
    >>> rng = np.random.RandomState(0)
    >>> rate = rng.lognormal(size=200)
    >>> y = Surv.from_arrays([True] * 200, rng.exponential(1 / rate))
    >>> result = compare_horizon_scores(y, 1 - np.exp(-rate), [0.6] * 200, 1.0, "brier")
    >>> result.difference.upper < 0, result.p_value < 0.01
    (True, True)
    """
    check_option(alternative, "alternative", ("two-sided", "greater", "less"))
    yardstick = make_yardstick(
        y, horizon, cause, sample_weight, ipcw, X, first=first, second=second
    )
    one = _score(yardstick, metric, first, "first")
    other = _score(yardstick, metric, second, "second")
    _check_evidence(yardstick)
    top = _LARGEST[metric]
    gap, df = _interval(
        yardstick, one[0] - other[0], one[1] - other[1], level, (-top, top)
    )
    return ScoreComparison(
        _interval(yardstick, *one, level, (0.0, top))[0],
        _interval(yardstick, *other, level, (0.0, top))[0],
        gap,
        _p_value(gap, df, alternative),
    )


def _score(
    yardstick: HorizonYardstick, metric: str, prediction: ArrayLike, name: str
) -> tuple[float, FloatArray]:
    """Return the score, and its derivative in each row's mass."""
    check_option(metric, "metric", tuple(_LARGEST))
    if metric == "auc":
        risk = check_vector(prediction, name, yardstick.n_rows)
        auc = float(yardstick.auc(risk[None])[0])
        check_mass_survives(not np.isnan(auc))
        return auc, auc_slopes(yardstick, risk, auc)
    probability = check_probability(prediction, yardstick.n_rows, name)
    if metric == "brier":
        loss = (probability - yardstick.case) ** 2
    else:
        loss = log_losses(finite_log_odds(probability), yardstick.case)
    mean = float(loss @ (yardstick.case_mass + yardstick.control_mass))
    return mean, mean_slopes(yardstick, loss, mean)


def _check_evidence(yardstick: HorizonYardstick) -> None:
    unit, frequency = yardstick.target.unit, yardstick.sample_weight
    check_two_draws(unit, frequency)
    cases, controls = (
        frequency[mass > 0].sum() if unit is None else len(np.unique(unit[mass > 0]))
        for mass in (yardstick.case_mass, yardstick.control_mass)
    )
    if min(cases, controls) < _FEWEST_OF_AN_OUTCOME:
        warnings.warn(
            f"The interval is unreliable: it rests on {cases:g} cases and {controls:g} "
            f"controls{'' if unit is None else ', counting each unit once'}. Score more "
            "rows, or choose another horizon.",
            stacklevel=3,
        )


def _interval(
    yardstick: HorizonYardstick,
    estimate: float,
    slope: FloatArray,
    level: float,
    bounds: tuple[float, float],
) -> tuple[ScoreInterval, float]:
    """Return the interval, and its degrees of freedom."""
    error = standard_error(slope, yardstick.target, yardstick.sample_weight)
    reach = error.reach(check_number(level, "level", 0.0, 1.0, strict=True))
    lower, upper = max(estimate - reach, bounds[0]), min(estimate + reach, bounds[1])
    return ScoreInterval(estimate, error.value, lower, upper), error.df


def _p_value(gap: ScoreInterval, df: float, alternative: str) -> float:
    # Equal scores can differ by rounding, and a tie is evidence for neither side.
    if max(abs(gap.estimate), gap.std_error) <= 1e-12:
        return 1.0
    with np.errstate(divide="ignore"):
        statistic = np.divide(gap.estimate, gap.std_error)
    one_sided = {"greater": stdtr(df, -statistic), "less": stdtr(df, statistic)}
    return float(one_sided.get(alternative, 2 * min(one_sided.values())))

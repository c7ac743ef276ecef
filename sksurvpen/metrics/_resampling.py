"""Bootstrap intervals for the AUC at a horizon, and for a difference of two."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state, gen_batches

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.limits import MAX_BOOTSTRAP_DRAWS, MAX_BOOTSTRAP_ROWS
from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.parameters import check_integer, check_number, check_option
from sksurvpen._utils.storage import reduce_tuple
from sksurvpen._utils.typing import FloatArray, IntArray, RandomStateLike
from sksurvpen.censoring import SurvivalTarget, horizon_status
from sksurvpen.metrics._horizon import HorizonYardstick, make_yardstick
from sksurvpen.metrics._roc import RocMethod

# Spreads the cost of starting a task. Each draw has its own seed, so no result depends on
# it.
_DRAWS_PER_TASK = 25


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
    horizon: float,
    *,
    level: float = 0.95,
    n_draws: int = 1000,
    method: str = "ipcw",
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

    Rows are resampled, and the censoring curve is estimated again in each draw (a given
    ``ipcw`` stays fixed). So the interval is for this fitted model on new rows: it leaves
    out the variation from training, and ``risk`` must be predicted on held-out rows.

    Parameters
    ----------
    y, risk, horizon
        As in :func:`horizon_auc`.
    level : float, default=0.95
        The confidence level.
    n_draws : int, default=1000
        The number of draws. Those without a case or a control are left out, with a
        warning if they are over 1%.
    method, sample_weight, ipcw, X, span, window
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
    yardstick = make_yardstick(y, horizon, sample_weight, ipcw, X)
    risks = check_vector(risk, "risk", yardstick.n_rows)[None]
    draws = _bootstrap(roc, yardstick, risks, n_draws, random_state, n_jobs, verbose)
    return _interval(roc.auc(yardstick, risks)[0], draws[:, 0], level)


def compare_auc(
    y: Any,
    first_risk: ArrayLike,
    second_risk: ArrayLike,
    horizon: float,
    *,
    alternative: str = "two-sided",
    level: float = 0.95,
    n_draws: int = 1000,
    method: str = "ipcw",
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
    y : structured array or frame of shape (n_samples,)
        The survival target.
    first_risk, second_risk : array-like of shape (n_samples,)
        The two models' predictions; larger means earlier.
    horizon : float
        The time by which failure is predicted.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` asks whether the first model is better. With k of B draws in which
        it is not, the p-value is (k + 1) / (B + 1). ``"two-sided"`` doubles the smaller
        of the one-sided values.
    level, n_draws, method, sample_weight, ipcw, X, span, window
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
    yardstick = make_yardstick(y, horizon, sample_weight, ipcw, X)
    given = {"first_risk": first_risk, "second_risk": second_risk}
    risks = np.array([check_vector(v, k, yardstick.n_rows) for k, v in given.items()])
    draws = _bootstrap(roc, yardstick, risks, n_draws, random_state, n_jobs, verbose)
    first, second = roc.auc(yardstick, risks)
    gaps = draws[:, 0] - draws[:, 1]
    return AUCComparison(
        _interval(first, draws[:, 0], level),
        _interval(second, draws[:, 1], level),
        _interval(first - second, gaps, level),
        _p_value(gaps, alternative),
    )


@dataclass(frozen=True)
class _Resampler:
    """Distinct rows with their frequencies; called with seeds, it scores a draw each."""

    roc: RocMethod
    horizon: float
    target: SurvivalTarget
    frequency: FloatArray
    censoring_weight: FloatArray | None
    risks: FloatArray

    def __call__(self, seeds: IntArray) -> list[FloatArray]:
        case, control = horizon_status(self.target, self.horizon)
        total = self.frequency.sum()
        aucs = []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            count = rng.multinomial(round(total), self.frequency / total).astype(float)
            if count[case].any() and count[control].any():
                draw = HorizonYardstick(
                    self.target, self.horizon, count, self.censoring_weight
                )
                aucs.append(self.roc.auc(draw, self.risks))
        return aucs


def _make_resampler(
    roc: RocMethod, yardstick: HorizonYardstick, risks: FloatArray
) -> _Resampler:
    """Merge equal rows, so that draws depend neither on row order nor on repeats."""
    present = yardstick.sample_weight > 0
    weight = yardstick.sample_weight[present]
    if not 2 <= weight.sum() <= MAX_BOOTSTRAP_ROWS:
        raise ValueError(
            f"sample_weight adds up to {weight.sum():g}, which the bootstrap takes for "
            "the number of rows. Rescale it to add up to the real sample size."
        )
    event, time = yardstick.target
    table = np.column_stack([time, event, yardstick.censoring_weight, *risks])[present]
    distinct, slot = np.unique(table, axis=0, return_inverse=True)
    columns = np.ascontiguousarray(distinct.T)
    return _Resampler(
        roc,
        yardstick.horizon,
        SurvivalTarget(columns[1] == 1, columns[0]),
        np.bincount(slot.ravel(), weight).astype(np.float64),
        columns[2] if roc.has_ipcw else None,
        columns[3:],
    )


def _bootstrap(
    roc: RocMethod,
    yardstick: HorizonYardstick,
    risks: FloatArray,
    n_draws: int,
    random_state: RandomStateLike,
    n_jobs: int | None,
    verbose: int,
) -> FloatArray:
    """Return the AUCs of the usable draws, a row per draw and a column per model."""
    n_draws = check_integer(n_draws, "n_draws", 2, MAX_BOOTSTRAP_DRAWS)
    resampler = _make_resampler(roc, yardstick, risks)
    seeds = check_random_state(random_state).randint(2**31 - 1, size=n_draws)
    tasks = [seeds[batch] for batch in gen_batches(n_draws, _DRAWS_PER_TASK)]
    batches = run_tasks(resampler, tasks, n_jobs=n_jobs, verbose=verbose, label="AUC")
    draws = np.array([auc for batch in batches for auc in batch])
    if len(draws) < 0.99 * n_draws:
        case, control = horizon_status(resampler.target, resampler.horizon)
        cause = (
            f"{n_draws - len(draws)} of {n_draws} bootstrap draws lack a case or "
            f"a control: the sample has {resampler.frequency[case].sum():g} cases and "
            f"{resampler.frequency[control].sum():g} controls. Score more rows, or "
            "choose another horizon."
        )
        if len(draws) < 2:
            raise ValueError(cause)
        warnings.warn(f"The interval is unreliable. {cause}", stacklevel=3)
    return draws


def _interval(estimate: float, draws: FloatArray, level: float) -> AUCInterval:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
    return AUCInterval(float(estimate), float(lower), float(upper))


def _p_value(gaps: FloatArray, alternative: str) -> float:
    # Equal AUCs can differ by rounding, and a tie is evidence for neither side.
    against = {"greater": np.sum(gaps <= 1e-12), "less": np.sum(gaps >= -1e-12)}
    one_sided = {side: (int(k) + 1) / (len(gaps) + 1) for side, k in against.items()}
    return one_sided.get(alternative, min(1.0, 2 * min(one_sided.values())))

"""How well predicted probabilities of failure by a horizon match what happened."""

from typing import Any

from numpy.typing import ArrayLike

from sksurvpen.metrics._horizon import make_yardstick
from sksurvpen.metrics._predictions import check_probability, finite_log_odds


def horizon_brier(
    y: Any,
    probability: ArrayLike,
    horizon: float | None = None,
    *,
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> float:
    """Return the Brier score of failure by a horizon.

    With Y the status at the horizon and w the censoring weights, it is the mean over all
    rows of ``w * (Y - probability) ** 2``.

    Parameters
    ----------
    y : structured array, frame or array-like of shape (n_samples,)
        The survival target, or 0/1 outcomes.
    probability : array-like of shape (n_samples,)
        The probability of *failure* by the horizon. (scikit-survival's ``brier_score``
        takes that of survival.)
    horizon, cause, sample_weight, ipcw, X
        As in :func:`horizon_auc`.

    Returns
    -------
    loss : float
        Smaller is better; always predicting 0.5 gives 0.25.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_brier
    >>> y = Surv.from_arrays([True, False, True, True, False], [1, 2, 3, 5, 6])
    >>> round(horizon_brier(y, [0.9, 0.5, 0.3, 0.4, 0.1], horizon=4), 3)
    0.178
    """
    yardstick = make_yardstick(
        y, horizon, cause, sample_weight, ipcw, X, probability=probability
    )
    probability = check_probability(probability, yardstick.n_rows)
    return float(yardstick.brier(probability[None])[0])


def horizon_log_loss(
    y: Any,
    probability: ArrayLike,
    horizon: float | None = None,
    *,
    cause: int | None = None,
    sample_weight: ArrayLike | None = None,
    ipcw: Any = None,
    X: Any = None,
) -> float:
    """Return the log loss of failure by a horizon.

    With Y the status at the horizon, w the censoring weights and p the probability, it
    is the mean over all rows of ``-w * (Y * log(p) + (1 - Y) * log(1 - p))``.

    Parameters
    ----------
    y : structured array, frame or array-like of shape (n_samples,)
        The survival target, or 0/1 outcomes.
    probability : array-like of shape (n_samples,)
        The probability of failure by the horizon. As in scikit-learn, 0 and 1 are moved
        inwards by the machine epsilon, so that the loss is finite.
    horizon, cause, sample_weight, ipcw, X
        As in :func:`horizon_auc`.

    Returns
    -------
    loss : float
        Smaller is better; always predicting 0.5 gives log 2.

    Examples
    --------
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import horizon_log_loss
    >>> y = Surv.from_arrays([True, False, True, True, False], [1, 2, 3, 5, 6])
    >>> round(horizon_log_loss(y, [0.9, 0.5, 0.3, 0.4, 0.1], horizon=4), 3)
    0.506
    """
    yardstick = make_yardstick(
        y, horizon, cause, sample_weight, ipcw, X, probability=probability
    )
    probability = check_probability(probability, yardstick.n_rows)
    return float(yardstick.log_loss(finite_log_odds(probability)[None])[0])

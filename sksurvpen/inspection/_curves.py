"""Failure curves as a table."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.arrays import check_vector, preview
from sksurvpen._utils.labels import row_labels
from sksurvpen._utils.partitions import is_partitioned, score_partitions
from sksurvpen._utils.pipelines import call_through, unwrap
from sksurvpen._utils.times import precision_of, round_off
from sksurvpen._utils.typing import FloatArray


def failure_curves(
    model: Any, X: Any, times: ArrayLike, cause: int | None = None
) -> pd.DataFrame:
    """Tabulate each row's probability of having failed by each time.

    Parameters
    ----------
    model : estimator, Pipeline or search
        Fitted, and ending in a model with curves: :class:`~sksurvpen.ForwardHazard`,
        :class:`~sksurvpen.CoxModelAveraging`, or one of scikit-survival's.
    X : frame or array-like of shape (n_samples, n_features)
        The rows to score, such as :func:`~sksurvpen.panel.make_current_data` makes. A
        Dask frame is scored a partition at a time, and gives a lazy Dask frame.
    times : array-like of shape (n_times,)
        Times ahead, on the clock of the training target. A forward hazard refuses those
        past its horizon. Other models keep their last value past the training follow-up,
        with a warning.
    cause : int, default=None
        With competing exits, the cause whose cumulative incidence is wanted. None is the
        model's own.

    Returns
    -------
    curves : DataFrame of shape (n_samples, n_times)
        With the index of X, and a column for each time.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurv.util import Surv
    >>> from sksurvpen import ForwardHazard
    >>> from sksurvpen.inspection import failure_curves
    >>> y = Surv.from_arrays([True, True, False, True, False], [1, 2, 2, 3, 4])
    >>> model = ForwardHazard(3, alpha=0).fit(np.zeros((5, 1)), y)
    >>> failure_curves(model, np.zeros((1, 1)), [1, 2, 3])
    time    1    2    3
    0     0.2  0.4  0.7
    """
    estimator = unwrap(model)[1]
    check_is_fitted(estimator)
    times = np.atleast_1d(times)
    if is_partitioned(X):
        return score_partitions(
            partial(failure_curves, times=times, cause=cause), model, X
        )
    if hasattr(estimator, "predict_cumulative_incidence"):
        values = call_through(model, "predict_cumulative_incidence", X, times, cause)
    else:
        _check_has_curves(estimator, cause)
        values = 1 - _survival(model, estimator, X, times)
    columns = pd.Index(times, name="time")
    return pd.DataFrame(values, index=row_labels(X), columns=columns, copy=False)


def _check_has_curves(estimator: Any, cause: int | None) -> None:
    name = type(estimator).__name__
    if not hasattr(estimator, "predict_survival_function"):
        raise ValueError(
            f"{name} has no curves over time. Use ForwardHazard or CoxModelAveraging."
        )
    if cause not in (None, 1):
        raise ValueError(
            f"{name} knows one kind of exit, so it has no curves for cause={cause!r}. "
            "Use ForwardHazard with cause=."
        )


def _survival(model: Any, estimator: Any, X: Any, times: np.ndarray) -> FloatArray:
    wanted = check_vector(times, "times", low=0.0)
    slack = round_off(wanted, precision_of(times))
    if hasattr(estimator, "_curves_at"):
        end = estimator.unique_times_[-1]
        survival = call_through(model, "predict_survival_function", X, times=times)
    else:
        curves = call_through(model, "predict_survival_function", X)
        steps, end = curves[0].x, curves[0].x[-1]
        places = np.searchsorted(steps, wanted + slack, side="right")
        survival = np.array([np.r_[1.0, c.a * c.y + c.b][places] for c in curves])
    if (late := wanted[wanted - slack > end]).size:
        warnings.warn(
            f"The training follow-up ends at {end:g}, so the risk by {preview(late)} is "
            "only a lower bound: the curves keep their last value.",
            stacklevel=3,
        )
    return survival

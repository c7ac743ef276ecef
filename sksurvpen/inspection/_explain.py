"""Each row's score by input variable, and one variable's shape."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.labels import row_labels
from sksurvpen._utils.lasting import (
    as_table,
    distinct_labels,
    encode_lasting,
    pooled_values,
)
from sksurvpen._utils.names import suggest
from sksurvpen._utils.partitions import is_partitioned, score_partitions
from sksurvpen._utils.tracing import Trace
from sksurvpen.inspection._scores import AdditiveScore

# A shape is read at the percentiles from 1 to 99. The ends of a heavy tail would squeeze
# all the rest into a corner of a plot.
_PERCENTILES = np.linspace(0.01, 0.99, 197)


def explain(
    model: Any, X: Any, *, background: Any = None, cause: int | None = None
) -> pd.DataFrame:
    """Split each row's score into a base and a contribution from each input variable.

    A row adds up to ``decision_function``, or to ``predict`` if the model has none. The
    base is the score of the typical row, which has the training mean in each column that
    the final estimator sees. A linear model's contribution is ``coef_ * (x - mean)``,
    summed over the variable's lags, ranks, dummies and flags. So a positive one raises
    the risk above the typical, and none depends on the other rows of X.

    In a :class:`~sksurvpen.DoubleIndexHazard`, the change in a link from the typical row
    is shared among its variables in proportion to how far each moves the index.

    Parameters
    ----------
    model : estimator, Pipeline or search
        Fitted, and ending in a linear model or an index hazard, alone or in an IPCW
        wrapper. Each column that a step makes must come from one variable, as with
        encoders, MIDAS, imputers, scalers, selectors and a ``ColumnTransformer`` of them.
        Others, such as PCA, are refused.
    X : frame or array-like of shape (n_samples, n_features)
        The rows to explain, as given to ``predict``. A Dask frame is scored a partition
        at a time, and gives a lazy Dask frame.
    background : frame or array-like, default=None
        Rows to average for the typical one, in place of the training rows. Without them,
        a model that holds no means measures from 0, and warns.
    cause : int, default=None
        For a :class:`~sksurvpen.ForwardHazard`, another cause than its own.

    Returns
    -------
    contributions : DataFrame
        With the index of X, a column for each variable, and last ``base`` (bracketed, if
        a variable has that name).

    Examples
    --------
    >>> import pandas as pd
    >>> from sksurvpen import OWLRegression
    >>> from sksurvpen.inspection import explain
    >>> X = pd.DataFrame({"debt": [0.0, 2, 0, 2], "cash": [1.0, 1, 5, 5]})
    >>> model = OWLRegression(0.0).fit(X, 10 + 3 * X["debt"] - X["cash"])
    >>> explain(model, X[:2]).round(3)
       debt  cash  base
    0  -3.0   2.0  10.0
    1   3.0   2.0  10.0
    """
    if is_partitioned(background):
        raise ValueError(
            "background is a Dask frame, but must be in memory. Pass a sample, such as "
            "background.sample(frac=0.01).compute()."
        )
    score = AdditiveScore(model, background, cause)
    if is_partitioned(X):
        return score_partitions(contributions, score, X)
    return contributions(score, X)


def contributions(score: AdditiveScore, X: Any) -> pd.DataFrame:
    """Return the table of :func:`explain`."""
    terms = score.terms(score.encode(X))
    outputs = trace_of(score, X).outputs
    table = np.full((len(outputs) + 1, len(terms)), score.base)
    for row, columns in zip(table, outputs.values(), strict=False):
        # Adding 0 turns the -0.0 of a variable that the fit left out into 0.
        row[:] = terms[:, columns].sum(axis=1) + 0.0
    base = "base"
    while base in outputs:
        base = f"({base})"
    return pd.DataFrame(table.T, row_labels(X), [*outputs, base], copy=False)


def trace_of(score: AdditiveScore, X: Any) -> Trace:
    """Trace the estimator's columns to the variables of X."""
    if not hasattr(X, "columns") and not score.steps:
        X = score._like_input(score.typical[None])
    return Trace(score.steps, X)


def lasting_effect(score: AdditiveScore, X: Any, variable: str) -> pd.Series:
    """Return what a lasting value of one variable adds to the typical row's score.

    The index holds its labels in X, or its percentiles; and last NaN, if it has gaps.
    """
    trace = trace_of(score, X)
    if variable not in trace.inputs:
        raise ValueError(
            f"variable must be one of {preview(trace.inputs)}; got {variable!r}."
            + suggest(variable, trace.inputs)
        )
    table = as_table(X)
    values = pooled_values(table, trace, variable)
    missing = pd.isna(values)
    if variable in trace.references:
        levels = distinct_labels(values)
    else:
        levels = _percentiles(values[np.isfinite(values)])
    if not levels:
        raise ValueError(f"{variable!r} has no value in X: give rows that have some.")
    levels += [np.nan] * bool(missing.any())
    encoded = encode_lasting(score.steps, table, trace, {variable: levels})[variable]
    moves, own = np.zeros((len(levels), len(score.typical))), trace.outputs[variable]
    moves[:, own] = encoded - score.typical[own]
    index = pd.Index(levels, dtype=values.dtype, name=variable)
    return pd.Series(score.terms_of_moves(moves).sum(axis=1), index)


def _percentiles(values: np.ndarray) -> list[float]:
    distinct = np.unique(values)
    if len(distinct) > len(_PERCENTILES) / 2:
        inner = np.unique(np.quantile(values, _PERCENTILES, method="inverted_cdf"))
        distinct = inner if len(inner) > 1 else distinct[[0, -1]]
    return distinct.tolist()

"""Pictures of an inference: coefficients, and lag weights."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sksurvpen._utils.lag_names import HIGH, LOW, part_name, part_of, variable_of
from sksurvpen._utils.names import feature_names, feature_positions
from sksurvpen._utils.parameters import check_flag, check_integer
from sksurvpen.inference import Inference
from sksurvpen.plotting._canvas import (
    GUIDE,
    Axes,
    add_legend,
    draw_intervals,
    get_axes,
    label_rows,
    text,
    texts,
)
from sksurvpen.plotting._reach import as_inference, reach, standard_deviations


def plot_forest(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    features: Any = None,
    max_terms: int = 25,
    standardize: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw estimates with their intervals, a row for each coefficient.

    :func:`plot_ratios` has a row for each variable, as an odds, hazard or time ratio.

    Parameters
    ----------
    model : Inference or fitted model
        The result of :func:`~sksurvpen.inference.infer`, or a model to give it.
    X, y : array-like, default=None
        A model's training data.
    features : str, int or list, default=None
        The features or groups to show, in order. None takes all but the intercept.
        Positions count the features of the model or the Inference, never the intercept.
    max_terms : int, default=25
        Without ``features``, the most rows: those with the smallest p-values are kept,
        and the title says so. Their intervals do not allow for that choice.
    standardize : bool, default=False
        Show effects per standard deviation of each feature. It needs a model and ``X``.
    ax : Axes, default=None
        Where to draw; by default, a new figure.
    **options
        Passed to :func:`~sksurvpen.inference.infer`.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sksurvpen import FactorRiskPrices
    >>> from sksurvpen.datasets import load_french
    >>> from sksurvpen.plotting import plot_forest
    >>> data = load_french()
    >>> ax = plot_forest(FactorRiskPrices().fit(data.X, data.y).inference_)
    """
    own_figure, ax = ax is None, get_axes(ax)
    max_terms = check_integer(max_terms, "max_terms")
    if check_flag(standardize, "standardize") and isinstance(model, Inference):
        raise ValueError("standardize=True needs the model, with its X and y.")
    result = as_inference(model, X, y, features, options)
    table = result.table
    if features is not None and isinstance(model, Inference):
        table = table.iloc[result._rows(_by_name(features, _feature_terms(result)))]
    elif features is None and len(table) > 1:
        table = table.loc[_feature_terms(result)]
    if features is None and len(table) > max_terms:
        ax.set_title(
            f"The {max_terms} smallest p-values of {len(table)}", fontsize="medium"
        )
        table = table.nsmallest(max_terms, "p_value")

    ends = table[["lower", "estimate", "upper"]].to_numpy()
    if standardize:
        estimator, X = reach(model, X, "n_features_in_", "a fitted model")
        spread = dict(zip(feature_names(estimator), standard_deviations(X), strict=True))
        ends = ends * np.array([[spread.get(name) or 1.0] for name in table.index])
    bounded = np.isfinite(ends).all(axis=1)
    draw_intervals(ax, ends, bounded, 0.0)
    suffixes = np.where(bounded, "", " (no interval)")
    labels = [name + end for name, end in zip(texts(table.index), suffixes, strict=True)]
    label_rows(ax, labels, own_figure=own_figure)
    key = "\n(grey if it covers 0)"
    what = "Effect per standard deviation" if standardize else "Estimate"
    ax.set(xlabel=f"{what}, with {100 * result.level:g}% interval{key}", ylabel="Feature")
    return ax


def plot_lag_weights(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    variable: str | None = None,
    simultaneous: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw one variable's coefficient at each lag, with a confidence band.

    Parameters
    ----------
    model : Inference or fitted model
        A Pipeline whose estimator follows a :class:`~sksurvpen.MIDASTransformer`, or the
        result of :func:`~sksurvpen.inference.infer` on one.
    X, y : array-like, default=None
        A model's training data.
    variable : str, default=None
        The variable. None takes the one with the smallest p-value. After a
        :class:`~sksurvpen.RankEncoder` it is the rank, or a part like ``x__rank_low``.
    simultaneous : bool, default=False
        Whether the band holds for all lags at once, and not for each alone.
    ax : Axes, default=None
        Where to draw; by default, a new figure.
    **options
        Passed to :func:`~sksurvpen.inference.infer`.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sksurvpen import CensoredSparseGroupLogit, MIDASTransformer
    >>> from sksurvpen.datasets import make_midas_survival
    >>> from sksurvpen.plotting import plot_lag_weights
    >>> data = make_midas_survival(600, n_variables=4, random_state=0)
    >>> model = make_pipeline(MIDASTransformer(), CensoredSparseGroupLogit(7.0))
    >>> ax = plot_lag_weights(model.fit(data.X, data.y), data.X, data.y, variable="z1")
    """
    ax = get_axes(ax)
    is_part = isinstance(variable, str) and part_of(variable) is not None
    group = variable_of(str(variable)) if is_part else variable
    result = as_inference(model, X, y, group, options)
    curves = result.lag_curves(variable, simultaneous=simultaneous)
    if variable is None:
        lagged = curves.index.unique("variable")
        p_values = result.group_tests()["p_value"].reindex(lagged.map(variable_of))
        variable = lagged[p_values.fillna(1.0).argmin()]
    curve = curves.loc[variable]
    kind = "simultaneous" if simultaneous else "pointwise"
    band = f"{100 * result.level:g}% {kind} band"
    if not np.isfinite(curve["std_error"]).all():
        band += " (unbounded where blank)"
    (line,) = ax.plot(curve.index, curve["estimate"], ".-", label="estimate")
    ends, colour = (curve["lower"], curve["upper"]), line.get_color()
    ax.fill_between(curve.index, *ends, color=colour, alpha=0.2, lw=0, label=band)
    if not curve["penalized"].equals(curve["estimate"]):
        ax.plot(curve.index, curve["penalized"], ":", color="k", label="penalised fit")
    ax.axhline(0, **GUIDE)
    ax.locator_params(axis="x", integer=True)
    bends = {part_name(variable, part) for part in (HIGH, LOW)}
    name = "the rank of " * bool(bends & set(result.lag_bases or ())) + text(variable, 28)
    ax.set(xlabel="Lag (0 is the newest)", ylabel=f"Coefficient of {name}")
    add_legend(ax)
    return ax


def _feature_terms(result: Inference) -> list[str]:
    """List the terms but the intercept, which is bracketed if a feature has its name."""
    names, intercept = list(result.table.index), "intercept"
    while f"({intercept})" in names:
        intercept = f"({intercept})"
    return [name for name in names if name != intercept]


def _by_name(features: Any, names: list[str]) -> list[str]:
    is_single = isinstance(features, str) or not isinstance(features, Iterable)
    return [
        item
        if isinstance(item, str)
        else names[feature_positions([item], names, "features")[0]]
        for item in ([features] if is_single else features)
    ]

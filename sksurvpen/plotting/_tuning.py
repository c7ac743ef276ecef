"""Coefficient paths and cross-validation curves."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.parameters import check_integer, check_option
from sksurvpen.estimators import PathSearch
from sksurvpen.inspection import score_name
from sksurvpen.plotting._canvas import (
    GUIDE,
    Axes,
    add_legend,
    add_side_legend,
    get_axes,
    text,
)
from sksurvpen.plotting._reach import reach, require, require_data, standard_deviations
from sksurvpen.solvers import Path

# matplotlib's default colours repeat after ten.
_MAX_CURVES = 10


def plot_path(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    alphas: int | ArrayLike = 60,
    max_labels: int = 8,
    sample_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each coefficient against the penalty level.

    Parameters
    ----------
    model : fitted model or Path
        A logit, OWL or MTE estimator, or the result of its ``path``. A model's
        coefficients are shown per standard deviation, and its ``alpha_`` is marked.
    X, y : array-like, default=None
        A model's training data.
    alphas : int or array-like, default=60
        The levels of a model's path, or how many.
    max_labels : int, default=8
        How many features to colour and name: those that are largest along the path.
    sample_weight : array-like of shape (n_samples,), default=None
        The weights given to ``fit``.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sksurvpen import OWLRegression
    >>> from sksurvpen.plotting import plot_path
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> ax = plot_path(OWLRegression().fit(X, y), X, y)
    """
    own_figure, ax = ax is None, get_axes(ax)
    max_labels = check_integer(max_labels, "max_labels", 0)
    if isinstance(model, Path):
        path, coefs, chosen, unit = model, model.coefs, 0.0, "Coefficient"
    else:
        require_data(X, y, "the Path that its path method returns")
        check_row_labels(X=X, y=y, sample_weight=sample_weight)
        wanted = "an estimator with a penalty path"
        estimator, X = reach(model, X, "alpha_", wanted)
        single = estimator._chosen() if isinstance(estimator, PathSearch) else estimator
        require(single, "path", wanted)
        path = single.path(X, y, alphas, sample_weight=sample_weight)
        coefs, chosen = path.coefs * standard_deviations(X), estimator.alpha_
        unit = "Coefficient per standard deviation"

    names = path.feature_names or [f"x{j}" for j in range(coefs.shape[1])]
    size = np.abs(coefs / np.abs(coefs).max(axis=1, keepdims=True, initial=1e-300)).sum(0)
    order = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
    for j in order[:max_labels]:
        ax.plot(path.alphas, coefs[:, j], label=text(names[j], 28), zorder=3)
    if len(order) > max_labels:
        lines = ax.plot(path.alphas, coefs[:, order[max_labels:]], color="0.8", lw=0.7)
        lines[0].set_label(f"{len(lines)} more")
    if chosen > 0:
        ax.axvline(chosen, label="fitted alpha", **GUIDE)
    ending = (
        "" if path.stop_reason == "completed" else f" (path ends: {path.stop_reason})"
    )
    ax.set(xlabel=f"alpha{ending}", ylabel=unit)
    _scale_levels(ax, path.alphas)
    if order.size:
        add_side_legend(ax, own_figure=own_figure)
    return ax


def plot_cv(model: Any, *, parameter: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the mean test score against a parameter, with the best candidate marked.

    There is a curve for each setting of the other parameters, or for the ten best. The
    band around the winning curve is one standard error across folds.

    Parameters
    ----------
    model : fitted model
        One of the CV classes, or a search.
    parameter : str, default=None
        The horizontal axis. None takes ``alpha`` if that was tuned, and else the
        parameter with the most values.
    ax : Axes, default=None
        Where to draw; by default, a new figure.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sksurvpen import OWLRegressionCV
    >>> from sksurvpen.plotting import plot_cv
    >>> ax = plot_cv(OWLRegressionCV(20).fit(*load_diabetes(return_X_y=True)))
    """
    ax = get_axes(ax)
    tuned, results = _find_results(model)
    settings = pd.DataFrame(
        {k.removeprefix("param_"): list(v) for k, v in results.items() if "param_" in k}
    )
    counts = settings.astype(str).nunique()
    if parameter is None:
        levels = [
            name for name in settings if _short(name) == "alpha" and counts[name] > 1
        ]
        parameter = levels[0] if levels else counts.idxmax()
    check_option(parameter, "parameter", list(settings))
    others = [name for name in settings if name != parameter and counts[name] > 1]
    numeric = all(isinstance(value, Real) for value in settings[parameter])
    n_folds = sum(k.startswith("split") and k.endswith("_test_score") for k in results)
    table = pd.DataFrame(
        {
            "x": settings[parameter] if numeric else settings[parameter].map(text),
            "mean": results["mean_test_score"],
            "error": results["std_test_score"] / np.sqrt(max(n_folds - 1, 1)),
            "curve": [
                ", ".join(f"{_short(name)}={_value(row[name])}" for name in others)
                for row in settings.to_dict("records")
            ],
        }
    ).sort_values("mean", ascending=False, kind="stable")
    for k, (label, curve) in enumerate(
        list(table.groupby("curve", sort=False))[:_MAX_CURVES]
    ):
        curve = curve.sort_values("x") if numeric else curve.sort_index()
        style = ".-" if len(curve) < 15 else "-"
        (line,) = ax.plot(curve["x"], curve["mean"], style, label=text(label, 60))
        if k == 0:
            band = curve["mean"] - curve["error"], curve["mean"] + curve["error"]
            ax.fill_between(curve["x"], *band, color=line.get_color(), alpha=0.15, lw=0)
    ax.plot(table["x"].iloc[0], table["mean"].iloc[0], "k*", ms=11, label="best")
    ax.set(
        xlabel=text(_short(parameter)),
        ylabel=f"Mean test score: {text(score_name(tuned), 48)}\n(larger is better)",
    )
    ax.set_title(type(tuned).__name__, fontsize="medium")
    if numeric and _short(parameter).endswith("alpha"):
        _scale_levels(ax, table["x"].to_numpy(float))
    # Scores can collapse at small alphas, which would flatten the part that matters.
    quartiles = table["mean"].quantile([0.25, 1.0]).to_numpy()
    floor = quartiles[0] - 2 * np.ptp(quartiles) - table["error"].iloc[0]
    if table["mean"].min() < floor:
        ax.set_ylim(
            floor, quartiles[1] + 1.5 * table["error"].iloc[0] + np.ptp(quartiles) / 9
        )
    add_legend(ax)
    return ax


def _find_results(model: Any) -> tuple[Any, dict[str, Any]]:
    """Return the outermost object that tuned something, and its results."""
    wanted = "a CV class or a search"
    model, _ = reach(model, None, "cv_results_", wanted, stop_at_search=True)
    if "mean_test_score" not in model.cv_results_:
        raise ValueError("This search has several scores: give it one as scoring.")
    return model, model.cv_results_


def _short(parameter: str) -> str:
    return parameter.rpartition("__")[2]


def _value(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _scale_levels(ax: Axes, alphas: np.ndarray) -> None:
    """Use a logarithmic axis, with a straight stretch down to 0 if that is a level."""
    positive = alphas[alphas > 0]
    if len(positive) == len(alphas):
        ax.set_xscale("log")
    elif positive.size:
        ax.set_xscale("symlog", linthresh=positive.min())

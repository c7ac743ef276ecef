"""Checks of an index hazard's target, columns and settings."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from sksurvpen._utils.alignment import align
from sksurvpen._utils.arrays import preview
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.limits import MAX_ALPHAS, check_allocation
from sksurvpen._utils.names import feature_positions
from sksurvpen._utils.parameters import (
    check_auto_or_number,
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_list,
    is_set,
)
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._validation import (
    TrainingData,
    check_features,
    drop_weightless_rows,
)
from sksurvpen.solvers.index import MAX_SPLINE_DEGREE, PENALTIES, IndexProblem
from sksurvpen.solvers.shared import Design, alpha_grid

# Far more than a smooth link can use, so a larger number is taken for a slip.
_MAX_KNOTS = 100
# The automatic roughness is this, divided by n: a weak prior of fixed strength, which
# holds a link where events are few and fades as the rows grow.
_ROUGHNESS = 0.05
# Levels are squared, so they stop well short of overflow.
_LARGEST_LEVEL = 1e100


class Columns(NamedTuple):
    """The positions in X of the linear terms and of each index; the indices' names."""

    linear: IntArray
    indices: list[IntArray]
    names: list[str]

    def varying(self, design: Design) -> list[IntArray]:
        """Return the linear terms and then each index, less any constant columns."""
        return [part[design.usable[part]] for part in (self.linear, *self.indices)]


def check_hazard_data(
    estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None, *, reset: bool
) -> tuple[TrainingData, np.ndarray]:
    """Return the rows of positive weight, with y coded 0 and 1, and the two classes."""
    check_row_labels(X=X, y=y, sample_weight=sample_weight)
    X = check_features(estimator, X, reset=reset)
    name = type(estimator).__name__
    if y is None:
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")
    if getattr(getattr(y, "dtype", None), "names", None):
        raise ValueError(
            f"{name} takes one row per unit and period with a 0/1 label, not a survival "
            "target. Build them with make_person_period_data."
        )
    y = column_or_1d(y, warn=True)
    assert_all_finite(y, input_name="y")
    check_consistent_length(X, y)
    check_classification_targets(y)
    # Weights that are too few to count are refused in make_problem.
    data = drop_weightless_rows(X, y, sample_weight, counted=False)
    classes, codes = np.unique(data.y, return_inverse=True)
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported, but y holds {preview(classes)}. "
            "If these are causes of exit, fit cause 1 on all the rows and cause 2 on "
            "those that did not end in cause 1, and give both hazards to "
            "cumulative_failure_probability."
        )
    if len(classes) < 2:
        raise ValueError(
            f"y has 1 class, {preview(classes)}, in its {len(codes)} sample(s) of "
            "positive weight: a hazard needs rows that fail and rows that do not."
        )
    return data._replace(y=codes.astype(np.float64)), classes


def check_columns(indices: Any, linear: Any, names: Sequence[str]) -> Columns:
    """Read the ``indices`` and ``linear`` parameters."""
    straight = feature_positions([] if linear is None else linear, names, "linear")
    if indices is None:
        indices = [np.setdiff1d(np.arange(len(names)), straight)]
    elif not isinstance(indices, Mapping):
        if not is_list(indices) or isinstance(indices, Iterator):
            indices = list(indices) if is_list(indices) else [indices]
        if not any(map(is_list, indices)):
            indices = [indices]
        elif not all(map(is_list, indices)):
            raise ValueError(
                "indices mixes lists with single columns. Give each index a list of its "
                "own, as in [['a', 'b'], ['c']]."
            )
        elif is_set(indices):
            indices = sorted(
                indices, key=lambda part: [*feature_positions(part, names, "indices")]
            )
    if not isinstance(indices, Mapping):
        indices = {f"index{k}": members for k, members in enumerate(indices)}

    labels = [str(label) for label in indices]
    parts = [feature_positions(members, names, "indices") for members in indices.values()]
    if not parts or not all(map(len, parts)):
        raise ValueError(
            "Every index needs at least one column that is not in linear, and there must "
            "be an index. For a model with no links, use degree=1, n_knots=0, alpha=0."
        )
    owner = dict.fromkeys(straight, "linear")
    for label, part in zip(labels, parts, strict=True):
        for j in part:
            if j in owner:
                raise ValueError(
                    f"Column {names[j]!r} is in both {owner[j]} and {label}, so its "
                    "effect could be moved freely between them. Keep it in one."
                )
            owner[j] = label
    return Columns(straight, parts, labels)


def check_levels(alpha: Any, alphas: Any, names: list[str]) -> list[FloatArray | int]:
    """Return, for each index, the levels to try or else how many to choose."""
    n_indices = len(names)
    if isinstance(alpha, Mapping):
        alpha = {str(label): level for label, level in alpha.items()}
    alpha = align(alpha, names, "alpha", defaults=["auto"] * n_indices)
    if not is_list(alpha):
        alpha = [alpha] * n_indices
    if len(alpha) != n_indices:
        raise ValueError(
            f"alpha must be one level, or a list of one for each of the {n_indices} "
            f"indices; got {alpha!r}. Give levels to search through as alphas."
        )
    searched: FloatArray | int
    if isinstance(alphas, Integral):
        searched = check_integer(alphas, "alphas", 1, MAX_ALPHAS)
    else:
        searched = np.minimum(alpha_grid(alphas, 1.0, 0.5), _LARGEST_LEVEL)
        searched = np.append(np.inf, searched)
    levels = [check_auto_or_number(value, "alpha", allow_inf=True) for value in alpha]
    return [
        searched
        if x is None
        else np.array([x if x == np.inf else min(x, _LARGEST_LEVEL)])
        for x in levels
    ]


def check_search(search: Any, grids: Sequence[FloatArray | int]) -> None:
    """Refuse an unknown search, or one that would try too many fits."""
    check_option(search, "search", ("coordinate", "grid"))
    count = prod(grid + 1 if isinstance(grid, int) else len(grid) for grid in grids)
    if search == "grid" and count > MAX_ALPHAS:
        raise ValueError(
            f"search='grid' would try more than {MAX_ALPHAS:,} combinations of levels. "
            "Lower alphas, or use search='coordinate'."
        )


def make_problem(
    estimator: Any, data: TrainingData, design: Design, columns: Columns
) -> IndexProblem:
    """Check the remaining settings, and lay out the data for the solver."""
    check_option(estimator.penalty, "penalty", PENALTIES)
    n_knots = check_integer(estimator.n_knots, "n_knots", 0, _MAX_KNOTS)
    degree = check_integer(estimator.degree, "degree", 1, MAX_SPLINE_DEGREE)
    # The upper limits on roughness and n only keep the arithmetic finite.
    roughness = check_auto_or_number(estimator.roughness, "roughness", high=1e10)
    n = float(data.sample_weight.sum())
    # BIC's log(n) must be positive, and an event and a survivor make two rows.
    if not 2 <= n < 1e100:
        raise ValueError(
            f"sample_weight sums to {n:g}. Weights count rows, and BIC takes their sum "
            "for the sample size: rescale them to sum to the number of rows."
        )
    parts = columns.varying(design)
    bounds = 1 + np.cumsum([len(part) for part in parts], dtype=np.intp)
    size = float(bounds[-1] + len(columns.indices) * (n_knots + degree))
    # A step holds about eight such matrices at once.
    check_allocation(8 * size**2, "The Hessians", "Put fewer columns in the indices.")
    Z = np.ones((len(data.y), bounds[-1]), order="F")
    used, scales = np.concatenate(parts), np.ones(bounds[-1])
    design.dense_columns(used, Z[:, 1:])
    if not check_flag(estimator.standardize, "standardize"):
        scales[1:] = design.spread[used]
    return IndexProblem(
        Z,
        bounds,
        scales,
        data.y,
        data.sample_weight / n,
        n,
        PENALTIES[estimator.penalty],
        n_knots,
        degree,
        _ROUGHNESS / n if roughness is None else roughness,
        check_number(estimator.tol, "tol", 0.0, strict=True),
        check_integer(estimator.max_iter, "max_iter"),
    )

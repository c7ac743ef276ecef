"""What the cross-validating estimators share: their folds and their results table."""

import warnings
from collections.abc import Callable, Mapping, Sequence, Sized
from contextlib import suppress
from copy import deepcopy
from inspect import signature
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils import check_consistent_length

from sksurvpen._utils.arrays import take_rows
from sksurvpen._utils.labels import check_row_labels, row_labels
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._validation import TrainingData

Fold = tuple[IntArray, IntArray]


class PathSearch:
    """A mixin for a class that tunes the estimator ``_tunes`` along its paths."""

    _tunes: ClassVar[type]
    cv_results_: dict[str, Any]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # type: ignore[misc]
        if hasattr(self, "cv_results_") and "params" not in self.cv_results_:
            self.cv_results_["params"] = _candidates(self.cv_results_)

    def _chosen(self) -> Any:
        """Return that estimator, unfitted, with the settings that won."""
        settings: dict[str, Any] = {}
        for name in signature(self._tunes).parameters:
            attribute = f"{name}_" if f"param_{name}" in self.cv_results_ else name
            if hasattr(self, attribute):
                settings[name] = getattr(self, attribute)
        return self._tunes(**settings)


def check_group_labels(X: Any, y: Any, groups: Any) -> None:
    """Warn if ``groups`` is indexed unlike the data, whose own labels were checked."""
    data = {"y": y} if row_labels(X) is None else {"X": X}
    check_row_labels(**data, groups=groups)


def make_folds(cv: Any, data: TrainingData, y: Any, groups: Any = None) -> list[Fold]:
    """Return (train, test) positions within ``data``.

    ``y`` is what a splitter should see of ``data.y``. A splitter divides the rows of
    positive weight. Folds given as lists, or by a splitter that holds row positions,
    count the caller's rows, so they are mapped.
    """
    if len(data.rows) < 2:
        raise ValueError("Cross-validation needs more than 1 sample of positive weight.")
    if isinstance(cv, Integral) and len(data.rows) < int(cv):
        raise ValueError(
            f"cv={cv} asks for more folds than the {len(data.rows)} samples of positive "
            "weight. Lower cv."
        )
    if cv is None or np.isscalar(cv) or hasattr(cv, "split"):
        if groups is not None:
            check_consistent_length(groups, np.empty(data.n_input_rows))
        folds = _split(check_cv(cv), data, y, groups)
    else:
        folds = _among_kept_rows(cv, data)
    sizes = [(len(train), len(test)) for train, test in folds]
    if not folds or not np.all(sizes):
        raise ValueError(
            "cv must give at least one fold, each with training and test rows of "
            f"positive weight; the (train, test) sizes are {sizes}."
        )
    return folds


def _split(splitter: Any, data: TrainingData, y: Any, groups: Any) -> list[Fold]:
    kept_groups = None if groups is None else take_rows(groups, data.rows)
    if len(data.rows) == data.n_input_rows:
        return list(splitter.split(data.X, y, kept_groups))

    def split_input_rows(splitter: Any) -> list[Fold]:
        # The dropped rows are gone, so the first row stands in for them.
        filled = data.per_input_row(np.arange(len(data.rows)))
        return list(splitter.split(take_rows(data.X, filled), y[filled], groups))

    held = getattr(splitter, "__dict__", {}).values()
    if any(_length(value) == data.n_input_rows for value in held):
        return _among_kept_rows(split_input_rows(splitter), data)
    folds = list(splitter.split(data.X, y, kept_groups))
    # Folds that do not change with the number of rows are fixed positions. A splitter
    # that refuses the stand-ins reads the rows, and so holds none.
    with suppress(TypeError, ValueError):
        pairs = zip(folds, split_input_rows(deepcopy(splitter)), strict=True)
        if all(all(map(np.array_equal, ours, theirs)) for ours, theirs in pairs):
            return _among_kept_rows(folds, data)
    return folds


def _length(value: Any) -> int:
    """Return the length of what could have an entry per row, and otherwise 0."""
    is_scalar = isinstance(value, str) or getattr(value, "ndim", 1) == 0
    return len(value) if isinstance(value, Sized) and not is_scalar else 0


def _among_kept_rows(folds: Any, data: TrainingData) -> list[Fold]:
    position = data.per_input_row(np.arange(1, len(data.rows) + 1)) - 1
    mapped = [(position[train], position[test]) for train, test in folds]
    return [(train[train >= 0], test[test >= 0]) for train, test in mapped]


def results_table(
    parameters: Mapping[str, Sequence[Any] | np.ndarray], scores: FloatArray
) -> dict[str, Any]:
    """Build ``cv_results_``, with the keys that ``GridSearchCV`` uses.

    ``scores`` has a row per candidate and a column per fold; larger is better. NaN marks
    a fold that could not fit a candidate, which then ranks last. Ties go to the earlier
    candidate, so list the larger alphas first.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # A wild row's loss may be huge.
        mean, spread = scores.mean(axis=1), scores.std(axis=1)
    rank = np.empty(len(mean), dtype=np.intp)
    rank[np.argsort(-mean, kind="stable")] = np.arange(1, len(mean) + 1)
    columns = {f"param_{name}": np.asarray(values) for name, values in parameters.items()}
    return {
        **columns,
        "params": _candidates(columns),
        **{f"split{k}_test_score": column for k, column in enumerate(scores.T)},
        "mean_test_score": mean,
        "std_test_score": spread,
        "rank_test_score": rank,
    }


def _candidates(results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the settings in each row of a results table."""
    keys = [key for key in results if key.startswith("param_")]
    names = [key.removeprefix("param_") for key in keys]
    rows = zip(*(results[key].tolist() for key in keys), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def warn_if_grid_ends_early(
    results: Mapping[str, Any], alpha_max: Callable[[], float]
) -> None:
    """Warn if the best level is at an end of its grid, and more is to be had beyond.

    ``alpha_max`` gives the level from which the winning path's model is empty.
    """
    best, candidates = best_candidate(results), results["params"]
    winner = candidates[best]
    on_path = np.array([row | {"alpha": winner["alpha"]} == winner for row in candidates])
    tried = results["param_alpha"][on_path]
    on_path &= np.isfinite(results["mean_test_score"])
    alphas, first = np.unique(results["param_alpha"][on_path], return_index=True)
    scores, alpha = results["mean_test_score"][on_path][first], winner["alpha"]
    # Of two levels either is an end, and the user has asked which is better.
    if len(alphas) < 3 or alpha == 0:
        return
    n_folds = sum(key.startswith("split") for key in results)
    error = results["std_test_score"][best] / np.sqrt(max(n_folds - 1, 1))
    # A gain matters if it beats the score's standard error, and 1% of the path's range.
    matters = max(error, 0.01 * np.ptp(scores))
    if alpha == tried.min():
        # Shrinkage costs about alpha², which tells what is left to gain down to 0. The
        # last step alone can be luck, so the gain since twice the level must agree.
        back = [1, min(int(np.searchsorted(alphas, 2 * alpha)), len(alphas) - 1)]
        left = (scores[0] - scores[back]) / ((alphas[back] / alpha) ** 2 - 1)
        if not left.min() > matters:
            return
        end, fix = "smallest", "Lower alpha_min_ratio, or give smaller alphas."
    elif alpha == tried.max() and scores[-1] - scores[-2] > matters:
        # The margin is for the tolerance to which the top of a grid is found.
        if alpha > 0.99 * alpha_max():
            return
        end, fix = "largest", "Give larger alphas, or a count of them."
    else:
        return
    warnings.warn(
        f"The best level, alpha={alpha:g}, is the {end} of the grid, and the score was "
        f"still improving there: a better model may lie beyond it. {fix}",
        UserWarning,
        stacklevel=3,
    )


def warn_unfinished_paths(search: Any, unfinished: Sequence[bool]) -> None:
    """Warn if the solver ran out of iterations on any of the folds' paths."""
    if any(unfinished):
        warnings.warn(
            f"{sum(unfinished)} of the folds' {len(unfinished)} paths did not converge: "
            f"max_iter={search.max_iter} iterations did not reach cv_tol="
            f"{search.cv_tol:g}, so smaller alphas have no score. Increase max_iter, or "
            "loosen cv_tol.",
            ConvergenceWarning,
            stacklevel=3,
        )


def best_candidate(results: Mapping[str, np.ndarray]) -> int:
    """Return the row of ``cv_results_`` that ranks first."""
    best = int(results["rank_test_score"].argmin())
    if np.isnan(results["mean_test_score"][best]):
        raise ValueError(
            "No candidate could be fitted in every fold. Use larger alphas, raise "
            "max_iter, or penalise the columns whose penalty_factor is 0."
        )
    return best

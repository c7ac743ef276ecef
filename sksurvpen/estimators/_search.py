"""What the cross-validating estimators share: their folds and their results table."""

import warnings
from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils import check_consistent_length

from sksurvpen._utils.arrays import take_rows
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.estimators._validation import TrainingData

Fold = tuple[IntArray, IntArray]


class PathSearch:
    """A mixin for a class that tunes the estimator ``_tunes`` along its paths."""

    _tunes: ClassVar[type]
    cv_results_: dict[str, np.ndarray]

    def _chosen(self) -> Any:
        """Return that estimator, unfitted, with the settings that won."""
        settings: dict[str, Any] = {}
        for name in signature(self._tunes).parameters:
            attribute = f"{name}_" if f"param_{name}" in self.cv_results_ else name
            if hasattr(self, attribute):
                settings[name] = getattr(self, attribute)
        return self._tunes(**settings)


def make_folds(cv: Any, data: TrainingData, y: Any, groups: Any = None) -> list[Fold]:
    """Return (train, test) positions within ``data``.

    ``y`` is what a splitter should see of ``data.y``. A splitter divides the rows of
    positive weight. Folds given as lists count the caller's rows, so they are mapped.
    """
    if cv is None or np.isscalar(cv) or hasattr(cv, "split"):
        if groups is not None:
            check_consistent_length(groups, np.empty(data.n_input_rows))
            groups = take_rows(groups, data.rows)
        folds = list(check_cv(cv).split(data.X, y, groups))
    else:
        position = data.per_input_row(np.arange(1, len(data.rows) + 1)) - 1
        mapped = [(position[train], position[test]) for train, test in cv]
        folds = [(train[train >= 0], test[test >= 0]) for train, test in mapped]
    sizes = [(len(train), len(test)) for train, test in folds]
    if not folds or not np.all(sizes):
        raise ValueError(
            "cv must give at least one fold, each with training and test rows of "
            f"positive weight; the (train, test) sizes are {sizes}."
        )
    return folds


def results_table(
    parameters: Mapping[str, Sequence[Any] | np.ndarray], scores: FloatArray
) -> dict[str, np.ndarray]:
    """Build ``cv_results_``, with the keys that ``GridSearchCV`` uses.

    ``scores`` has a row per candidate and a column per fold; larger is better. NaN marks
    a fold that could not fit a candidate, which then ranks last. Ties go to the earlier
    candidate, so list the larger alphas first.
    """
    mean = scores.mean(axis=1)
    rank = np.empty(len(mean), dtype=np.intp)
    rank[np.argsort(-mean, kind="stable")] = np.arange(1, len(mean) + 1)
    return {
        **{f"param_{name}": np.asarray(values) for name, values in parameters.items()},
        **{f"split{k}_test_score": column for k, column in enumerate(scores.T)},
        "mean_test_score": mean,
        "std_test_score": scores.std(axis=1),
        "rank_test_score": rank,
    }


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

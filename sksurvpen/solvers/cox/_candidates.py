"""The candidate models: listed, or cut from a ranking of the features."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.cox._folds import Resampling
from sksurvpen.solvers.cox._sample import Models
from sksurvpen.solvers.cox._screening import best_features, marginal_statistics
from sksurvpen.solvers.shared import Design

# Rows times folds times the features fitted or screened: hours of one processor.
_MAX_DELETE_ONE_WORK = 1e12
# Folds screened together share a pass over X, but each holds arrays as long as the rows
# and the features. This takes the default's 50 folds at once, and bounds delete-one.
_FOLDS_PER_SCREENING = 64


class Candidates(NamedTuple):
    """Candidates for all the rows, and for each fold if it was screened again.

    They index the rows of ``Z``, which are the standardised ``columns`` of X.
    """

    columns: IntArray
    Z: FloatArray
    models: Models
    fold_models: list[Models]

    @classmethod
    def listed(
        cls, design: Design, resampling: Resampling, sets: Sequence[IntArray]
    ) -> "Candidates":
        """Use the same sets of columns of X in every fold."""
        models = Models.of(sets)
        _check_size(resampling, models.sizes)
        return _gather(design, resampling, [models])

    @classmethod
    def screened(
        cls,
        design: Design,
        resampling: Resampling,
        forced: IntArray,
        *,
        size: int,
        max_models: int | None,
        statistic: str,
        rescreen: bool,
        **parallel: Any,
    ) -> "Candidates":
        """Cut the ranking into blocks of ``size``, and put ``forced`` before each."""
        eligible = np.setdiff1d(np.flatnonzero(design.usable), forced)
        count = min(len(eligible), size * (max_models or len(eligible)))
        if count == 0:  # with nothing forced either, a constant column is the null model
            only = forced if len(forced) else np.zeros(1, dtype=np.intp)
            return cls.listed(design, resampling, [only])
        # Every ranking is cut alike, so lay out places in (forced, ranking) once.
        blocks = np.split(np.arange(count) + len(forced), np.arange(size, count, size))
        sizes = np.array([len(forced) + len(block) for block in blocks])
        _check_size(resampling, sizes, n_rescreened=len(eligible) if rescreen else 0)
        places, starts = Models.of([np.append(np.arange(len(forced)), b) for b in blocks])

        sample, folds = resampling.sample, [None, *(resampling.folds if rescreen else ())]
        rankings: list[IntArray] = []
        for start in range(0, len(folds), _FOLDS_PER_SCREENING):
            samples = [
                sample if fold is None else fold.training_sample(sample)
                for fold in folds[start : start + _FOLDS_PER_SCREENING]
            ]
            statistics = marginal_statistics(
                design, resampling.rows, samples, forced, statistic, **parallel
            )
            rankings.extend(best_features(statistics, eligible, count))
        models = [Models(np.append(forced, best)[places], starts) for best in rankings]
        return _gather(design, resampling, models)


def _gather(design: Design, resampling: Resampling, models: list[Models]) -> Candidates:
    """Copy the columns in use; ``models`` are those of all the rows, then the folds'."""
    columns = np.unique(np.concatenate([m.features for m in models]))
    Z = np.take(design.dense_columns(columns).T, resampling.rows, axis=1)
    models = [Models(np.searchsorted(columns, m.features), m.starts) for m in models]
    return Candidates(columns, Z, models[0], models[1:])


def _check_size(resampling: Resampling, sizes: IntArray, n_rescreened: int = 0) -> None:
    """Refuse, before any fit, work that would exhaust the memory or never end."""
    n_rows, n_folds = len(resampling.rows), len(resampling.folds)
    n_coefs = float(sizes.sum())
    # Even one feature pays for the risk sets of every fold.
    work = n_rows * n_folds * max(n_coefs + n_rescreened, 100.0)
    if resampling.delete_one and work > _MAX_DELETE_ONE_WORK:
        raise ValueError(
            f'cv="loo" would need {n_folds * len(sizes):,} refits of up to '
            f"{n_rows - 1:,} rows each: rows × folds × features fitted or screened (100 "
            f"at least) is {work:.2g}, above the limit of {_MAX_DELETE_ONE_WORK:.2g}. "
            "Use cv=10."
        )
    n_cases = float(sum(len(fold.test) for fold in resampling.folds))
    fewer = "Use fewer folds or candidates."
    check_allocation(n_folds * n_coefs, "The coefficients of every fold", fewer)
    check_allocation(n_cases * len(sizes), "The held-out predictions", fewer)
    check_allocation(len(sizes) ** 2, "The candidates' Gram matrix", "Use fewer of them.")
    check_allocation(float(sizes.max()) ** 2, "A candidate's Hessian", "Make it smaller.")

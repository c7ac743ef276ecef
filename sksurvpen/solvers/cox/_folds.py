"""Refit the candidates without each fold, and predict the rows held out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.parallel import run_tasks
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.cox._sample import CoxFits, CoxSample, Models, relative_risk

# Enough tasks to keep workers evenly busy, and few enough that each is worth sending.
_N_TASKS = 32


class Fold(NamedTuple):
    """Held-out rows, in order of time, and training rows: None for all the others."""

    test: IntArray
    train: IntArray | None = None

    def training_sample(self, sample: CoxSample) -> CoxSample:
        """Return the sample with weight on the training rows only."""
        if self.train is not None:
            return sample.only(self.train)
        weight = sample.weight.copy()
        weight[self.test] = 0
        return replace(sample, weight=weight)


class Resampling(NamedTuple):
    """Training ``rows`` in order of time, their outcomes, and folds of those rows.

    With ``delete_one``, there is a fold for each row or for each unit.
    """

    rows: IntArray
    sample: CoxSample
    end_time: float
    folds: list[Fold]
    delete_one: bool

    @property
    def cases(self) -> CoxSample:
        """The outcomes of the held-out rows, fold after fold."""
        return self.sample.stack(np.concatenate([fold.test for fold in self.folds]))

    @property
    def row_by_row(self) -> bool:
        """Whether fold i holds out row i alone."""
        return self.delete_one and all(
            fold.test.tolist() == [i] for i, fold in enumerate(self.folds)
        )


class FoldFit(NamedTuple):
    """One fold's candidates, and their predictions for its held-out rows."""

    fold: Fold
    models: Models
    fits: CoxFits
    scores: FloatArray
    intensities: FloatArray


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Out-of-fold predictions at one ridge: a row per held-out case, a column per model.

    A row of the sample gives a case for each fold that holds it out.
    """

    sample: CoxSample
    Z: FloatArray
    folds: Sequence[FoldFit]

    @cached_property
    def cases(self) -> CoxSample:
        """The outcomes of the cases."""
        return self.sample.stack(np.concatenate([f.fold.test for f in self.folds]))

    @cached_property
    def scores(self) -> FloatArray:
        """The linear predictors."""
        return np.vstack([fold.scores for fold in self.folds])

    @property
    def intensities(self) -> FloatArray:
        """The expected numbers of events by each case's own time."""
        return np.vstack([fold.intensities for fold in self.folds])

    @property
    def converged(self) -> BoolArray:
        """Whether each model has a finite optimum in every fold."""
        return np.all([fold.fits.converged for fold in self.folds], axis=0)

    def hazards(self, fold: FoldFit) -> FloatArray:
        """Recompute a fold's baseline hazards, up to its last held-out time."""
        training, test = fold.fold.training_sample(self.sample), fold.fold.test
        hazards = training.hazards(self.Z, fold.models, fold.fits.coef)
        return hazards[: self.sample.slot[test[-1]] + 1].copy()


def hold_out_folds(
    sample: CoxSample,
    Z: FloatArray,
    folds: Sequence[Fold],
    models: Sequence[Models],
    ridge: float,
    **parallel: Any,
) -> HeldOut:
    """Fit each fold's own candidates to its training rows."""
    pairs = list(zip(folds, models, strict=True))
    batches = [pairs[cut] for cut in _cuts(len(pairs))]
    results = run_tasks(partial(_fit_folds, sample, Z, ridge), batches, **parallel)
    return HeldOut(sample, Z, [fit for batch in results for fit in batch])


def hold_out_each_row(
    sample: CoxSample, Z: FloatArray, models: Models, ridge: float, **parallel: Any
) -> HeldOut:
    """Delete one row at a time from fixed candidates, starting from their full fits."""
    sets = models.split(models.features)
    batches = [Models.of(sets[cut]) for cut in _cuts(len(sets))]
    refit = partial(sample.fit_without_each_row, Z, ridge=ridge)
    results = run_tasks(refit, batches, **parallel)
    coef, converged = map(np.hstack, zip(*results, strict=True))
    rows = [
        (Fold(np.array([i])), CoxFits(coef[i], converged[i])) for i in range(len(coef))
    ]
    predict = partial(_predict_folds, sample, Z, models)
    fitted = run_tasks(predict, [rows[cut] for cut in _cuts(len(rows))], **parallel)
    return HeldOut(sample, Z, [fit for batch in fitted for fit in batch])


def _cuts(length: int) -> list[slice]:
    size = -(-length // _N_TASKS)
    return [slice(start, start + size) for start in range(0, length, size)]


def _fit_folds(
    sample: CoxSample, Z: FloatArray, ridge: float, batch: Sequence[tuple[Fold, Models]]
) -> list[FoldFit]:
    return [
        _predict(
            sample, Z, models, fold, fold.training_sample(sample).fit(Z, models, ridge)
        )
        for fold, models in batch
    ]


def _predict_folds(
    sample: CoxSample,
    Z: FloatArray,
    models: Models,
    batch: Sequence[tuple[Fold, CoxFits]],
) -> list[FoldFit]:
    return [_predict(sample, Z, models, fold, fits) for fold, fits in batch]


def _predict(
    sample: CoxSample, Z: FloatArray, models: Models, fold: Fold, fits: CoxFits
) -> FoldFit:
    scores, hazards = fold.training_sample(sample).predict(
        Z, models, fits.coef, fold.test
    )
    intensities = relative_risk(scores) * hazards[sample.slot[fold.test]]
    return FoldFit(fold, models, fits, scores, intensities)

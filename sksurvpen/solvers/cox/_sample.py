"""Ridge Cox fits of many small models to one sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.cox import (
    SCORE_LIMIT,
    PartialLikelihood,
    fit_models,
    refit_without_each_row,
)
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray


class Models(NamedTuple):
    """Sets of features, end to end: set k runs from ``starts[k]`` to ``starts[k + 1]``.

    Their coefficients are kept in a flat array with the same layout.
    """

    features: IntArray
    starts: IntArray

    @classmethod
    def of(cls, sets: Sequence[IntArray]) -> "Models":
        """Pack non-empty sets of feature positions."""
        starts = np.cumsum([0, *map(len, sets)], dtype=np.intp)
        return cls(np.concatenate(sets).astype(np.intp), starts)

    @classmethod
    def single(cls, size: int) -> "Models":
        """Return the one model of the first ``size`` features."""
        return cls.of([np.arange(size)])

    @property
    def sizes(self) -> IntArray:
        """The number of features in each set."""
        return np.diff(self.starts)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Cut a flat array into one piece per set."""
        return np.split(values, self.starts[1:-1])


class CoxFits(NamedTuple):
    """Flat coefficients, and whether each model has a finite optimum."""

    coef: FloatArray
    converged: BoolArray


@dataclass(frozen=True, eq=False)
class CoxSample:
    """The outcomes of some rows, and the Cox fits to them.

    ``slot[i]`` counts the ``event_times`` up to row i's time. Values over time have an
    entry for each event time, after one for the time before the first. Features come as a
    C-ordered array Z with one centred feature *per row*.
    """

    event_times: FloatArray
    slot: IntArray
    event: FloatArray
    weight: FloatArray
    efron: bool

    @classmethod
    def of(
        cls, event: BoolArray, time: FloatArray, weight: FloatArray, ties: str = "breslow"
    ) -> "CoxSample":
        """Place each row among the event times."""
        event_times = np.unique(time[event])
        slot = np.searchsorted(event_times, time, side="right")
        return cls(event_times, slot, event.astype(np.float64), weight, ties == "efron")

    @property
    def n_events(self) -> float:
        """The weight on the events."""
        return float(self.weight @ self.event)

    def only(self, rows: IntArray) -> "CoxSample":
        """Keep every row in place, but give weight only to ``rows``."""
        counts = np.bincount(rows, minlength=len(self.slot))
        return replace(self, weight=self.weight * counts)

    def stack(self, rows: IntArray) -> "CoxSample":
        """Select rows; one that is selected several times shares out its weight."""
        weight = self.weight[rows] / np.bincount(rows)[rows]
        return replace(self, slot=self.slot[rows], event=self.event[rows], weight=weight)

    def derivatives(
        self, Z: FloatArray, coef: FloatArray
    ) -> tuple[float, FloatArray, FloatArray]:
        """Return the mean negative log partial likelihood, its gradient and Hessian."""
        loss, gradient, hessian = self._workspace(len(Z)).evaluate(Z, self.weight, coef)
        total = self.weight.sum()
        return loss + self.n_events / total * np.log(total), gradient, hessian

    def score_derivatives(
        self, scores: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the loss, up to a constant, and its gradient in the scores.

        Each row of ``scores`` is one model's, and has its own row of ``weights``.
        """
        return self._workspace(1).evaluate_scores(scores, weights)

    def fit(
        self,
        Z: FloatArray,
        models: Models,
        ridge: float,
        precision: FloatArray | None = None,
    ) -> CoxFits:
        """Minimise the loss plus ½·ridge·‖coef‖², for each model.

        ``precision``, if given, receives the inverse variance of each model's last
        coefficient, per unit of weight.
        """
        coef = np.empty(len(models.features))
        converged = np.empty(len(models.sizes), dtype=np.uint8)
        workspace = self._workspace(models.sizes.max())
        fit_models(workspace, Z, self.weight, *models, ridge, coef, converged, precision)
        return CoxFits(coef, converged.view(bool))

    def fit_without_each_row(
        self, Z: FloatArray, models: Models, ridge: float
    ) -> CoxFits:
        """Do as :meth:`fit` with each row deleted in turn, giving a row of results."""
        coef = np.empty((len(self.slot), len(models.features)))
        converged = np.empty((len(self.slot), len(models.sizes)), dtype=np.uint8)
        workspace = self._workspace(models.sizes.max())
        refit_without_each_row(workspace, Z, self.weight, *models, ridge, coef, converged)
        return CoxFits(coef, converged.view(bool))

    def predict(
        self, Z: FloatArray, models: Models, coef: FloatArray, rows: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the scores of ``rows`` and Breslow's hazard, with a column per model."""
        workspace = PartialLikelihood(self.slot, self.event, False, models.sizes.max())
        return workspace.predict(Z, self.weight, *models, coef, rows)

    def hazards(self, Z: FloatArray, models: Models, coef: FloatArray) -> FloatArray:
        """Return Breslow's hazard alone."""
        return self.predict(Z, models, coef, np.zeros(0, dtype=np.intp))[1]

    def baseline_hazard(self, score: FloatArray) -> FloatArray:
        """Return Breslow's cumulative hazard at score 0, given each row's score."""
        hazard = self.hazards(score[None], Models.single(1), np.ones(1))[:, 0]
        return np.pad(hazard, (0, len(self.event_times) + 1 - len(hazard)), mode="edge")

    def _workspace(self, capacity: int) -> PartialLikelihood:
        return PartialLikelihood(self.slot, self.event, self.efron, capacity)


def relative_risk(score: FloatArray) -> FloatArray:
    """Exponentiate scores, within the range in which the fits are made."""
    return np.exp(np.clip(score, -SCORE_LIMIT, SCORE_LIMIT))

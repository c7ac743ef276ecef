"""The censoring-adjusted outcome against which predictions at a horizon are scored."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._kernels.metrics import neighbour_survival, pair_auc
from sksurvpen._utils.arrays import check_sample_weight, take_rows, warn_of_shares
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.parameters import check_number, check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.censoring import (
    SurvivalTarget,
    check_horizon,
    check_survival_target,
    horizon_status,
    kaplan_meier_weights,
)
from sksurvpen.metrics._outcome import as_target, is_outcome
from sksurvpen.preprocessing import IPCWTransformer


class HorizonYardstick:
    """Score many models on one set of rows, with the censoring weights computed once.

    Each score takes predictions of shape (n_models, n_rows) and returns n_models values.
    Predictions are not validated: a model with a NaN among the rows that count gets NaN.

    Parameters
    ----------
    target : SurvivalTarget
        The rows to score. Those of positive weight must hold a case and a control.
    horizon : float
        The time by which failure is predicted.
    sample_weight : ndarray of shape (n_rows,)
        Frequency weights. The target's ``weight`` field is applied here.
    censoring_weight : ndarray of shape (n_rows,), default=None
        Weights to use instead of those from these rows' own Kaplan-Meier curve.

    Attributes
    ----------
    mass : ndarray of shape (n_rows,)
        The sample weights times the ``weight`` field, with their sum unchanged.
    case_mass, control_mass : ndarray of shape (n_rows,)
        Share of that mass times censoring weight, for cases and for controls; zero for
        other rows.
    """

    def __init__(
        self,
        target: SurvivalTarget,
        horizon: float,
        sample_weight: FloatArray,
        censoring_weight: FloatArray | None = None,
    ) -> None:
        self.target, self.sample_weight = target, sample_weight
        self.horizon = check_horizon(horizon, target, sample_weight)
        self.n_rows = len(sample_weight)
        self.mass = target.weigh(sample_weight)
        self.has_own_curve = censoring_weight is None
        if censoring_weight is None:
            censoring_weight = kaplan_meier_weights(target, sample_weight, self.horizon)
        self.censoring_weight = censoring_weight
        self.case, self._control = horizon_status(target, self.horizon)
        mass = self.mass / self.mass.sum() * censoring_weight
        self.case_mass, self.control_mass = mass * self.case, mass * self._control
        self._present = np.flatnonzero(sample_weight > 0)
        self._known = np.flatnonzero(mass > 0)

    def auc(self, risks: FloatArray) -> FloatArray:
        """Return the weighted share of case-control pairs in the right order."""
        risks = self._columns(risks, self._known)
        return _area(
            risks,
            np.argsort(risks, axis=1),
            self.case_mass[self._known],
            self.control_mass[self._known],
        )

    def nne_auc(
        self, risks: FloatArray, span: float | None = None, window: str = "rank"
    ) -> FloatArray:
        """Return the nearest-neighbour AUC; see :func:`horizon_auc`."""
        risks = self._columns(risks, self._present)
        order = np.argsort(risks, axis=1)
        return _area(risks, order, *self._smooth(risks, order, span, window))

    def nne_masses(
        self, risk: FloatArray, span: float | None, window: str
    ) -> tuple[FloatArray, FloatArray]:
        """Return one model's nearest-neighbour ``case_mass`` and ``control_mass``."""
        risks = self._columns(risk[None], self._present)
        masses = np.zeros((2, self.n_rows))
        smoothed = self._smooth(risks, np.argsort(risks, axis=1), span, window)
        masses[:, self._present] = np.concatenate(smoothed)
        return masses[0], masses[1]

    def log_loss(self, log_odds: FloatArray) -> FloatArray:
        """Return the weighted mean of minus the log probability of what happened."""
        log_odds = self._columns(log_odds, self._known)
        return self._mean(log_losses(log_odds, self.case[self._known]))

    def brier(self, probabilities: FloatArray) -> FloatArray:
        """Return the weighted mean squared error of the probabilities of failure."""
        errors = self._columns(probabilities, self._known) - self.case[self._known]
        return self._mean(errors**2)

    def _mean(self, losses: FloatArray) -> FloatArray:
        # Not a matrix product, whose rounding could rank two equal models differently.
        return (losses * (self.case_mass + self.control_mass)[self._known]).sum(axis=1)

    def _columns(self, predictions: FloatArray, rows: IntArray) -> FloatArray:
        predictions = np.asarray(predictions, dtype=np.float64)
        if predictions.ndim != 2 or predictions.shape[1] != self.n_rows:
            raise ValueError(
                f"Predictions must have shape (n_models, {self.n_rows}); got "
                f"{predictions.shape}."
            )
        if len(rows) < self.n_rows:
            predictions = predictions.take(rows, axis=1)
        return np.ascontiguousarray(predictions)

    def _smooth(
        self, risks: FloatArray, order: IntArray, span: float | None, window: str
    ) -> tuple[FloatArray, FloatArray]:
        """Split each row's weight between the two sides by its neighbours' survival."""
        check_option(window, "window", ("rank", "value"))
        if self.target.exits is not None:
            raise ValueError(
                'method="nne" cannot honour competing exits. Use method="ipcw".'
            )
        weight = self.mass[self._present]
        total = weight.sum()
        if span is None:
            warn_of_shares(self.sample_weight, "the span")
            span = 0.25 * max(total, 1.0) ** -0.2
        reach = total * check_number(span, "span", 0.0, 1.0, strict=True)
        # The rank window is open, so a row exactly a span away must stay outside it.
        reach = np.floor(reach + 0.5) if window == "value" else reach * (1 - 1e-9)
        survival = neighbour_survival(
            risks, order, weight, *self._early_rows, reach, window == "value"
        )
        share = weight / total
        survival *= share
        return share - survival, survival

    @cached_property
    def _early_rows(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """Number the rows that are not controls, latest first, as the kernel needs."""
        event, time = self.target.take(self._present)
        early = np.flatnonzero(~self._control[self._present])
        early = early[np.lexsort((event[early], -time[early]))]
        number = np.full(len(time), -1, dtype=np.intp)
        number[early] = np.arange(len(early))
        weight = self.mass[self._present][early]
        return number, weight, weight * ~event[early]


def log_losses(log_odds: FloatArray, case: BoolArray) -> FloatArray:
    """Return minus the log probability of what happened to each row."""
    against = log_odds * np.where(case, -1.0, 1.0)
    return np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against)))


def read_scored_rows(
    y: Any,
    cause: int | None,
    sample_weight: ArrayLike | None,
    X: Any = None,
    **predictions: Any,
) -> tuple[SurvivalTarget, FloatArray]:
    """Validate the target and the weights of a score, and the labels of its inputs."""
    check_row_labels(X=X, y=y, **predictions, sample_weight=sample_weight)
    target = check_survival_target(
        y, times="any", cause=cause, honours=("unit", "weight")
    )
    return target, check_sample_weight(sample_weight, len(target.time))


def make_yardstick(
    y: Any,
    horizon: float | None,
    cause: int | None,
    sample_weight: ArrayLike | None,
    ipcw: Any,
    X: Any,
    **predictions: Any,
) -> HorizonYardstick:
    """Validate the arguments that the public scores at a horizon share."""
    if horizon is None:
        if cause is not None or ipcw is not None:
            raise ValueError("cause and ipcw need a survival target, and its horizon=.")
        check_row_labels(X=X, y=y, **predictions, sample_weight=sample_weight)
        binary = as_target(y, sample_weight, X, *predictions.values())
        target, weight = read_scored_rows(binary, None, sample_weight)
        return HorizonYardstick(target, 1.0, weight, np.ones(len(weight)))
    if is_outcome(y):
        raise ValueError(
            "With a horizon, y must be a survival target, such as "
            "sksurv.util.Surv.from_arrays(event, time); got one plain value per row. For "
            "0/1 outcomes, leave the horizon out."
        )
    target, weight = read_scored_rows(y, cause, sample_weight, X, **predictions)
    if ipcw is None:
        return HorizonYardstick(target, horizon, weight)
    if not isinstance(ipcw, IPCWTransformer):
        raise ValueError(f"ipcw must be None or a fitted IPCWTransformer; got {ipcw!r}.")
    horizon = check_horizon(horizon, target, weight)
    rows = np.flatnonzero(weight)
    if X is not None:
        if np.shape(X)[:1] != weight.shape:
            raise ValueError(f"X has shape {np.shape(X)}, but y has {len(weight)} rows.")
        X = take_rows(X, rows)
    censoring_weight = np.zeros(len(weight))
    censoring_weight[rows] = ipcw.transform(target.take(rows), X, horizon)
    return HorizonYardstick(target, horizon, weight, censoring_weight)


def _area(
    risks: FloatArray, order: IntArray, case: FloatArray, control: FloatArray
) -> FloatArray:
    case, control = (np.broadcast_to(mass, risks.shape) for mass in (case, control))
    return np.minimum(pair_auc(risks, order, case, control), 1.0)

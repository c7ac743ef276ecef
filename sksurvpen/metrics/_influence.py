"""How a score at a horizon moves with each row's weight, and so its standard error."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import SurvivalTarget, censoring_influence
from sksurvpen.metrics._horizon import HorizonYardstick


class StandardError(NamedTuple):
    """A standard error, and one less than the number of rows or units behind it."""

    value: float
    df: float

    def reach(self, level: float) -> float:
        """Return half the width of Student's interval."""
        return float(self.value * stdtrit(self.df, (1 + level) / 2))


def auc_slopes(yardstick: HorizonYardstick, risk: FloatArray, auc: float) -> FloatArray:
    """Return the derivative of the AUC in each row's mass."""
    slot = np.unique(risk, return_inverse=True)[1]
    cases, controls = yardstick.case_mass.sum(), yardstick.control_mass.sum()

    def share_below(mass: FloatArray) -> FloatArray:
        tied = np.bincount(slot, mass) / mass.sum()
        return (np.cumsum(tied) - tied / 2)[slot]

    as_case = (share_below(yardstick.control_mass) - auc) / cases
    as_control = (1 - share_below(yardstick.case_mass) - auc) / controls
    return _through_weights(yardstick, np.where(yardstick.case, as_case, as_control))


def mean_slopes(yardstick: HorizonYardstick, loss: FloatArray, mean: float) -> FloatArray:
    """Return the derivative of a censoring-weighted mean loss in each row's mass."""
    return _through_weights(yardstick, loss) - mean / yardstick.mass.sum()


def _through_weights(yardstick: HorizonYardstick, value: FloatArray) -> FloatArray:
    """Weight each row's value, and add what the row does to the others' weights."""
    part = yardstick.censoring_weight * value / yardstick.mass.sum()
    if not yardstick.has_own_curve:
        return part
    term = censoring_influence(
        part[:, None], yardstick.target, yardstick.sample_weight, yardstick.horizon
    )
    return part + term[:, 0]


def standard_error(
    slope: FloatArray, target: SurvivalTarget, sample_weight: FloatArray
) -> StandardError:
    """Add up the squared slopes of rows, or of units; NaN if there are fewer than two."""
    present = sample_weight > 0
    frequency = sample_weight[present]
    pull = (target.weigh(sample_weight) * slope)[present]
    unit = target.take(present).unit_numbers()
    n_draws = float(frequency.sum() if unit is None else unit.max() + 1)
    variance = np.sum(
        pull**2 / frequency if unit is None else np.bincount(unit, pull) ** 2
    )
    if n_draws < 2:
        return StandardError(np.nan, np.nan)
    return StandardError(float(np.sqrt(variance * n_draws / (n_draws - 1))), n_draws - 1)

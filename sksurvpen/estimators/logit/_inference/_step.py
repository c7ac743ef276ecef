"""The derivatives of the censored logit's loss at a fit, and the variances they give."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.censoring import SurvivalTarget, censoring_influence
from sksurvpen.estimators.logit._problem import loss_mass
from sksurvpen.inference import Directions, sandwich_covariance

# A row that a column fits alone has leverage near 1. This lets its residual grow tenfold
# at most.
_LARGEST_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class LogitRows:
    """Each row's log odds and label, under ``"outcome"`` or ``"full"`` weighting.

    Every method takes the censoring ``weight`` of one copy of each row. ``leverage`` is
    0 unless the log odds come from a fit with Firth's correction. ``sampling`` is the
    target's ``weight`` field scaled to mean 1, a factor of each row's loss.
    """

    weighting: str
    log_odds: FloatArray
    case: BoolArray
    sampling: FloatArray
    leverage: FloatArray | float = 0.0

    def gradient(self, weight: FloatArray) -> FloatArray:
        """Return the loss's derivative in the log odds."""
        successes = self.sampling * weight * self.case
        return self._mass(weight) * expit(self.log_odds) - successes

    def curvature(self, weight: FloatArray) -> FloatArray:
        """Return its second derivative."""
        return self._mass(weight) * expit(self.log_odds) * expit(-self.log_odds)

    def corrected_gradient(self, weight: FloatArray) -> FloatArray:
        """Add Firth's term, without which a step would undo his correction."""
        firth = self._mass(weight) * self.leverage * (expit(self.log_odds) - 0.5)
        return self.gradient(weight) + firth

    def held_out_gradient(self, weight: FloatArray) -> FloatArray:
        """Restore what each row's own pull on the fit took from its residual (HC3)."""
        return self.gradient(weight) / (1 - np.minimum(self.leverage, _LARGEST_LEVERAGE))

    def sandwich(
        self,
        weight: FloatArray,
        directions: Directions,
        target: SurvivalTarget,
        copies: FloatArray,
        horizon: float,
    ) -> FloatArray:
        """Return the covariance of the step, given uncapped Kaplan-Meier weights."""
        weighted_part = self.gradient(weight) - self.gradient(np.zeros(len(weight)))
        influence = directions.influence(self.held_out_gradient(weight))
        influence += self.sampling[:, None] * censoring_influence(
            directions.influence(weighted_part / self.sampling), target, copies, horizon
        )
        return sandwich_covariance(influence, copies, clusters=target.unit)

    def implied_variance(
        self, weight: FloatArray, directions: Directions, copies: FloatArray
    ) -> FloatArray:
        """Return the variances of a fully weighted step if the log odds were true."""
        mass, failure = self._mass(weight), expit(self.log_odds)
        of_case, of_control = (
            np.average(mass, weights=copies * mass * among)
            for among in (self.case, ~self.case)
        )
        # The mean square of w·(p − Y) given x, with w at its mean for either outcome.
        noise = self.curvature(weight) * ((1 - failure) * of_case + failure * of_control)
        return (copies * noise) @ directions.values**2 / copies.sum() ** 2

    def _mass(self, weight: FloatArray) -> FloatArray:
        return self.sampling * loss_mass(self.weighting, weight)

"""The cross-section of mean returns and covariances that risk prices explain."""

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.solvers.shared import column_moments


class Moments:
    """Means and covariances (divided by T) of factor and asset returns."""

    def __init__(self, periods: TrainingData) -> None:
        weight = periods.sample_weight
        if len(weight) < 2:
            raise ValueError("Covariances need at least 2 periods; got 1 sample.")
        self.factor_means, std = column_moments(periods.X, weight)
        self.mean_returns, spread = column_moments(periods.y, weight)
        # A constant series gets covariances of exactly 0, not of rounding error.
        self.factor_shocks = (periods.X - self.factor_means) * (std > 0)
        self.return_shocks = (periods.y - self.mean_returns) * (spread > 0)
        self.factor_scales = np.where(std > 0, std, 1.0)
        share = weight / weight.sum()
        self.covariances = (self.return_shocks.T * share) @ self.factor_shocks

    @property
    def cross_section(self) -> TrainingData:
        """The regression of mean returns on covariances, with a row per asset."""
        n = len(self.mean_returns)
        return TrainingData(
            self.covariances, self.mean_returns, np.ones(n), np.arange(n), n
        )

    def influence(self, linear_map: FloatArray, prices: FloatArray) -> FloatArray:
        """Return each period's influence on an estimate that is linear in the means.

        A period moves the means by R_t − R̄, and the covariances too. Together these move
        the pricing errors by (R_t − R̄)·m_t.
        """
        discount = 1 - self.factor_shocks @ prices
        return discount[:, None] * (self.return_shocks @ linear_map) / len(linear_map)

    def mispricing_influence(self, linear_map: FloatArray, centred: bool) -> FloatArray:
        """Return the further influence on least squares when pricing errors e remain.

        The estimate then also moves with Θ·Cᵀe, which a period changes through C.
        ``centred`` says that the regression has an intercept.
        """
        columns = self.covariances / self.factor_scales
        targets = np.column_stack([self.mean_returns, linear_map])
        if centred:
            columns, targets = columns - columns.mean(0), targets - targets.mean(0)
        # The linear map is C·Θ, so regressing it on C gives Θ back.
        # Directions under rcond of the strongest are copies of other factors.
        solution = np.linalg.lstsq(columns, targets, rcond=1e-10)[0]
        errors = targets[:, 0] - columns @ solution[:, 0]
        exposure = self.factor_shocks / self.factor_scales @ solution[:, 1:]
        return exposure * (self.return_shocks @ errors)[:, None] / len(errors)

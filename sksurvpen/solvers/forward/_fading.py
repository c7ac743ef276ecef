"""How the effect of the features fades with the distance ahead.

The hazard at t is λ(t)·exp(γ(t)·η), where η = x·b and γ runs in a straight line from
``start`` at time 0 to ``end`` at the horizon, held at its midpoint value on each piece.
Fitted to held-out η, γ also undoes too much shrinkage of b, or too little.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel

from sksurvpen._kernels.sparse_group import expected_failures
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.typing import FloatArray
from sksurvpen.solvers.forward._follow_up import FollowUp

# Without evidence both ends stay at 1. This is the precision of a normal prior for each,
# so its standard deviation is 0.3.
_PRIOR_PRECISION = 10.0
# A slope of 0 or less would tie or reverse the order of the risks.
_LEAST_SLOPE = 0.05
# Beyond e^50 every row fails at once, so a larger hazard tells nothing more.
_LARGEST_LOG_HAZARD = 50.0


def slopes_by_piece(fading: FloatArray, edges: FloatArray) -> FloatArray:
    """Return γ on each piece, from its values at the two ends."""
    return _blend(edges) @ fading


def fit_fading(rows: FollowUp, eta: FloatArray, n_failures: float) -> FloatArray:
    """Return γ at time 0 and at the horizon; the rows hold ``n_failures`` failures.

    The likelihood is that of the piece in which a row fails, not of the time. It is as
    right for times in whole periods as for exact ones.
    """
    pieces = np.flatnonzero(rows.failures).tolist()
    share = rows.weight / rows.failures.sum()
    blend, last = _blend(rows.edges)[pieces], rows.last
    parts = [_Piece(rows, j, rows.failed & (last == j), share, eta) for j in pieces]
    prior = _PRIOR_PRECISION / n_failures

    def objective(point: FloatArray) -> tuple[float, FloatArray]:
        fading, levels = point[:2], point[2:]
        terms = zip(parts, levels, blend @ fading, strict=True)
        loss, by_level, by_slope = np.array([p.loss(a, b) for p, a, b in terms]).T
        value = loss.sum() + prior / 2 * np.sum((fading - 1) ** 2)
        return value, np.r_[by_slope @ blend + prior * (fading - 1), by_level]

    start = np.r_[1.0, 1.0, [part.rough_level() for part in parts]]
    bounds = [(_LEAST_SLOPE, None)] * 2 + [(None, None)] * len(parts)
    options = {"ftol": 1e-15, "gtol": 1e-9}
    # Waking BLAS's threads costs more than these short products.
    with serial_blas():
        return minimize(objective, start, jac=True, bounds=bounds, options=options).x[:2]


def _blend(edges: FloatArray) -> FloatArray:
    middle = (edges[:-1] + edges[1:]) / (2 * edges[-1])
    return np.column_stack((1 - middle, middle))


class _Piece:
    """The rows at risk in one piece, whose hazard over it is exp(level + slope·η)."""

    def __init__(
        self,
        rows: FollowUp,
        j: int,
        fails: np.ndarray,
        share: FloatArray,
        eta: FloatArray,
    ) -> None:
        start, stop = rows.edges[j : j + 2]
        until = np.where(fails, stop, np.minimum(rows.time, stop))
        exposure = (until - np.maximum(rows.entry, start)) / (stop - start)
        survives = (exposure > 0) & ~fails
        # Measured from the failures' mean, η leaves the level and the slope uncorrelated.
        centre = np.average(eta[fails], weights=share[fails])
        self.survivors = eta[survives] - centre, (share * exposure)[survives]
        self.failures = eta[fails] - centre, share[fails], exposure[fails]

    def rough_level(self) -> float:
        share = self.failures[1].sum()
        return float(np.log(share / (share + self._expected(0.0, 1.0)[0])))

    def loss(self, level: float, slope: float) -> tuple[float, float, float]:
        """Return minus the log likelihood, and its derivatives in the two arguments."""
        expected, moment = self._expected(level, slope)
        failed_eta, share, exposure = self.failures
        log_hazard = np.minimum(level + slope * failed_eta, _LARGEST_LOG_HAZARD)
        hazard = exposure * np.exp(log_hazard)
        # The chance of failing, 1 − e^(−h), is h·exprel(−h).
        log_chance = log_hazard + np.log(exprel(-hazard))
        pull = share / exprel(hazard)
        return (
            expected - share @ log_chance,
            expected - pull.sum(),
            moment - pull @ failed_eta,
        )

    def _expected(self, level: float, slope: float) -> tuple[float, float]:
        return expected_failures(*self.survivors, level, slope, _LARGEST_LOG_HAZARD)

"""Where to measure the slope and curvature for the de-biasing step.

A step removes shrinkage only where the loss is nearly quadratic. Over the distance that a
skewed column's coefficient is shrunk it is far from that: the step can stop seven
standard errors short. So the loss is expanded near its minimum under the step's prior.
That minimum overfits if the columns are many, so the move is cut as they use up the
failures.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from sksurvpen._utils.typing import FloatArray
from sksurvpen.inference import RANK_TOLERANCE
from sksurvpen.solvers.forward import FollowUp, Moments, within_range
from sksurvpen.solvers.shared import Design

# As in the logit's refit, a column needs two failures. With fewer there is no move.
_FAILURES_PER_COLUMN = 2


class Start(NamedTuple):
    """A change in the standardised coefficients, and what it costs.

    ``absorbed`` is the share of the scores' variance that the change fits away.
    """

    shift: FloatArray
    absorbed: float


def find_start(
    design: Design,
    rows: FollowUp,
    eta: FloatArray,
    moments: Moments,
    precision: FloatArray,
) -> Start:
    """Move from a fit with log ratios ``eta``, under a prior of that ``precision``."""
    values, vectors = linalg.eigh(moments.information + np.diag(precision))
    kept = values > RANK_TOLERANCE * values.max(initial=0.0)
    whiten = vectors[:, kept] / np.sqrt(values[kept])
    # The effective number of columns, as in a ridge regression, for each failure.
    used = np.sum(whiten * (moments.information @ whiten)) / moments.n_failures
    share = 1 - _FAILURES_PER_COLUMN * used
    if share <= 0 or not kept.any():
        return Start(np.zeros(len(precision)), 0.0)
    loss, total = rows.loss(), rows.weight.sum()

    def objective(point: FloatArray) -> tuple[float, FloatArray]:
        shift = whiten @ point
        moved = within_range(eta + design.X @ (shift * design.factor))
        value, residual, _ = loss.derivatives(moved)
        slope = precision * shift - total * design.correlate(residual)
        return total * value + precision @ shift**2 / 2, slope @ whiten

    # A unit of the whitened coordinates is about a standard error.
    options = {"ftol": 0.0, "gtol": 1e-6}
    origin = np.zeros(whiten.shape[1])
    best = minimize(objective, origin, jac=True, method="L-BFGS-B", options=options).x
    return Start(share * whiten @ best, share * used)

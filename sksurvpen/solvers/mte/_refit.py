"""The unpenalised fit on a selected support, about which the sandwich is taken."""

from typing import NamedTuple

import numpy as np

from sksurvpen._kernels.mte import robust_weights
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.mte._problem import Problem
from sksurvpen.solvers.mte._residuals import score_slopes
from sksurvpen.solvers.mte._stage import Estimate, Method, Stage, constant


class SupportFit(NamedTuple):
    """A fit on the input's scale, with two derivatives of each row's loss."""

    coef: FloatArray
    intercept: float
    robust_weights: FloatArray
    gradient: FloatArray
    curvature: FloatArray
    violation: float
    converged: bool


def refit_support(
    problem: Problem,
    support: IntArray,
    residuals: FloatArray,
    *,
    scale: float,
    tangent: float,
    order: int,
    tol: float,
    max_iter: int,
) -> SupportFit:
    """Descend at a fixed scale, in the basin of the fit that left these residuals."""
    method = Method(tangent, order, tol, max_iter, None)
    stage = Stage(problem, method, np.zeros(len(support)), support)
    # A stage reads only the residuals and the scale of its start.
    fit = stage.fit(Estimate(np.empty(0), 0.0, residuals, scale, 0.0), constant(0.0))
    weights = robust_weights(fit.residuals, scale, tangent, order)
    return SupportFit(
        *problem.to_input_scale(fit.coef, fit.intercept),
        weights,
        -weights * fit.residuals,
        score_slopes(fit.residuals, scale, tangent, order, problem.n_samples),
        fit.violation,
        fit.converged,
    )

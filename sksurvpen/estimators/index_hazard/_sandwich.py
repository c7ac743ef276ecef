"""The clustered sandwich of an index hazard's selected variables."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.inference import measure_evidence, sandwich_covariance
from sksurvpen.solvers.index import SelectedModel

# An eigenvalue of the scaled Hessian this small beside the largest is rounding.
_FLAT = 1e-12
# A term whose gradient has this share along flat directions is not determined.
_ALIASED = 1e-8
# If the few rows behind a term happen to share one outcome, they leave small residuals
# and a sandwich near 0. With many rows, chance never takes it to this share of the
# variance that the likelihood gives, which is therefore its floor.
_LEAST_SHARE = 0.25

_COLLINEAR = "its column is a combination of others in the model; drop one of them"
_SEPARATES = (
    "its coefficient has no finite optimum, as for a category without events; merge or "
    "drop that category"
)


class Sandwich(NamedTuple):
    """The covariance of a model's effects, and each one's degrees of freedom.

    ``causes`` says why an effect, given by its position, can have no interval.
    """

    covariance: FloatArray
    df: FloatArray
    causes: dict[int, str]


class Linearised(NamedTuple):
    """The log odds near a fit, as a linear function of its free ``steps``.

    ``inverse`` inverts the mean loss's Hessian along the directions that it sees, and
    ``aliased`` marks the effects that depend on the others.
    """

    steps: FloatArray
    jacobian: FloatArray
    gradients: FloatArray
    residual: FloatArray
    curvature: FloatArray
    inverse: FloatArray
    aliased: BoolArray


def linearise(fit: SelectedModel) -> Linearised:
    """Linearise the log odds in the links and indices together, on fixed knots."""
    log_odds, jacobian, roughness = fit.linearise()
    hazard, survival = expit(log_odds), expit(-log_odds)
    curvature, share = hazard * survival, fit.problem.share
    steps = fit.free_steps()
    # Steps that keep the mean log odds stay apart from the intercept's, even those of a
    # column that hardly varies among the rows which carry the information.
    means = (share * curvature) @ jacobian @ steps / (share @ curvature)
    steps[0, 1:] -= means[1:]
    jacobian, gradients = jacobian @ steps, fit.effect_gradients() @ steps
    information = (jacobian.T * (share * curvature)) @ jacobian
    inverse, aliased = _invert(information + steps.T @ roughness @ steps, gradients.T)
    residual = np.where(fit.problem.y == 1, survival, -hazard)
    return Linearised(steps, jacobian, gradients, residual, curvature, inverse, aliased)


def sandwich(
    fit: SelectedModel, local: Linearised, weight: FloatArray, units: Any
) -> Sandwich:
    """Return the covariance of the effects, with the variables taken as given."""
    steps, jacobian, gradients, residual, curvature, inverse, aliased = local
    share, solved = fit.problem.share, inverse @ gradients.T
    directions = jacobian @ solved
    evidence = measure_evidence(
        jacobian[:, 1:], directions, weight, curvature=curvature, clusters=units
    )
    influence = directions * residual[:, None] * evidence.inflation
    covariance = sandwich_covariance(influence, weight, clusters=units)
    expected = (share * curvature) @ directions**2 / fit.problem.n
    covariance += np.diag(np.maximum(_LEAST_SHARE * expected - covariance.diagonal(), 0))

    paths = (steps @ solved / np.einsum("jk,kj->j", gradients, solved).clip(1e-300)).T
    widening = _widening(fit, paths, np.sqrt(covariance.diagonal()), evidence.df)
    positions = [str(j) for j in range(len(gradients))]
    causes = {int(j): cause for j, cause in evidence.unsupported(positions).items()}
    causes |= dict.fromkeys(np.flatnonzero(aliased).tolist(), _COLLINEAR)
    causes |= dict.fromkeys(fit.runaways().tolist(), _SEPARATES)
    return Sandwich(covariance * np.outer(widening, widening), evidence.df, causes)


def _invert(hessian: FloatArray, gradients: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Invert the Hessian, and say which columns have a part that it does not see."""
    scale = np.where(hessian.diagonal() > 0, hessian.diagonal(), 1.0)[:, None] ** -0.5
    values, vectors = np.linalg.eigh(scale * hessian * scale.T)
    seen, rotated = values > _FLAT * values[-1], vectors.T @ (scale * gradients)
    aliased = np.sum(rotated[~seen] ** 2, axis=0) > _ALIASED * np.sum(rotated**2, axis=0)
    vectors = scale * vectors[:, seen]
    return vectors / values[seen] @ vectors.T, aliased


def _widening(
    fit: SelectedModel, paths: FloatArray, std_error: FloatArray, df: FloatArray
) -> FloatArray:
    """Return by how much the curvature of unit norm widens each interval.

    A noisy coefficient that dominates its index stays near ±1 however large it grows, so
    the tangent there hides how easily it could be 0. The chord to the end of its 95%
    interval does not. Row j of ``paths`` is the cheapest step that adds 1 to effect j.
    """
    theta, widening = fit.model.theta, np.ones(len(df))
    values, margins = fit.unit_norm(theta), stats.t.ppf(0.975, df) * std_error
    for j in np.flatnonzero(margins > 0):
        end = fit.unit_norm(theta - np.sign(values[j]) * margins[j] * paths[j])[j]
        widening[j] = max(abs(end - values[j]) / margins[j], 1.0)
    widening[[0, *fit.alone]] = 1.0
    return widening

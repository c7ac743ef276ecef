"""The dense candidate: a ridge Cox model of all the features.

A ridge fit to any of the rows lies in the span of all of them. So the features are
replaced once by their principal components, of which there are at most as many as rows,
and every fold is fitted on those. That uses no outcome, and changes no fit.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.cox._folds import Resampling
from sksurvpen.solvers.cox._sample import CoxSample
from sksurvpen.solvers.cox._weights import calibrate
from sksurvpen.solvers.shared import Design

# Columns standardised at a time, so that a wide X is never copied whole.
_BLOCK_COLUMNS = 1024
# Multiples of the first component's variance: from a ridge that leaves only the direction
# of the marginal effects, to one that hardly shrinks.
_RIDGES = 8 * 0.5 ** np.arange(20)
# Once the uncalibrated held-out loss has been past its least for this many halvings, the
# fits overfit, and only grow dearer.
_PATIENCE = 3
# The largest scaled gradient accepted. Losses are then known to about as much, so those
# within _TIED of each other go to the larger ridge.
_TOLERANCE, _TIED = 1e-7, 1e-6
# Above any loss of scores in range. SciPy can step back from this, but not from infinity.
_WORST_LOSS = 1e3
# Takes the default's 50 folds and the whole sample at once, and bounds delete-one.
_FOLDS_AT_ONCE = 64


class _Components(NamedTuple):
    """Principal components of the standardised rows, one per row of ``values``.

    ``axes`` has a column for each: its weights on the features, or if ``dual`` on the
    rows, whose weighted sum gives those.
    """

    values: FloatArray
    variances: FloatArray
    axes: FloatArray
    dual: bool

    @classmethod
    def of(cls, design: Design, rows: IntArray, weight: FloatArray) -> "_Components":
        """Decompose the smaller of the two Gram matrices."""
        n_features, root = len(design.factor), np.sqrt(weight / weight.sum())
        dual = n_features > len(rows)
        if dual:
            products = np.zeros((len(rows), len(rows)))
            for columns in _blocks(design):
                Z = design.dense_columns(columns)[rows]
                products += Z @ Z.T
            gram = root[:, None] * products * root
        else:
            products = design.dense_columns()[rows]
            gram = (products.T * root**2) @ products
        variances, axes = np.linalg.eigh(gram)
        # Smaller ones are rounding, as from centring or from copies of a feature.
        real = variances > 1e-12 * variances[-1]
        variances, axes = variances[real], axes[:, real]
        if dual:
            axes *= root[:, None] / np.sqrt(variances)
        return cls(axes.T @ products.T, variances, axes, dual)

    def to_features(self, coef: FloatArray, design: Design, rows: IntArray) -> FloatArray:
        """Turn coefficients of the components into those of the standardised features."""
        weights = self.axes @ coef
        if not self.dual:
            return weights * design.usable
        parts = (weights @ design.dense_columns(c)[rows] for c in _blocks(design))
        return np.concatenate([*parts])


class DenseFit(NamedTuple):
    """The fit to all the rows, and the scores of the held-out cases."""

    ridge: float
    coef: FloatArray
    score: FloatArray
    held_out_score: FloatArray
    converged: bool


def fit_dense(design: Design, resampling: Resampling) -> DenseFit:
    """Choose the ridge as the other candidates' is: by the calibrated held-out loss."""
    rows, sample, _, folds, _ = resampling
    size = max(min(len(rows), len(design.factor)), len(folds))
    advice = "Use fewer rows, features or folds, or dense_candidate=False."
    check_allocation(float(size) * len(rows), "The dense candidate", advice)
    components = _Components.of(design, rows, sample.weight)
    cases = resampling.cases
    weights = np.array(
        [f.training_sample(sample).weight for f in folds] + [sample.weight]
    )
    coef = np.zeros((len(weights), len(components.variances)))
    least, losses = np.inf, []
    for ridge in _RIDGES * (components.variances.max(initial=0.0) or 1.0):
        coef, converged = _fit_each(sample, components, weights, ridge, coef)
        scores = coef @ components.values
        held_out = np.concatenate([scores[k, f.test] for k, f in enumerate(folds)])
        if (loss := calibrate(cases, held_out).loss) < least - _TIED:
            least, best = (
                loss,
                DenseFit(ridge, coef[-1], scores[-1], held_out, converged),
            )
        losses.append(cases.derivatives(held_out[None], np.ones(1))[0])
        if len(losses) - 1 - np.argmin(losses) >= _PATIENCE:
            break
    return best._replace(coef=components.to_features(best.coef, design, rows))


def _blocks(design: Design) -> list[IntArray]:
    columns = np.arange(len(design.factor))
    return np.split(columns, columns[_BLOCK_COLUMNS::_BLOCK_COLUMNS])


def _fit_each(
    sample: CoxSample,
    components: _Components,
    weights: FloatArray,
    ridge: float,
    start: FloatArray,
) -> tuple[FloatArray, bool]:
    """Fit a row of coefficients under each row of weights; say whether all converged."""
    if not start.size:
        return start, True
    cuts = [slice(k, k + _FOLDS_AT_ONCE) for k in range(0, len(start), _FOLDS_AT_ONCE)]
    fits = [_fit_together(sample, components, weights[c], ridge, start[c]) for c in cuts]
    return np.vstack([coef for coef, _ in fits]), all(done for _, done in fits)


def _fit_together(
    sample: CoxSample,
    components: _Components,
    weights: FloatArray,
    ridge: float,
    start: FloatArray,
) -> tuple[FloatArray, bool]:
    """Minimise the sum of the folds' objectives, so that a step is two matrix products.

    The Hessian is close to a diagonal one. On its scale, a few dozen steps are enough.
    """
    event_share = sample.n_events / sample.weight.sum()
    scale = (event_share * components.variances + ridge) ** -0.5

    def objective(flat: FloatArray) -> tuple[float, FloatArray]:
        coef = flat.reshape(start.shape) * scale
        loss, gradient = sample.score_derivatives(coef @ components.values, weights)
        gradient = gradient @ components.values.T + ridge * coef
        value = np.minimum(loss, _WORST_LOSS).sum() + ridge / 2 * np.sum(coef**2)
        return value, (gradient * scale).ravel()

    # Five past steps do as well as SciPy's ten, at half the cost.
    options = {"gtol": _TOLERANCE, "ftol": 0.0, "maxcor": 5}
    flat = (start / scale).ravel()
    result = minimize(objective, flat, jac=True, method="L-BFGS-B", options=options)
    # The rounding of the objective may end the search a little short of its tolerance.
    converged = bool(np.abs(result.jac).max() < 100 * _TOLERANCE)
    return result.x.reshape(start.shape) * scale, converged

"""The de-biasing step of a sparse least-squares fit, as a linear map of y."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.estimators._validation import TrainingData
from sksurvpen.inference import Terms, debiasing_directions
from sksurvpen.inference._sandwich import check_sample_size
from sksurvpen.solvers._design import Design

DEBIAS = ("refit", "plain")
# Past this share of the rows, a selected model's residuals no longer measure the noise.
LARGEST_SUPPORT = 0.5
_RANK_TOLERANCE = 1e-8
_EXACT_FIT = 1e-13


class Step(NamedTuple):
    """De-biased estimates, whose errors are about the mean of ``linear_map`` · noise.

    ``start`` holds the coefficients from which the step was taken, and ``noise`` an
    estimate of each row's error.
    """

    estimate: FloatArray
    linear_map: FloatArray
    start: FloatArray
    noise: FloatArray
    method: str
    unidentified: dict[str, str]
    notes: list[str]

    @property
    def influence(self) -> FloatArray:
        """Each row's influence on each estimate."""
        return self.linear_map * self.noise[:, None]


class Refit:
    """Least squares on some columns, through a basis that is orthonormal in the mean."""

    def __init__(
        self, data: TrainingData, columns: IntArray, fit_intercept: bool
    ) -> None:
        n_rows, self.n_features = data.X.shape
        check_allocation(
            3.0 * n_rows * len(columns),
            f"Refitting {len(columns):,} features",
            "Raise alpha.",
        )
        self.columns, self.n = columns, float(data.sample_weight.sum())
        self.share = data.sample_weight / self.n
        design = Design.of(
            data.X[:, columns], data.sample_weight, fit_intercept=fit_intercept
        )
        root = np.sqrt(self.share)[:, None]
        block = np.column_stack([np.full(n_rows, fit_intercept), design.dense_columns()])
        left, values, right = linalg.svd(root * block, full_matrices=False)
        kept = values > _RANK_TOLERANCE * values[0]
        self.basis, self.rank = left[:, kept] / root, int(kept.sum())
        # Row k of these is the fit, on the input's scale, that gives basis vector k.
        solver = right[kept] / values[kept, None]
        self.slopes, self.intercepts = design.to_input_scale(solver[:, 1:], solver[:, 0])

    def coordinates(self, values: FloatArray) -> FloatArray:
        """Regress a vector, or each of several columns, on the basis."""
        return (self.basis.T * self.share) @ values

    def residual(self, values: FloatArray) -> FloatArray:
        """Return what the basis leaves of a vector, or of each of several columns."""
        return values - self.basis @ self.coordinates(values)

    def fit(self, y: FloatArray) -> tuple[FloatArray, float]:
        """Return a coefficient for every feature, and the intercept."""
        coordinates, coef = self.coordinates(y), np.zeros(self.n_features)
        coef[self.columns] = coordinates @ self.slopes
        return coef, float(coordinates @ self.intercepts)

    def linear_map(self, terms: Terms) -> FloatArray:
        """Return a column per term, whose mean product with y is that term's fit."""
        weights = np.zeros((self.rank, len(terms.names)))
        if terms.with_intercept:
            weights[:, 0] = self.intercepts
        places = np.flatnonzero(np.isin(terms.columns, self.columns))
        held = np.searchsorted(self.columns, terms.columns[places])
        weights[:, terms.with_intercept + places] = self.slopes[:, held]
        return self.basis @ weights

    def left_out_errors(self, residual: FloatArray) -> tuple[FloatArray, list[str]]:
        """Return the HC3 residuals, and a note if some rows have none."""
        room = 1 - np.einsum("ij,ij->i", self.basis, self.basis) / self.n
        alone = room < _RANK_TOLERANCE
        errors = residual / np.where(alone, 1.0, room)
        errors[alone] = linalg.norm(np.sqrt(self.share) * errors)
        note = (
            f"{alone.sum()} row(s) alone determine a coefficient, so their noise is "
            "taken to be that of the other rows."
        )
        return errors, [note] * bool(alone.any())


def debias_fit(
    data: TrainingData,
    terms: Terms,
    coef: FloatArray,
    intercept: float,
    *,
    unpenalized: BoolArray,
    debias: str,
    nodewise_alpha: float | str,
    **parallel: Any,
) -> Step:
    """Take one step from the penalised fit (``"plain"``), or from its support's refit."""
    check_option(debias, "debias", DEBIAS)
    weight, p = data.sample_weight, len(coef)
    check_sample_size(weight)
    refit = Refit(data, np.flatnonzero((coef != 0) | unpenalized), terms.fit_intercept)
    is_crowded = refit.rank > LARGEST_SUPPORT * refit.n
    if is_crowded and p + terms.fit_intercept + 1 > refit.n:
        raise ValueError(
            f"The fit uses {refit.rank} terms for {refit.n:g} sample(s), too many to "
            "de-bias: its residuals say little about the noise. Raise alpha until it "
            "uses at most half as many terms as there are rows, or assets for risk prices."
        )
    # With most of the rows used up, least squares on every column costs little more.
    if is_crowded and nodewise_alpha == "auto":
        nodewise_alpha = 0.0
    directions = debiasing_directions(
        data.X,
        terms,
        weight,
        nodewise_alpha=nodewise_alpha,
        unpenalized=unpenalized,
        **parallel,
    )
    linear_map, method, notes = directions.values, "De-biased OWL", list[str]()
    if debias == "plain":
        noise = residual = _drop_rounding(data.y - data.X @ coef - intercept, data.y)
    else:
        if directions.exact and len(refit.columns) < p:
            refit = Refit(data, np.arange(p), terms.fit_intercept)
        coef, intercept = refit.fit(data.y)
        residual = _drop_rounding(refit.residual(data.y), data.y)
        noise, notes = refit.left_out_errors(residual)
        linear_map = refit.linear_map(terms) + refit.residual(linear_map)
        method = "Least squares" if directions.exact else "De-biased OWL refit"
    estimate = directions.step(terms.pick(coef, intercept), -residual)
    return Step(estimate, linear_map, coef, noise, method, directions.unidentified, notes)


def _drop_rounding(residual: FloatArray, y: FloatArray) -> FloatArray:
    """Zero the residuals of an exact fit, so that it gets no interval of width 1e-16."""
    is_exact = np.abs(residual).max() <= _EXACT_FIT * np.abs(y).max()
    return np.zeros_like(residual) if is_exact else residual

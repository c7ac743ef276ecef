"""Least squares on selected features, with its linear map and its leverages."""

from typing import Any

import numpy as np
from scipy import linalg

from sksurvpen._utils.limits import check_allocation
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.solvers.shared import Design

# Past this share of the rows, a selected model's residuals no longer measure the noise.
LARGEST_SUPPORT = 0.5
# About the root of the machine precision: a weaker direction is lost once squared.
_RANK_TOLERANCE = 1e-8
# (1 + ρ)/(1 − ρ) is unbounded near 1. The cap lets nine rows at most count as one.
_LARGEST_AUTOCORRELATION = 0.8


class Refit:
    """Least squares on some columns, through a basis that is orthonormal in the mean."""

    def __init__(
        self, X: Any, sample_weight: FloatArray, columns: IntArray, fit_intercept: bool
    ) -> None:
        n_rows, self.n_features = X.shape
        check_allocation(
            3.0 * n_rows * len(columns),
            f"Refitting {len(columns):,} features",
            "Raise alpha.",
        )
        self.columns, self.n = columns, float(sample_weight.sum())
        self.share = sample_weight / self.n
        design = Design.of(X[:, columns], sample_weight, fit_intercept=fit_intercept)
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

    def linear_map(self, features: IntArray, with_intercept: bool) -> FloatArray:
        """Return a column per term, whose mean product with y is that term's fit."""
        weights = np.zeros((self.rank, with_intercept + len(features)))
        if with_intercept:
            weights[:, 0] = self.intercepts
        places = np.flatnonzero(np.isin(features, self.columns))
        held = np.searchsorted(self.columns, features[places])
        weights[:, with_intercept + places] = self.slopes[:, held]
        return self.basis @ weights

    def dependence(self, residual: FloatArray) -> float:
        """Return how many consecutive rows are worth one independent row, at least 1.

        It is the long-run variance over the variance, for one AR(1) fitted to all scores.
        """
        scores = self.basis * (residual / (np.abs(residual).max() or 1.0))[:, None]
        squares = np.einsum("ij,ij->i", scores, scores)
        weight = self.share * self.n
        # A row of weight 2 is two consecutive rows.
        lagged = np.sum(scores[1:] * scores[:-1]) + (weight - 1) @ squares
        # Persistent columns absorb the persistent part of the noise, and so hide some.
        rho = lagged / (weight @ squares or 1.0) * (1 + 2 * self.rank / self.n)
        rho = np.clip(rho, 0.0, _LARGEST_AUTOCORRELATION)
        return float((1 + rho) / (1 - rho))

    @property
    def room(self) -> FloatArray:
        """One minus each row's leverage: 0 where the row alone fixes a coefficient."""
        room = 1 - np.einsum("ij,ij->i", self.basis, self.basis) / self.n
        return np.where(room < _RANK_TOLERANCE, 0.0, room)

    def left_out_errors(
        self, residual: FloatArray, dependence: float
    ) -> tuple[FloatArray, list[str]]:
        """Return the HC3 residuals, and a note if some rows have none.

        Leaving out a row means leaving out the ``dependence`` rows that repeat it.
        """
        room = self.room
        alone = room == 0
        neighbours = (1 - min(self.rank / self.n, LARGEST_SUPPORT)) ** (dependence - 1)
        errors = residual / np.where(alone, 1.0, room) / neighbours
        errors[alone] = linalg.norm(np.sqrt(self.share) * errors)
        note = (
            f"{alone.sum()} row(s) alone determine a coefficient, so their noise is "
            "taken to be that of the other rows."
        )
        return errors, [note] * bool(alone.any())

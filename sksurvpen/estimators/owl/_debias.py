"""The de-biasing step of a sparse least-squares fit, as a linear map of y."""

from typing import Any, NamedTuple

import numpy as np

from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.estimators._validation import TrainingData, check_penalty_factor
from sksurvpen.inference import (
    Evidence,
    Terms,
    check_sample_size,
    debiasing_directions,
    measure_evidence,
)
from sksurvpen.solvers.shared import Design
from sksurvpen.solvers.sorted_l1 import LARGEST_SUPPORT, Refit

DEBIAS = ("refit", "plain")
# Residuals under this share of y, some hundreds of machine precisions, are rounding.
_EXACT_FIT = 1e-13
# A response is of order 1, unless the refit spans the column and leaves only rounding.
_NO_RESPONSE = 1e-10


class Step(NamedTuple):
    """De-biased estimates, whose errors are about the mean of ``linear_map`` · noise.

    ``start`` holds the coefficients from which the step was taken, and ``noise`` an
    estimate of each row's error. ``exact`` says that the step inverts the matrix: it then
    gives least squares from any start, and ``start`` is that solution. ``df`` is the
    degrees of freedom left in a series, and ``refit`` the fit that left the residuals.
    """

    estimate: FloatArray
    linear_map: FloatArray
    start: FloatArray
    noise: FloatArray
    method: str
    unidentified: dict[str, str]
    notes: list[str]
    exact: bool
    df: float | None = None
    refit: Refit | None = None

    @property
    def influence(self) -> FloatArray:
        """Each row's influence on each estimate."""
        return self.linear_map * self.noise[:, None]

    def evidence(self, data: TrainingData, fit_intercept: bool) -> Evidence | None:
        """Measure how many rows stand behind each term of a refit."""
        if self.refit is None:
            return None
        return measure_evidence(
            data.X[:, self.refit.columns],
            self.linear_map,
            data.sample_weight,
            # A row without a residual borrows the noise of all the others.
            variance=(self.refit.room > 0).astype(float),
            fit_intercept=fit_intercept,
        )


def debias_fit(
    model: Any,
    data: TrainingData,
    terms: Terms,
    *,
    selected: BoolArray,
    debias: str,
    nodewise_alpha: float | str,
    serial: bool = False,
    **parallel: Any,
) -> Step:
    """Take one step from the penalised fit (``"plain"``), or a refit of ``selected``.

    ``serial`` says that the rows are a time series.
    """
    check_option(debias, "debias", DEBIAS)
    check_sample_size(data.sample_weight)
    coef, intercept = model.coef_, model.intercept_
    unpenalized = check_penalty_factor(model) == 0
    refit = Refit(
        data.X,
        data.sample_weight,
        np.flatnonzero(selected | unpenalized),
        terms.fit_intercept,
    )
    if _needs_every_column(refit, terms.fit_intercept) and nodewise_alpha == "auto":
        nodewise_alpha = 0.0
    directions = debiasing_directions(
        data.X,
        terms,
        data.sample_weight,
        nodewise_alpha=nodewise_alpha,
        unpenalized=unpenalized,
        controls=debias == "refit",
        **parallel,
    )
    causes, exact = directions.unidentified, directions.exact
    if exact and len(refit.columns) < len(coef):
        refit = Refit(
            data.X, data.sample_weight, np.arange(len(coef)), terms.fit_intercept
        )
    if debias == "plain":
        noise = _drop_rounding(data.y - data.X @ coef - intercept, data.y)
        estimate = directions.step(terms.pick(coef, intercept), -noise)
        start, method = refit.fit(data.y)[0] if exact else coef, "De-biased OWL"
        return Step(estimate, directions.values, start, noise, method, causes, [], exact)

    coef, intercept = refit.fit(data.y)
    residual = _drop_rounding(refit.residual(data.y), data.y)
    dependence = refit.dependence(residual) if serial else 1.0
    noise, notes = refit.left_out_errors(residual, dependence)
    correction = _unit_response(refit.residual(directions.values), data, terms, refit)
    estimate = terms.pick(coef, intercept) + (refit.share * residual) @ correction
    method = "Least squares" if exact else "De-biased OWL refit"
    linear_map = refit.linear_map(terms.columns, terms.with_intercept) + correction
    df = max((refit.n - refit.rank) / dependence, 1.0) if serial else None
    return Step(
        estimate, linear_map, coef, noise, method, causes, notes, exact, df, refit
    )


def _needs_every_column(refit: Refit, fit_intercept: bool) -> bool:
    """Say whether the selection is too large to count as sparse; refuse if X is wide."""
    is_crowded = refit.rank > LARGEST_SUPPORT * refit.n
    if is_crowded and refit.n_features + fit_intercept + 1 > refit.n:
        raise ValueError(
            f"The fit uses {refit.rank} terms for {refit.n:g} sample(s), too many to "
            "de-bias: its residuals say little about the noise. Raise alpha until it "
            "uses at most half as many terms as there are rows (for risk prices, assets)."
        )
    return is_crowded or len(refit.columns) == refit.n_features


def _unit_response(
    correction: FloatArray, data: TrainingData, terms: Terms, refit: Refit
) -> FloatArray:
    """Scale the step of a feature outside the refit to move one for one with its truth.

    The refit absorbs part of such a feature's effect, which would shrink its estimate.
    """
    places = np.flatnonzero(~np.isin(terms.columns, refit.columns))
    design = Design.of(
        data.X[:, terms.columns[places]],
        data.sample_weight,
        fit_intercept=terms.fit_intercept,
        standardize=False,
    )
    places += terms.with_intercept
    response = refit.share @ (correction[:, places] * design.dense_columns())
    correction[:, places] /= np.where(np.abs(response) > _NO_RESPONSE, response, 1.0)
    return correction


def _drop_rounding(residual: FloatArray, y: FloatArray) -> FloatArray:
    """Zero the residuals of an exact fit, so that it gets no interval of width 1e-16."""
    is_exact = np.abs(residual).max() <= _EXACT_FIT * np.abs(y).max()
    return np.zeros_like(residual) if is_exact else residual

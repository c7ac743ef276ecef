"""A starting point for de-biasing a logit that is not shrunk towards zero.

One Newton step removes the shrinkage of a penalised fit only where the loss is nearly
quadratic, which it is not over the distance that a large coefficient is shrunk. So the
clear effects are found by forward selection and refitted freely; the step then has only
small ones to recover.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, expit
from tqdm.auto import tqdm

from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.solvers.shared import Design

# The k-th entry must be significant at k times this, over the number of candidates, as in
# Benjamini and Hochberg's rule. It is generous, since omitting a true effect costs more.
FALSE_DISCOVERY_RATE = 0.15
# Every entry refits all the columns so far, so the time grows as the cube of this.
MAX_SUPPORT = 500
# Scores only approximate likelihood ratios, so the runner-up gets a fit too.
_CANDIDATES = 2
# Normal data all but never lie six deviations out. An outlier inflates the deviation
# itself, so clipping is repeated; the rounds are capped, since a rare dummy would be
# clipped for ever.
_OUTLYING, _CLIPPINGS = 6.0, 6
# Keeps collinear or separating columns solvable; the step undoes what little it shrinks.
_RIDGE = 1e-4
# Backstops: the decrement ends the steps, and 40 halvings leave 1e-12 of one.
_MAX_STEPS, _MAX_HALVINGS = 100, 40


class LogitRefit(NamedTuple):
    """A bias-reduced logit on ``support``, on the scale of the input.

    ``leverage`` is that of one copy of each row. ``crowded`` says that a clear effect was
    left out for want of rows.
    """

    coef: FloatArray
    intercept: float
    support: BoolArray
    leverage: FloatArray
    crowded: bool


class _Fit(NamedTuple):
    """A logit on a few standardised ``columns``, after the intercept if there is one."""

    columns: IntArray
    Z: FloatArray
    coef: FloatArray
    deviance: float


@dataclass(frozen=True, eq=False)
class _Sample:
    """Rows of known outcome. ``mass`` is the weight of one copy, of ``copies``.

    ``tamed`` is X with its outliers clipped, or None if it has none.
    """

    design: Design
    tamed: Any
    case: BoolArray
    mass: FloatArray
    copies: FloatArray

    @property
    def weight(self) -> FloatArray:
        return self.mass * self.copies

    @property
    def n_rarer(self) -> float:
        return count_rarer_outcome(self.case, self.mass, self.copies)

    def fit(self, columns: IntArray, smaller: _Fit | None = None) -> _Fit:
        """Maximise the likelihood, from a fit on the first of these columns."""
        ones = np.ones((len(self.case), int(self.design.fit_intercept)))
        Z = np.hstack((ones, self.design.dense_columns(columns)))
        coef, weight = np.zeros(Z.shape[1]), self.weight
        if smaller is not None:
            coef[: len(smaller.coef)] = smaller.coef
        for _ in range(_MAX_STEPS):
            coef, loss, decrement = _newton_step(Z, weight, weight * self.case, coef)
            # The decrement is the deviance left to gain: nothing beside a χ² cut.
            if decrement < 1e-5:
                break
        return _Fit(columns, Z, coef, 2 * loss)

    def leverage(self, Z: FloatArray, coef: FloatArray) -> FloatArray:
        """Return the diagonal of the hat matrix, for one copy of each row."""
        curvature = self.mass * _variance(Z @ coef)
        inverse = np.linalg.inv(_hessian(Z, self.copies * curvature))
        return curvature * np.einsum("ij,ij->i", Z @ inverse, Z)

    def reduce_bias(self, fit: _Fit) -> FloatArray:
        """Apply Firth's correction: each row gains its leverage, half of it as a case.

        Started elsewhere than at the maximum, it can settle where an outlier holds its
        coefficient near zero.
        """
        coef, weight = fit.coef, self.weight
        for _ in range(_MAX_STEPS):
            extra = weight * self.leverage(fit.Z, coef)
            successes = weight * self.case + extra / 2
            coef, _, decrement = _newton_step(fit.Z, weight + extra, successes, coef)
            # The last step was about a hundredth of a standard error.
            if decrement < 1e-4:
                break
        return coef

    def scores(self, X: Any, fit: _Fit) -> FloatArray:
        """Return each column's score statistic for joining ``fit``; 0 if it cannot."""
        log_odds, weight = fit.Z @ fit.coef, self.weight
        curvature = self._curvature(log_odds)
        design = Design.of(X, curvature, fit_intercept=self.design.fit_intercept)
        total = curvature.sum() * (design.spread * design.factor) ** 2
        shared = design.correlate(curvature * fit.Z.T)
        explained = np.linalg.inv(_hessian(fit.Z, curvature)) @ shared
        left = total - np.einsum("ij,ij->j", shared, explained)
        score = design.correlate(weight * (expit(log_odds) - self.case))
        # A column that the fit all but spans has a score of rounding over rounding.
        can_join = (left > 1e-6 * total) & design.usable
        can_join[fit.columns] = False
        return np.divide(score**2, left, out=np.zeros(len(left)), where=can_join)

    def dispersion(self, fit: _Fit) -> float:
        """Return how much the weights and overfitting inflate a likelihood ratio.

        Without the second, each column of noise would ease the way for the next, until
        the fit separated. It grows with the columns for each unit of information,
        Σ p(1 − p), of which a strong signal leaves little however many rows there are.
        """
        curvature = self._curvature(fit.Z @ fit.coef)
        mass = curvature @ self.mass / curvature.sum()
        return float(mass * (1 + len(fit.columns) * mass / curvature.sum()))

    def _curvature(self, log_odds: FloatArray) -> FloatArray:
        # Kept above 0, so that it can serve as a weight where the fit separates.
        return self.weight * _variance(log_odds) + 1e-300


def refit_logit(
    X: Any,
    case: BoolArray,
    mass: FloatArray,
    sample_weight: FloatArray,
    *,
    groups: IntArray,
    unpenalized: BoolArray,
    fit_intercept: bool,
    verbose: int = 0,
) -> LogitRefit:
    """Fit the ``unpenalized`` columns and the clear effects.

    ``mass`` is each row's censoring weight, and ``groups`` has a code for each column.
    """
    known = np.flatnonzero(mass)
    copies = sample_weight[known]
    design, tamed = _tame(X if mass.all() else X[known], copies, fit_intercept)
    sample = _Sample(design, tamed, case[known], mass[known], copies)
    always = np.flatnonzero(unpenalized & design.usable)
    if len(always) + fit_intercept >= copies.sum():
        raise ValueError(
            f"{len(always)} unpenalised columns are too many for {copies.sum():g} "
            "sample(s) of known outcome. Penalise some of them."
        )
    leverage = np.zeros(len(mass))
    with serial_blas():
        fit, crowded = _select(sample, sample.fit(always), groups, verbose)
        reduced = sample.reduce_bias(fit)
        leverage[known] = sample.leverage(fit.Z, reduced)
    coef, support = np.zeros(len(groups)), np.zeros(len(groups), dtype=bool)
    coef[fit.columns], support[fit.columns] = reduced[int(fit_intercept) :], True
    coef, intercept = design.to_input_scale(coef, reduced[0] if fit_intercept else 0.0)
    return LogitRefit(coef, float(intercept), support, leverage, crowded)


def count_rarer_outcome(case: BoolArray, mass: FloatArray, copies: FloatArray) -> float:
    """Count the cases or the controls, whichever are fewer; they bound a model's size."""
    return float(min(copies @ case, copies @ (~case & (mass > 0))))


def _tame(X: Any, copies: FloatArray, fit_intercept: bool) -> tuple[Design, Any]:
    """Return X standardised by the spread of its bulk, and a copy without outliers.

    One wild value hides its column's effect from a score test, though not from a fit.
    """
    design = Design.of(X, copies, fit_intercept=fit_intercept)
    tamed, bulk = design.X.copy(), design
    values, column = tamed, slice(None)
    if design.is_sparse:
        values, column = tamed.data, tamed.tocoo().col
    for _ in range(_CLIPPINGS):
        centre, reach = bulk.centre[column], _OUTLYING * bulk.spread[column]
        low, high = centre - reach, centre + reach
        if not (((values < low) | (values > high)) & (reach > 0)).any():
            break
        np.clip(values, low, high, out=values)
        bulk = Design.of(tamed, copies, fit_intercept=fit_intercept)
    if bulk is design:
        return design, None
    factor = np.where(bulk.usable & design.usable, bulk.factor, design.factor)
    return replace(design, centre=bulk.centre, factor=factor), tamed


def _select(
    sample: _Sample, fit: _Fit, groups: IntArray, verbose: int
) -> tuple[_Fit, bool]:
    """Add groups or columns while one passes its test; say if room ran out first."""
    room = len(fit.columns) + min(sample.n_rarer / 2, MAX_SUPPORT)
    rate = FALSE_DISCOVERY_RATE
    with tqdm(desc="Columns refitted", disable=not verbose) as progress:
        while (larger := _extend(sample, fit, groups, room, rate)) is not None:
            if len(larger.columns) > room:
                return fit, True
            progress.update(len(larger.columns) - len(fit.columns))
            fit, rate = larger, rate + FALSE_DISCOVERY_RATE
    return fit, False


def _extend(
    sample: _Sample, fit: _Fit, groups: IntArray, room: float, rate: float
) -> _Fit | None:
    """Try the best few columns, each with the rest of its group and then alone."""
    usable, dispersion = sample.design.usable, sample.dispersion(fit)
    n_groups = len(np.unique(groups[usable]))
    needed_alone = dispersion * chdtri(1, rate / max(usable.sum(), 1))
    for best, mates in _candidates(sample, fit, groups):
        if 1 < len(mates) <= room - len(fit.columns):
            larger = sample.fit(np.concatenate((fit.columns, mates)), fit)
            gain = fit.deviance - larger.deviance
            if gain > dispersion * chdtri(len(mates), rate / n_groups):
                return larger
            if gain <= needed_alone:
                continue
        larger = sample.fit(np.concatenate((fit.columns, best)), fit)
        if fit.deviance - larger.deviance > needed_alone:
            return larger
    return None


def _candidates(
    sample: _Sample, fit: _Fit, groups: IntArray
) -> Iterator[tuple[IntArray, IntArray]]:
    """Yield a column of high score and the columns of its group, for a few groups."""
    scores = sample.scores(sample.design.X, fit)
    untried = scores > 0
    for ranking in range(1 + (sample.tamed is not None)):
        if ranking:
            scores = sample.scores(sample.tamed, fit)
        for _ in range(_CANDIDATES):
            if not (scores * untried).any():
                break
            best = (scores * untried).argmax(axis=0, keepdims=True)
            mates = np.flatnonzero((groups == groups[best]) & untried)
            untried[mates] = False
            yield best, mates


def _variance(log_odds: FloatArray) -> FloatArray:
    return expit(log_odds) * expit(-log_odds)


def _hessian(Z: FloatArray, curvature: FloatArray) -> FloatArray:
    hessian = (curvature * Z.T) @ Z
    # The relative part keeps the ridge above rounding error under huge weights.
    hessian.flat[:: len(hessian) + 1] += _RIDGE + 1e-12 * hessian.diagonal()
    return hessian


def _newton_step(
    Z: FloatArray, trials: FloatArray, successes: FloatArray, coef: FloatArray
) -> tuple[FloatArray, float, float]:
    """Take a damped step; return the coefficients, their loss and Newton's decrement."""

    def loss(coef: FloatArray) -> float:
        log_odds = Z @ coef
        fit = trials @ np.logaddexp(0, log_odds) - successes @ log_odds
        return float(fit + _RIDGE / 2 * coef @ coef)

    log_odds = Z @ coef
    slope = (trials * expit(log_odds) - successes) @ Z + _RIDGE * coef
    step = np.linalg.solve(_hessian(Z, trials * _variance(log_odds)), slope)
    before, decrement = loss(coef), float(slope @ step)
    for _ in range(_MAX_HALVINGS):
        if (after := loss(coef - step)) < before:
            return coef - step, after, decrement
        step /= 2
    return coef, before, 0.0

"""Stute's weighted regression with a penalised shift for each row.

Given the coefficients, the best shift is a soft threshold of the residual. Profiling the
shifts out leaves Huber regression, with the threshold ``outlier_alpha / (2·√jump)``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtr, chdtrc

from sksurvpen._utils.typing import BoolArray, FloatArray
from sksurvpen.solvers.shared import weighted_mad, weighted_median
from sksurvpen.solvers.sparse_group import Fit
from sksurvpen.solvers.stute._regression import WeightedRegression
from sksurvpen.solvers.stute._settings import Settings

# The published λ lets the Huber threshold grow as a power of n, until under heavy
# censoring it clips nothing. It is held between these numbers of scales; the lower is
# its value at n = 1.
_THRESHOLD_RANGE = 0.5, 2.0
# The share of the largest slope of noise. That bound is cautious, and at the whole of it
# the lasso would shrink true effects twice as much.
_AUTO_ALPHA = 0.5
# A bound on the work: the steps are geometric, so as many span 19 decades at least.
_MAX_BRACKET_STEPS = 200
# Squares of the response, and of its rounding errors, must stay in range.
_SMALLEST_RESPONSE, _LARGEST_RESPONSE = 1e-100, 1e100


class Events(NamedTuple):
    """The uncensored rows. ``jump`` is the Kaplan-Meier weight of one copy of a row.

    ``n`` counts all independent observations, the censored ones too, and is the sum of
    their ``sample_weight``. ``sampling`` weighs the loss, with a mean of 1 over them all.
    ``n_distinct`` is how many coefficients it would take to fit every event.
    """

    X: FloatArray
    y: FloatArray
    jump: FloatArray
    sample_weight: FloatArray
    sampling: FloatArray
    n: float
    n_distinct: float

    @property
    def represented(self) -> FloatArray:
        """How many of the ``n`` observations each row stands for, were none censored."""
        return self.sample_weight * self.sampling

    @property
    def weight(self) -> FloatArray:
        """The weight of all copies of each row."""
        return self.represented * self.jump


class StuteFit(NamedTuple):
    """The answer. ``fit`` has the worst status and violation of the two steps."""

    fit: Fit
    outlier_alpha: float
    scale: float
    flagged: BoolArray
    shift: FloatArray
    constant: BoolArray
    collinear: BoolArray


def huber_thresholds(outlier_alpha: float, jump: FloatArray) -> FloatArray:
    """Return the size of residual beyond which each row's shift is not zero."""
    return outlier_alpha / (2 * np.sqrt(jump))


def fit_stute(events: Events, settings: Settings) -> StuteFit:
    """Take the first step, flag outliers, and refit without them if asked."""
    _check_magnitude(events.y)
    centre = weighted_median(events.y, events.weight) if settings.fit_intercept else 0.0
    events = events._replace(y=events.y - centre)
    first = _FirstStep(events, settings, centre)
    first.run()
    fit, regression, flagged = first.fit, first.regression, first.flags()
    shift = first.shifts()

    if settings.refit and np.isfinite(first.outlier_alpha):
        if flagged.all():
            raise ValueError(
                "Every event is flagged as an outlier, so none is left to refit on. "
                'Raise outlier_alpha and outlier_threshold, or leave them at "auto".'
            )
        if flagged.any():
            kept = ~flagged
            regression = WeightedRegression(
                events.X[kept], events.y[kept], events.weight[kept], settings
            )
        fit = regression.least_squares(first.alpha(first.scale))
        shift = np.where(flagged, first.regression.residuals(fit), 0.0)
        if first.fit.status != "converged":
            fit = fit._replace(status=first.fit.status, violation=first.fit.violation)

    return StuteFit(
        fit._replace(intercept=fit.intercept + centre, n_iter=first.n_iter),
        first.outlier_alpha,
        first.scale if first.scale > first.smallest_scale else 0.0,
        flagged,
        shift,
        regression.constant,
        regression.collinear,
    )


def _check_magnitude(y: FloatArray) -> None:
    size = np.abs(y[y != 0])
    if size.size and (
        size.max() > _LARGEST_RESPONSE or np.median(size) < _SMALLEST_RESPONSE
    ):
        raise ValueError(
            f"The event times, of size {size.min():g} to {size.max():g}, are too large "
            "or too small to square. Rescale them, or use log_time=True."
        )


class _FirstStep:
    """The one-step estimator, at a scale that its own residuals reproduce."""

    def __init__(self, events: Events, settings: Settings, centre: float) -> None:
        self.events, self.settings = events, settings
        self.regression = WeightedRegression(events.X, events.y, events.weight, settings)
        self.n_iter = 0
        moved = events.y != 0
        self.scale = (
            weighted_mad(events.y[moved], events.weight[moved])
            if moved.any()
            else abs(centre) or 1.0
        )
        # Residuals below this are rounding error.
        self.smallest_scale = 1e-9 * self.scale + 1e-14 * abs(centre)

    def run(self) -> None:
        """Fit, solving for the scale if a level depends on it."""
        if self.settings.alpha is None or self.settings.outlier_alpha is None:
            self.scale = _fixed_point(
                self._fit_at, self.scale, self.smallest_scale, self.settings.tol
            )
            self._fit_at(self.scale)
        else:
            self.scale = self._fit_at(self.scale)

    def shifts(self) -> FloatArray:
        """Return each row's shift: its residual, soft-thresholded."""
        threshold = huber_thresholds(self.outlier_alpha, self.events.jump)
        return self.residual - np.clip(self.residual, -threshold, threshold)

    def flags(self) -> BoolArray:
        """Mark the shifted rows that count as outliers."""
        shift, n = np.abs(self.shifts()), self.events.n
        if self.settings.outlier_threshold is not None:
            return np.sqrt(self.events.jump) * shift > self.settings.outlier_threshold
        # √(2·log n) is about the largest of n normal errors; three scales is the least.
        scales = np.sqrt(max(9.0, 2 * np.log(n)))
        limit = scales * max(self.scale, self.smallest_scale)
        return (shift > 0) & (np.abs(self.residual) > limit)

    def alpha(self, scale: float, threshold: FloatArray | float = np.inf) -> float:
        """Return the lasso level for a loss that clips residuals at a threshold.

        ``"auto"`` is a share of the largest slope that noise gives any column. Clipping
        makes slopes smaller; a level that ignored this would shrink the fit, inflate the
        scale, and so raise itself until nothing was selected.
        """
        if self.settings.alpha is not None:
            return self.settings.alpha
        events = self.events
        n_penalised = max(int(np.count_nonzero(self.settings.factor)), 2)
        squares = events.weight * events.sampling * events.jump
        variance = np.sum(squares * _clipped_variance(threshold / scale))
        largest_slope = scale * np.sqrt(2 * np.log(n_penalised) * variance)
        return float(_AUTO_ALPHA * largest_slope * self.settings.column_spread)

    def _fit_at(self, scale: float) -> float:
        """Fit with the levels that a scale implies; return the scale of the residuals."""
        events = self.events
        self.outlier_alpha = self.settings.outlier_alpha or scale * self._unit_lambda()
        if np.isinf(self.outlier_alpha):
            self.fit = self.regression.least_squares(self.alpha(scale))
        else:
            threshold = huber_thresholds(self.outlier_alpha, events.jump)
            self.fit = self.regression.huber(threshold, self.alpha(scale, threshold))
        self.n_iter = max(self.n_iter, self.fit.n_iter)
        self.residual = self.regression.residuals(self.fit)
        n_fitted = int(np.count_nonzero(self.fit.coef)) + self.settings.fit_intercept
        return _residual_scale(self.residual, events, n_fitted)

    def _unit_lambda(self) -> float:
        """Return the paper's λ, which is meant for noise of scale 1."""
        n = self.events.n
        # The 1e-4 is the paper's.
        published = n ** (1e-4 - self.events.represented.sum() / n / 2)
        return float(np.clip(published, *(2 * np.array(_THRESHOLD_RANGE) / np.sqrt(n))))


def _clipped_variance(limit: FloatArray | float) -> FloatArray:
    """Return the variance of a standard normal variable clipped at ±limit."""
    # No normal mass lies beyond 40, and an infinite limit would give ∞·0.
    square = np.minimum(limit, 40.0) ** 2
    return chdtr(3, square) + square * chdtrc(1, square)


def _residual_scale(residual: FloatArray, events: Events, n_fitted: int) -> float:
    """Return the weighted MAD, less as many of the smallest residuals as were fitted.

    A robust fit passes almost through that many rows. Counting them would let the scale
    collapse when events are few.
    """
    left_out = min(n_fitted, max(events.n_distinct - 1, 0.0)) / events.n_distinct
    return weighted_mad(residual, events.weight, left_out=left_out)


def _fixed_point(
    update: Callable[[float], float], start: float, floor: float, tol: float
) -> float:
    """Solve ``update(scale) = scale``; return ``floor`` if the scale falls that far.

    Plain iteration can cycle, so the root is bracketed and then left to Brent's method.
    """
    gaps: dict[float, float] = {}

    def gap(scale: float) -> float:
        # Remembered, since a warm-started fit does not repeat to the last digit.
        if scale not in gaps:
            change = update(scale) - scale
            gaps[scale] = change if abs(change) > tol * scale else 0.0
        return gaps[scale]

    scale = start
    for _ in range(_MAX_BRACKET_STEPS):
        falling = gap(scale) < 0
        if gap(scale) == 0 or (falling and scale <= floor):
            break
        # Overshoot a little, but never so far that the last fit is a poor start.
        beyond = (scale + gap(scale)) * (0.8 if falling else 1.25)
        beyond = max(beyond, 0.05 * scale, floor)
        if gap(beyond) != 0 and (gap(beyond) < 0) != falling:
            # tol may be 0, but Brent's method needs a positive tolerance.
            accuracy = max(tol, 1e-14) * min(scale, beyond)
            return float(brentq(gap, scale, beyond, xtol=accuracy, disp=False))
        scale = beyond
    return scale

"""The censored logit's objective on some rows, and how far down it can be solved."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from sksurvpen._utils.parameters import check_auto_or_number
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray
from sksurvpen.censoring import SurvivalTarget, check_horizon, horizon_status
from sksurvpen.estimators._units import count_units
from sksurvpen.estimators._validation import with_feature_names
from sksurvpen.preprocessing import fit_censoring_weights
from sksurvpen.solvers.shared import Design, Path, alpha_grid
from sksurvpen.solvers.sparse_group import (
    PROBE_TOL,
    Fit,
    LogisticLoss,
    SparseGroupPenalty,
    SparseGroupSolver,
)

HONOURED = ("unit", "weight")
WEIGHTINGS = ("outcome", "full")
# A loss under this share of the intercept-only loss means that the fit has saturated:
# 99.9% of the deviance is explained, where glmnet too ends its paths.
SATURATION = 1e-3
# alpha="auto" is this multiple of the largest score that noise alone would produce. In
# the paper's five scenarios held-out log loss is near its least there; the outcome-
# weighted objective becomes unbounded not far below.
AUTO_CONSTANT = {"outcome": 0.4, "full": 0.2}


def loss_mass(weighting: str, censoring_weight: FloatArray) -> FloatArray:
    """Return a in one row's loss, ``a·log(1 + exp(eta)) − w·Y·eta``."""
    return censoring_weight if weighting == "full" else np.ones(len(censoring_weight))


class LogitData:
    """Training rows with their standardisation, labels and censoring weights.

    ``sample_weight`` counts rows, and ``row_weight`` weighs them in the loss.
    """

    def __init__(
        self, settings: Any, X: Any, target: SurvivalTarget, sample_weight: FloatArray
    ) -> None:
        horizon = check_horizon(settings.horizon, target)
        self.target, self.sample_weight = target, sample_weight
        self.row_weight = target.weigh(sample_weight)
        self.case, _ = horizon_status(target, horizon)
        covariates = None if settings.ipcw is None else with_feature_names(settings, X)
        self.ipcw, self.censoring_weight = fit_censoring_weights(
            settings.ipcw, target, covariates, sample_weight, horizon
        )
        self.design = Design.of(
            X,
            self.row_weight,
            fit_intercept=settings.fit_intercept,
            standardize=settings.standardize,
        )

    def count(self, among: BoolArray | None = None) -> float:
        """Count the units, or else the rows; with ``among``, those in that mask."""
        return count_units(self.target.unit, self.sample_weight, among)


class Outcome(NamedTuple):
    """A single fit, and what went wrong on the way to it, if anything.

    ``trouble`` is None, ``"unbounded"``, ``"saturated"``, ``"separated"`` or
    ``"max_iter"``. ``culprits`` are the features whose coefficients drift without end.
    """

    fit: Fit
    trouble: str | None = None
    culprits: IntArray | None = None


class LogitProblem:
    """One weighting and one penalty on a :class:`LogitData`."""

    def __init__(
        self,
        data: LogitData,
        weighting: str,
        penalty: SparseGroupPenalty,
        *,
        tol: float,
        max_iter: int,
        steady: bool = False,
    ) -> None:
        self.data, self.weighting, self.penalty = data, weighting, penalty
        self.share = data.row_weight / data.row_weight.sum()
        self.mass = loss_mass(weighting, data.censoring_weight)
        self.successes = data.censoring_weight * data.case
        self.loss = LogisticLoss(self.share * self.mass, self.share * self.successes)
        self.solver = SparseGroupSolver(
            data.design, penalty, self.loss, tol=tol, max_iter=max_iter, steady=steady
        )
        self.floor = SATURATION * self.solver.null_loss

    def grid(self, alphas: Any, min_ratio: Any) -> FloatArray:
        """Resolve a count or a list of levels."""
        ratio = check_auto_or_number(min_ratio, "alpha_min_ratio", 0, 1, strict=True)
        design, top = self.data.design, self.solver.alpha_max()
        if ratio is not None:
            return alpha_grid(alphas, top, ratio)
        n_cases = self.data.count(self.data.case)
        # With few cases per feature, the lowest levels only overfit, and slowly.
        ratio = 1e-3 if n_cases > 5 * design.usable.sum() else 1e-2
        return alpha_grid(alphas, top, ratio, self.penalty.scales(design))

    def path(self, alphas: FloatArray) -> Path:
        """Follow the levels for as long as the fits are sound."""
        self.solver.approach(alphas[0])
        return self.solver.path(alphas, self.floor)

    def auto_alpha(self) -> float:
        """Return a multiple of sd(score)·Φ⁻¹(1 − 0.05/2p)/√n, at the empty model."""
        design = self.data.design
        penalised = design.usable
        if self.penalty.factor is not None:
            penalised = penalised & (self.penalty.factor > 0)
        if not penalised.any():
            return 0.0
        rate = expit(self.loss.null_intercept if design.fit_intercept else 0.0)
        noise = np.sqrt(self.share @ (self.successes - self.mass * rate) ** 2)
        median = float(np.median((design.spread * design.factor)[penalised]))
        column_scale = self.penalty.scales(design).typical_pull(median)
        # Bonferroni's bound: noise passes it in some column 5% of the time at most.
        quantile = -ndtri(0.05 / (2 * penalised.sum()))
        largest_score = noise * column_scale * quantile / np.sqrt(self.data.count())
        return float(AUTO_CONSTANT[self.weighting] * largest_score)

    def solve(self, alpha: float) -> Outcome:
        """Fit at ``alpha`` or, if no minimiser exists there, at the last sound level."""
        has_free_columns = self.solver.free_features(alpha).size > 0
        # A loose tolerance could stop before a fit shows that it saturates.
        fit = self.solver.solve_cold(alpha, 1e-6 if has_free_columns else None)
        saturated = fit.loss < self.floor
        if fit.status == "unbounded":
            return Outcome(self._last_sound_fit(alpha), "unbounded")
        if saturated and (alpha == 0 or fit.status == "max_iter"):
            return Outcome(self._last_sound_fit(alpha, fit), "saturated")
        if has_free_columns and fit.status == "converged":
            return self._probe_separation(fit)
        if fit.status == "max_iter":
            return Outcome(fit, "max_iter")
        return Outcome(fit, "saturated" if saturated else None)

    def _last_sound_fit(self, alpha: float, otherwise: Fit | None = None) -> Fit:
        # Steps of 7% end close above the bound; 200 of them span six decades, which
        # the weakest column must have too.
        pulls = self.penalty.scales(self.data.design).uneven_pulls()
        extra = 0 if pulls is None else int(np.ptp(np.log(pulls)) / -np.log(0.93))
        levels = self.solver.alpha_max() * 0.93 ** np.arange(200 + extra)
        sound = otherwise
        for fit in self.solver.fits(levels[levels > alpha]):
            if fit.status != "converged" or fit.loss < self.floor:
                break
            sound = fit
        if sound is None:
            raise ValueError(
                "The objective has no minimiser at any alpha: the unpenalised part of "
                "the model already separates the weighted outcome. Penalise those "
                'columns (penalty_factor, group_weights), or use weighting="full".'
            )
        return sound

    def _probe_separation(self, fit: Fit) -> Outcome:
        """Finish a fit that has unpenalised columns, unless some of them run away."""
        tighter = self.solver.solve(fit.alpha, PROBE_TOL)
        final = self.solver.solve(fit.alpha)
        culprits = self.solver.runaway_features(final)
        if culprits.size:
            return Outcome(fit, "separated", culprits)
        final = final._replace(n_iter=fit.n_iter + tighter.n_iter + final.n_iter)
        return Outcome(final, None if final.status == "converged" else "max_iter")

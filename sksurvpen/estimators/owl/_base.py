"""What the OWL regressors share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import (
    check_auto_or_number,
    check_flag,
    check_integer,
    check_number,
)
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._base import LinearRegressor, warn_not_converged
from sksurvpen.estimators._fingerprint import Fingerprinted
from sksurvpen.estimators._validation import (
    TrainingData,
    check_penalty_factor,
    check_regression_data,
)
from sksurvpen.estimators.owl._debias import debias_fit
from sksurvpen.inference import Inference, Terms, check_time_order, sandwich_covariance
from sksurvpen.solvers.sorted_l1 import OWLProblem, RankPenalty, choose_refit


class OWLModel(Fingerprinted, LinearRegressor):
    """A linear model under a sorted-L1 penalty: its set-up and inference."""

    rank_weights: str | ArrayLike
    penalty_factor: ArrayLike | None
    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int

    def _problem(
        self, data: TrainingData, penalty: RankPenalty, tol: float | None = None
    ) -> OWLProblem:
        return OWLProblem(
            data.X,
            data.y,
            data.sample_weight,
            penalty,
            fit_intercept=check_flag(self.fit_intercept, "fit_intercept"),
            standardize=check_flag(self.standardize, "standardize"),
            tol=check_number(self.tol if tol is None else tol, "tol", 0.0),
            max_iter=check_integer(self.max_iter, "max_iter"),
        )

    def _solve(self, problem: OWLProblem, alpha: float) -> None:
        fit = problem.solve(alpha)
        self.coef_, self.intercept_, self.alpha_ = fit.coef, fit.intercept, fit.alpha
        self.clusters_, self.n_iter_ = fit.clusters, fit.n_iter
        self.rank_weights_ = problem.penalty.weights
        self.grouping_ = problem.penalty.grouping
        if fit.gap > self.tol:
            warn_not_converged(self, fit.gap)

    def _has_default_level(self) -> bool:
        return False

    def _infer(
        self,
        X: Any,
        y: Any,
        *,
        features: Any,
        level: float,
        sample_weight: ArrayLike | None,
        debias: str = "refit",
        nodewise_alpha: float | str = "auto",
        cov_type: str = "hc",
        max_lag: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> Inference:
        data = check_regression_data(self, X, y, sample_weight, reset=False)
        if cov_type == "hac":
            check_time_order(X=X, y=y, sample_weight=sample_weight)
        self._warn_if_other_data(data)
        check_target_size(data.y)
        terms = Terms.select(
            features, feature_names(self), fit_intercept=self.fit_intercept
        )
        penalty = RankPenalty(
            check_penalty_factor(self),
            self.rank_weights_,
            self.rank_weights if isinstance(self.rank_weights, str) else "given",
        )
        selected, notes = self.coef_ != 0, list[str]()
        if debias == "refit" and self.alpha_ > 0:
            problem = self._problem(data, penalty)
            alpha = None if self._has_default_level() else self.alpha_
            selected, notes = choose_refit(
                problem, selected, alpha, serial=cov_type == "hac"
            )
        step = debias_fit(
            self,
            data,
            terms,
            selected=selected,
            serial=cov_type == "hac",
            debias=debias,
            nodewise_alpha=nodewise_alpha,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        covariance = sandwich_covariance(
            step.influence, data.sample_weight, cov_type=cov_type, max_lag=max_lag
        )
        notes, df_terms = notes + step.notes, None
        if evidence := step.evidence(data, terms.fit_intercept):
            notes += evidence.notes(terms.names, step.unidentified)
            df_terms = evidence.df_for_hc3
        return terms.inference(
            step.estimate,
            covariance,
            method=f"{step.method}, {cov_type.upper()} covariance",
            level=level,
            penalized=terms.pick(self.coef_, self.intercept_),
            unidentified=step.unidentified,
            n_samples=float(data.sample_weight.sum()),
            df_covariance=step.df,
            df_terms=df_terms,
            notes=notes,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def check_min_ratio(value: float | str) -> float | None:
    """Read ``alpha_min_ratio``, with None for ``"auto"``."""
    return check_auto_or_number(value, "alpha_min_ratio", 0, 1, strict=True)


def check_target_size(y: FloatArray) -> None:
    """Refuse a target whose squared errors, or their variance, cannot be held."""
    size = np.abs(y).max()
    # That variance is a fourth power, and doubles end near 1e±308.
    if size and not 1e-70 < size < 1e70:
        raise ValueError(
            f"y reaches {size:.3g}, too large or too small for its squared errors to be "
            "compared (outside 1e-70 to 1e70): rescale it."
        )

"""Intervals for the coefficients that the tangent lasso has selected."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksurvpen._utils.arrays import check_sample_weight, preview
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_option
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray, RandomStateLike
from sksurvpen.estimators._base import warn_not_converged
from sksurvpen.estimators._units import kept_clusters
from sksurvpen.estimators._validation import (
    TrainingData,
    check_penalty_factor,
    check_regression_data,
)
from sksurvpen.inference import (
    Directions,
    Evidence,
    Inference,
    Terms,
    bootstrap,
    debiasing_directions,
    measure_evidence,
    refitted_terms,
    sandwich_covariance,
)
from sksurvpen.solvers.mte import Problem, SupportFit, refit_support, selection_covariance

# A row with less than half of its weight counts as an outlier.
OUTLIER_WEIGHT = 0.5
_SELECTION_NOTE = (
    "These features were selected on the same data, so one that was selected by mistake "
    "often looks significant: its interval misses zero far more often than the level "
    'says. group_tests("holm") is safer, since it counts the features left out, but a '
    "stand-in for a similar feature can pass even that."
)


def infer_mte(
    model: Any,
    X: Any,
    y: Any,
    *,
    features: Any,
    level: float,
    sample_weight: ArrayLike | None,
    method: str = "sandwich",
    n_draws: int | None = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomStateLike = None,
) -> Inference:
    """Take the sandwich on the selected support, or bootstrap the whole fit."""
    check_option(method, "method", ("sandwich", "bootstrap"))
    if method == "sandwich" and (n_draws is not None or clusters is not None):
        raise ValueError('n_draws and clusters apply only with method="bootstrap".')
    data = check_regression_data(model, X, y, sample_weight, reset=False)
    model._warn_if_other_data(data)
    penalised = check_penalty_factor(model) > 0
    penalised &= model.alpha_ > 0 or bool(model.adaptive_alpha_)
    support = np.flatnonzero((model.coef_ != 0) | ~penalised)
    terms = _selected_terms(model, features, support)
    fitted = terms.pick(model.coef_, model.intercept_)
    refit = _Refit.of(model, data, terms, support)

    if method == "sandwich":
        if not refit.fit.converged:
            warn_not_converged(model, refit.fit.violation)
        details = refit.sandwich(penalised)
    else:
        draws = bootstrap(
            partial(refitted_terms, model._resampled_estimator(), X, y, terms),
            check_sample_weight(sample_weight, data.n_input_rows),
            n_draws=n_draws,
            clusters=clusters,
            n_jobs=n_jobs,
            verbose=verbose,
            random_state=random_state,
        )
        details = {"estimate": fitted, **draws.summary("Tangent lasso")}
        details |= refit.limits(clusters)
    if penalised.any():
        details["notes"] = [*details.get("notes", ()), _SELECTION_NOTE]
    if features is None:
        details["n_unselected"] = len(penalised) - len(support)
    return terms.inference(level=level, penalized=fitted, **details)


def _selected_terms(model: Any, features: Any, support: IntArray) -> Terms:
    """Read ``features``; None means the selected ones, and others are refused."""
    names = feature_names(model)
    terms = Terms.select(features, names, fit_intercept=model.fit_intercept)
    if features is None:
        if not (support.size or model.fit_intercept):
            raise ValueError(
                "The model is empty, so nothing has an interval: lower alpha."
            )
        wanted = terms.names[: terms.with_intercept] + support.tolist()
        return Terms.select(wanted, names, fit_intercept=model.fit_intercept)
    left_out = np.setdiff1d(terms.columns, support)
    if left_out.size:
        raise ValueError(
            f"The fit did not select {preview(names[j] for j in left_out)}, and only "
            "selected features have intervals. To test a feature whatever its effect, "
            "fit with a penalty_factor of 0 for it."
        )
    return terms


@dataclass(frozen=True, eq=False)
class _Refit:
    """The unpenalised fit on the support: a penalty would bias the intervals' centre."""

    data: TrainingData
    terms: Terms
    support: IntArray
    problem: Problem
    fit: SupportFit

    @classmethod
    def of(
        cls, model: Any, data: TrainingData, terms: Terms, support: IntArray
    ) -> "_Refit":
        problem = model._problem(data.X, data.y, data.sample_weight)
        fit = refit_support(
            problem,
            support,
            data.y - data.X @ model.coef_ - model.intercept_,
            scale=model.scale_,
            tangent=model.tangent_,
            order=model.order,
            tol=model.tol,
            max_iter=model.max_iter,
        )
        return cls(data, terms, support, problem, fit)

    @property
    def n_coefficients(self) -> int:
        return len(self.support) + self.terms.fit_intercept

    @property
    def freedom(self) -> float:
        kept = float(self.data.sample_weight @ self.fit.robust_weights)
        return kept - self.n_coefficients

    def directions(self, curvature: FloatArray) -> Directions:
        places = np.searchsorted(self.support, self.terms.columns)
        return debiasing_directions(
            self.data.X[:, self.support],
            replace(self.terms, columns=places),
            self.data.sample_weight,
            curvature=curvature,
            nodewise_alpha=0.0,
        )

    def evidence(self, directions: Directions, clusters: Any = None) -> Evidence:
        """Count no outlier: the row that it leaves alone in a category has no check."""
        weights = self.fit.robust_weights
        weights = np.where(weights < OUTLIER_WEIGHT, 0.0, weights)
        return measure_evidence(
            self.data.X[:, self.support],
            directions.values,
            self.data.sample_weight,
            curvature=weights,
            variance=weights**2,
            fit_intercept=self.terms.fit_intercept,
            clusters=clusters,
        )

    def sandwich(self, penalised: BoolArray) -> dict[str, Any]:
        """Return the estimate and its covariance, as ``Terms.inference`` takes them."""
        fit, terms, weight = self.fit, self.terms, self.data.sample_weight
        if self.freedom < 1:
            raise ValueError(
                "The sandwich needs more rows than coefficients, but the robust weights "
                f"sum to {weight @ fit.robust_weights:.3g} sample(s) for "
                f"{self.n_coefficients}. Raise alpha."
            )
        directions = self.directions(fit.curvature)
        evidence = self.evidence(directions)
        influence = directions.influence(fit.gradient) * evidence.inflation
        covariance = sandwich_covariance(influence, weight)
        # Huber's small-sample factor: a Hessian whose rows differ in curvature is noisy.
        mean_slope = np.average(fit.curvature, weights=weight)
        unevenness = np.average((fit.curvature / mean_slope - 1) ** 2, weights=weight)
        covariance *= (1 + unevenness * self.n_coefficients / weight.sum()) ** 2
        rivals = selection_covariance(self.problem, self.support, fit, penalised)
        places = 1 + np.searchsorted(self.support, terms.columns)
        places = np.insert(places, 0, 0) if terms.with_intercept else places
        return {
            "estimate": terms.pick(fit.coef, fit.intercept),
            "covariance": covariance + rivals[np.ix_(places, places)],
            "method": "Tangent likelihood refitted on the selected support, sandwich",
            "unidentified": evidence.unsupported(terms.names) | directions.unidentified,
            "n_samples": float(weight.sum()),
            "df_covariance": self.freedom,
            "df_terms": evidence.df,
        }

    def limits(self, clusters: Any) -> dict[str, Any]:
        """Say which terms rest on few rows; resampling those is no help."""
        if self.freedom < 1:
            return {}
        clusters = kept_clusters(clusters, self.data)
        directions = self.directions(self.fit.robust_weights)
        evidence = self.evidence(directions, clusters)
        causes = evidence.unsupported(self.terms.names) | directions.unidentified
        return {"unidentified": causes, "df_terms": evidence.df}

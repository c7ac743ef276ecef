"""What the logit and its cross-validating form share."""

import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_flag, check_integer, check_number, is_same
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._base import (
    HorizonEstimator,
    linear_predictor,
    warn_not_converged,
)
from sksurvpen.estimators._fingerprint import Fingerprinted
from sksurvpen.estimators._groups import resolve_groups
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
)
from sksurvpen.estimators.logit._censoring_check import warn_if_censoring_follows_risk
from sksurvpen.estimators.logit._inference import infer_logit
from sksurvpen.estimators.logit._problem import HONOURED, LogitData, Outcome
from sksurvpen.inference import Inference
from sksurvpen.preprocessing import has_plain_weights
from sksurvpen.solvers.sparse_group import SparseGroupPenalty


class HorizonLogit(Fingerprinted, HorizonEstimator):
    """A logit of failure by a horizon: its predictions and its set-up."""

    _added: ClassVar[dict[str, Any]] = {"cause": None}

    cause: int | None
    penalty_factor: ArrayLike | None
    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int

    def decision_function(self, X: Any) -> FloatArray:
        """Return the log odds of failure by the horizon.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        log_odds : ndarray of shape (n_samples,)
            ``intercept_ + X @ coef_``.
        """
        return linear_predictor(self, X)

    def predict(self, X: Any) -> FloatArray:
        """Return the probability of failure by the horizon.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        probability : ndarray of shape (n_samples,)
            A risk: larger means earlier.
        """
        return expit(self.decision_function(X))

    def predict_proba(self, X: Any) -> FloatArray:
        """Return the probabilities of surviving, and of failing by, the horizon.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, 2)
            The second column is :meth:`predict`.
        """
        log_odds = self.decision_function(X)
        return expit(np.column_stack((-log_odds, log_odds)))

    def _prepare(
        self, X: Any, y: Any, sample_weight: ArrayLike | None, l1_ratios: list[Any]
    ) -> tuple[TrainingData, list[SparseGroupPenalty]]:
        """Validate the data and the shared parameters; build a penalty per l1_ratio."""
        check_flag(self.fit_intercept, "fit_intercept")
        check_flag(self.standardize, "standardize")
        check_number(self.tol, "tol", 0.0)
        check_integer(self.max_iter, "max_iter")
        ratios = [check_number(ratio, "l1_ratio", 0.0, 1.0) for ratio in l1_ratios]
        data = check_censored_data(self, X, y, sample_weight, honours=HONOURED)
        factor = check_penalty_factor(self)
        penalised = not is_same(getattr(self, "alpha", "cv"), 0)
        groups = resolve_groups(self, groups_matter=penalised and min(ratios) < 1)
        self.feature_groups_ = groups.labels
        return data, [
            SparseGroupPenalty(factor, groups.codes, ratio, groups.weights)
            for ratio in ratios
        ]

    def _store(self, outcome: Outcome, data: LogitData) -> None:
        fit = outcome.fit
        self.coef_, self.intercept_, self.alpha_ = fit.coef, fit.intercept, fit.alpha
        self.n_iter_ = max(fit.n_iter, 1)
        self.ipcw_ = data.ipcw
        if has_plain_weights(data.ipcw):
            risk = expit(data.design.X @ fit.coef + fit.intercept)
            warn_if_censoring_follows_risk(
                risk, data.censoring_weight, data.target, data.sample_weight
            )

    def _warn(self, outcome: Outcome, alpha: float) -> None:
        """Explain why the fit asked for at ``alpha`` is missing or doubtful."""
        if outcome.trouble is None:
            return
        if outcome.trouble == "max_iter":
            warn_not_converged(self, outcome.fit.violation)
            return
        if outcome.trouble == "unbounded":
            message = (
                f"At alpha={alpha:g} the objective is unbounded: censoring weights above "
                '1 let the loss of weighting="outcome" fall for ever. Use a larger '
                'alpha, or weighting="full".'
            )
        elif outcome.trouble == "saturated":
            message = (
                f"At alpha={alpha:g} the fit is saturated: the features separate the "
                "outcome, so its probabilities are too extreme. Use a larger alpha, and "
                "check that no column leaks the outcome."
            )
        else:
            names = np.array(feature_names(self))[outcome.culprits]
            message = (
                f"The unpenalised column {preview(names)} separates the outcome of some "
                "rows, so its coefficient has no finite value and the one stored is "
                "arbitrary. Penalise it, or leave it out."
            )
        if outcome.fit.alpha != alpha:
            message += f" The last sound fit was kept, at alpha_={outcome.fit.alpha:g}."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _infer(self, X: Any, y: Any, **options: Any) -> Inference:
        return infer_logit(self, X, y, **options)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

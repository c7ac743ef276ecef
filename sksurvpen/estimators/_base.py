"""What the estimators have in common."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils import RegressorTags, Tags

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.labels import check_row_labels
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._record import Recorded
from sksurvpen.estimators._validation import check_features, check_regression_data
from sksurvpen.metrics import concordance_index, horizon_auc
from sksurvpen.solvers import Path


class CensoredEstimator(Recorded, Stored, BaseEstimator):
    """An estimator of a survival target, whose ``predict`` is a risk.

    Until it is fitted, it is neither a classifier nor a regressor to scikit-learn, whose
    ways of splitting and changing such targets make no sense for censored times. Once
    fitted it maps a row to a number, and says so, as ``partial_dependence`` requires.
    """

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Harrell's concordance between the predicted risks and ``y``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : structured array or frame of shape (n_samples,)
            The survival target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        score : float
            1 for a perfect ranking, and 0.5 for a random one.
        """
        check_row_labels(X=X, y=y, sample_weight=sample_weight)
        risk, cause = self.predict(X), getattr(self, "cause", None)
        return concordance_index(y, risk, cause=cause, sample_weight=sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if hasattr(self, "n_features_in_"):
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags


class HorizonEstimator(CensoredEstimator):
    """An estimator of failure by a horizon, scored by its AUC there."""

    horizon: float

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the AUC at the horizon, under these rows' own Kaplan-Meier weights.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.
        y : structured array or frame of shape (n_samples,)
            The survival target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        score : float
            1 for a perfect ranking, and 0.5 for a random one.
        """
        cause = getattr(self, "cause", None)
        return horizon_auc(
            y, self._risk(X), self.horizon, cause=cause, sample_weight=sample_weight, X=X
        )

    def _risk(self, X: Any) -> FloatArray:
        # Probabilities round to 0 and 1, and so tie, where a decision function does not.
        model: Any = self
        return getattr(model, "decision_function", model.predict)(X)


class LinearRegressor(Stored, RegressorMixin, BaseEstimator):
    """A linear model of a numeric target."""

    coef_: FloatArray
    intercept_: float

    def predict(self, X: Any) -> FloatArray:
        """Return the fitted value of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            ``intercept_ + X @ coef_``.
        """
        return linear_predictor(self, X)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the R² of the predictions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        score : float
            1 for exact predictions, and 0 for those no better than the mean of ``y``.
        """
        data = check_regression_data(self, X, y, sample_weight, reset=False)
        fitted = _add_up(self, data.X)
        # A power of two changes no digit, and keeps the squares from overflowing.
        exponent = -np.frexp(max(np.abs(data.y).max(), np.abs(fitted).max()))[1]
        observed, fitted = np.ldexp(data.y, exponent), np.ldexp(fitted, exponent)
        share = data.sample_weight / data.sample_weight.max()
        return float(r2_score(observed, fitted, sample_weight=share))


def linear_predictor(estimator: Any, X: Any) -> FloatArray:
    """Validate X and return ``intercept_ + X @ coef_``."""
    return _add_up(estimator, check_features(estimator, X, reset=False))


def _add_up(estimator: Any, X: Any) -> FloatArray:
    with np.errstate(over="ignore", invalid="ignore"):
        return refuse_overflow(X @ estimator.coef_ + estimator.intercept_)


def refuse_overflow(predictions: FloatArray) -> FloatArray:
    """Return the predictions, if all are finite."""
    overflowed = np.unique(np.nonzero(~np.isfinite(predictions))[0])
    if overflowed.size:
        raise ValueError(
            f"The model overflows at row {preview(overflowed)} of X: its values are "
            "too large. Put a Winsorizer before this estimator."
        )
    return predictions


def finish_path(model: Any, path: Path) -> Path:
    """Name the columns of a path, and warn if the solver's iterations cut it short."""
    if path.stop_reason == "max_iter":
        warnings.warn(
            f"The path ends after {len(path.alphas)} level(s): the next did not reach "
            f"tol={model.tol:g} in max_iter={model.max_iter} iterations. Increase "
            "max_iter, or loosen tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    named = hasattr(model, "feature_names_in_")
    return replace(path, feature_names=feature_names(model) if named else None)


def warn_not_converged(
    estimator: Any, violation: float, fix: str = "Increase max_iter, or loosen tol."
) -> None:
    """Warn that the solver stopped early; ``violation`` is in the units of ``tol``."""
    warnings.warn(
        f"{type(estimator).__name__} did not converge in max_iter={estimator.max_iter} "
        f"iterations: its optimality violation is {violation:.3g}, above "
        f"tol={estimator.tol:g}. {fix}",
        ConvergenceWarning,
        stacklevel=3,
    )

"""What the estimators have in common."""

import warnings
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._validation import check_features
from sksurvpen.metrics import concordance_index, horizon_auc


class CensoredEstimator(BaseEstimator):
    """An estimator of a survival target, whose ``predict`` is a risk.

    It is neither a classifier nor a regressor to scikit-learn, whose stratified folds
    and R² make no sense for censored times.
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
        return concordance_index(y, self.predict(X), sample_weight=sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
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
        # Probabilities round to 0 and 1, and so tie, where a decision function does not.
        risk = getattr(self, "decision_function", self.predict)(X)
        return horizon_auc(y, risk, self.horizon, sample_weight=sample_weight)


def linear_predictor(estimator: Any, X: Any) -> FloatArray:
    """Validate X and return ``intercept_ + X @ coef_``."""
    X = check_features(estimator, X, reset=False)
    return X @ estimator.coef_ + estimator.intercept_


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

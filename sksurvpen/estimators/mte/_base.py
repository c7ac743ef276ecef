"""What the tangent likelihood estimators have in common."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sksurvpen._utils.parameters import (
    check_auto_or_number,
    check_flag,
    check_integer,
    check_number,
    is_auto,
)
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._base import LinearRegressor, warn_not_converged
from sksurvpen.estimators._fingerprint import Fingerprinted
from sksurvpen.estimators._validation import TrainingData, check_penalty_factor
from sksurvpen.estimators.mte._inference import OUTLIER_WEIGHT, infer_mte
from sksurvpen.inference import Inference, call_with_options
from sksurvpen.solvers.mte import Problem, Settings, TangentFit, TangentLasso
from sksurvpen.solvers.shared import Design

# Just under the peak of the normal density, above which no row has full weight.
LARGEST_TANGENT = 0.39
_DOUBTS = {
    "outliers": (
        "about a quarter of the rows or more look like outliers, and the features "
        "explain little of the rest. With so few good rows for each feature, a real "
        "signal can be missed. Remove rows that you know to be wrong, or use fewer "
        "features, and compare the fits."
    ),
    "leverage": (
        "another model fits the rows with ordinary features far better, but not the rows "
        "with extreme ones. Check the extreme values of X, and compare a fit without "
        "those rows."
    ),
    "shrinkage": (
        "it is far worse than its start. Extreme values in X can cause that, since they "
        "inflate the spread, and so the penalty, of their columns. Check them, or scale "
        "X with RobustScaler and set standardize=False."
    ),
}


class BaseMTE(Fingerprinted, LinearRegressor):
    """A linear model fitted by the tangent lasso; a subclass chooses alpha."""

    tangent: float | str
    order: int
    scale: float | None
    adaptive: bool
    adaptive_alpha: float | str
    penalty_factor: ArrayLike | None
    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int

    def _settings(self) -> Settings:
        # The limits on the scale keep its square within range.
        scale = self.scale
        return Settings(
            check_auto_or_number(self.tangent, "tangent", 0.0, LARGEST_TANGENT),
            check_integer(self.order, "order", 0, 3),
            None if scale is None else check_number(scale, "scale", 1e-140, 1e140),
            check_flag(self.adaptive, "adaptive"),
            check_auto_or_number(self.adaptive_alpha, "adaptive_alpha"),
            check_number(self.tol, "tol", 0.0, strict=True),
            check_integer(self.max_iter, "max_iter"),
        )

    def _problem(self, X: FloatArray, y: FloatArray, weight: FloatArray) -> Problem:
        design = Design.of(
            X,
            weight,
            fit_intercept=check_flag(self.fit_intercept, "fit_intercept"),
            standardize=check_flag(self.standardize, "standardize"),
        )
        factor = check_penalty_factor(self)
        return Problem.of(design, y, weight, factor, robust=self.tangent != 0)

    def _fit_at(
        self, alpha: float, lasso: TangentLasso, data: TrainingData
    ) -> TangentFit:
        """Fit all of ``data`` at one level, and store the results."""
        fit = lasso.fit(alpha)
        self.coef_, self.intercept_ = fit.coef, fit.intercept
        self.alpha_, self.adaptive_alpha_ = alpha, fit.adaptive_alpha
        self.scale_, self.tangent_, self.n_iter_ = fit.scale, fit.tangent, fit.n_iter
        self.robust_weights_ = data.per_input_row(fit.robust_weights)
        if fit.converged:
            automatic = is_auto(getattr(self, "alpha", None))
            doubt = lasso.doubt(fit, automatic=automatic)
            self._warn_of_poor_fit(lasso.problem, fit.robust_weights, doubt)
        else:
            warn_not_converged(self, fit.violation)
        return fit

    def _infer(self, X: Any, y: Any, **options: Any) -> Inference:
        hook = partial(infer_mte, self)
        return call_with_options(hook, type(self).__name__, X, y, **options)

    def _resampled_estimator(self) -> BaseEstimator:
        """Return the estimator that each bootstrap draw fits."""
        return self

    def _warn_of_poor_fit(
        self, problem: Problem, weights: FloatArray, doubt: str | None
    ) -> None:
        rejected = float(problem.share @ (weights < OUTLIER_WEIGHT))
        tied = float(problem.share @ (problem.y == 0))
        if tied > 0.5 and rejected > 0 and np.isclose(tied + rejected, 1.0):
            message = (
                f"y is mostly constant: {tied:.0%} of it equals {problem.offset:g}, and "
                "every other row is treated as an outlier. If those rows matter, give "
                "their noise level as scale, set tangent=0, or model them separately."
            )
        elif self.scale is not None and rejected > 0.5:
            message = (
                f"At scale={self.scale:g}, {rejected:.0%} of the rows are treated as "
                "outliers, so the fit describes a minority. Give scale in the unit of y, "
                "leave it at None, or lower alpha."
            )
        elif doubt is not None:
            message = f"The fit may have broken down: {_DOUBTS[doubt]}"
        else:
            return
        warnings.warn(message, UserWarning, stacklevel=4)

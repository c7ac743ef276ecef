"""The maximum tangent likelihood lasso."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import clone

from sksurvpen._utils.parameters import check_auto_or_number
from sksurvpen.estimators._base import finish_path
from sksurvpen.estimators._validation import check_regression_data
from sksurvpen.estimators.mte._base import BaseMTE
from sksurvpen.solvers.mte import TangentLasso
from sksurvpen.solvers.shared import Path


class MTELasso(BaseMTE):
    """Sparse linear regression in which gross outliers lose all influence.

    With residuals r, the standard normal density φ and a noise scale σ, it minimises::

        σ² · mean[−ln_t φ(r / σ)] + alpha · Σ f_j·|b_j|

    over standardised coefficients b. ``ln_t`` is the logarithm above the tangent t, and
    its Taylor polynomial below. An adaptive stage then repeats the fit with the penalty
    ``adaptive_alpha · Σ f_j·|b_j| / |first-stage b_j|``. The loss is not convex: the
    minimiser is the one reached from the best of several robust starts, none of them
    random.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty of the first stage. ``"auto"`` is ``0.45·σ·√(mean w)·√(2·log p / n)``,
        with the scale and robust weights w of the start, and n the sum of the weights.
        It is lowered where its shrinkage would inflate σ by more than a fifth.
    tangent : float in [0, 0.39] or "auto", default="auto"
        Rows whose density φ(r / σ) is below it lose weight: those beyond 1.7σ at 0.1,
        and beyond 3.5σ at 0.001. 0 is least squares: with ``adaptive=False`` and
        ``standardize=False``, scikit-learn's ``Lasso``. ``"auto"`` takes the least value
        from 0.001 to 0.2 whose sandwich covariance is close to the smallest.
    order : {0, 1, 2, 3}, default=1
        The degree of the polynomial. A row below the tangent has the weight
        ``1 − (1 − φ / t)^order``, so 0 trims it.
    scale : float, default=None
        Fixes σ, in the unit of ``y``. None estimates it from the rows that are not
        outliers.
    adaptive : bool, default=True
        Whether to run the adaptive stage, which removes most of the shrinkage and of the
        false selections.
    adaptive_alpha : float or "auto", default="auto"
        The penalty of the adaptive stage. ``"auto"`` is ``σ²·(mean w)·log(n) / n``.
    penalty_factor : array-like of shape (n_features,) or dict, default=None
        The multipliers f, in both stages. 0 leaves a feature unpenalised.
        A dict or Series is matched by column or MIDAS variable; those left out have 1.
    fit_intercept : bool, default=True
        Whether to fit an unpenalised intercept.
    standardize : bool, default=True
        Whether the first stage penalises the coefficients of columns of unit variance.
    tol : float, default=1e-6
        The largest violation of the optimality conditions allowed, as a share of σ.
    max_iter : int, default=1000
        The most reweighting steps in one descent.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients, on the scale of the input.
    intercept_ : float
        The intercept.
    alpha_, tangent_, scale_ : float
        The values used. After an exact fit the scale is 1e-8 of the spread of ``y``.
    adaptive_alpha_ : float or None
        The value used; None without an adaptive stage.
    robust_weights_ : ndarray of shape (n_samples,)
        Each training row's weight in the fit, from 1 down to 0 for a gross outlier. It
        is also 0 where ``sample_weight`` is.
    n_iter_ : int
        The reweighting steps of the longest descent.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if ``X`` had any.

    See Also
    --------
    MTELassoCV : Chooses alpha by cross-validation.

    References
    ----------
    Li, S. (2018). *Two Essays on High-Dimensional Robust Variable Selection and an
    Application to Corporate Bankruptcy Prediction*, chapter 1. PhD dissertation,
    University of Cincinnati.

    Examples
    --------
    >>> from sksurvpen import MTELasso
    >>> from sksurvpen.datasets import make_mte_regression
    >>> data = make_mte_regression(200, 12, errors="shifted", random_state=0)
    >>> model = MTELasso().fit(data.X, data.y)
    >>> model.coef_.nonzero()[0].tolist()
    [0, 1, 2, 3, 8, 9]
    >>> float(model.robust_weights_[data.outlier_mask].max())
    0.0
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        tangent: float | str = "auto",
        order: int = 1,
        scale: float | None = None,
        adaptive: bool = True,
        adaptive_alpha: float | str = "auto",
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-6,
        max_iter: int = 1000,
    ) -> None:
        self.alpha = alpha
        self.tangent = tangent
        self.order = order
        self.scale = scale
        self.adaptive = adaptive
        self.adaptive_alpha = adaptive_alpha
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights: 2 repeats a row, and 0 drops it.

        Returns
        -------
        self : MTELasso
            The fitted estimator.
        """
        alpha, settings = check_auto_or_number(self.alpha, "alpha"), self._settings()
        data = check_regression_data(self, X, y, sample_weight)
        lasso = TangentLasso(self._problem(data.X, data.y, data.sample_weight), settings)
        self._fit_at(lasso.auto_alpha() if alpha is None else alpha, lasso, data)
        return self

    def path(
        self,
        X: Any,
        y: ArrayLike,
        alphas: int | ArrayLike = 100,
        sample_weight: ArrayLike | None = None,
    ) -> Path:
        """Fit both stages at each of many first-stage levels, changing no fitted state.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The response.
        alphas : int or array-like, default=100
            The levels, or how many to put on the grid of :class:`MTELassoCV`.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        path : Path
            Its ``alphas``, ``coefs``, ``intercepts`` and ``stop_reason``. It ends before
            the first level that does not converge. Close levels start from each other, so
            one may reach another local minimum than ``fit`` does.
        """
        model, settings = clone(self), self._settings()
        data = check_regression_data(model, X, y, sample_weight)
        lasso = TangentLasso(model._problem(data.X, data.y, data.sample_weight), settings)
        levels = lasso.grid(alphas, None)
        return finish_path(model, lasso.path(levels).as_path(levels))

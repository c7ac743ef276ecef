"""OWL regression at one penalty level."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import clone

from sksurvpen._utils.parameters import check_auto_or_number, check_option, is_auto
from sksurvpen.estimators._base import finish_path
from sksurvpen.estimators._validation import check_regression_data
from sksurvpen.estimators.owl._base import OWLModel, check_min_ratio
from sksurvpen.estimators.owl._penalty import check_penalty
from sksurvpen.solvers import Path
from sksurvpen.solvers.sorted_l1 import OWLProblem


class OWLRegression(OWLModel):
    """Least squares with an ordered weighted L1 penalty: OSCAR, SLOPE or your own.

    It minimises::

        ½·mean[(y − b₀ − xᵀb)²] + alpha · Σ_j w_j·|b|_(j),    |b|_(1) ≥ |b|_(2) ≥ …

    where the penalty acts on the coefficients of standardised features. Larger
    coefficients meet larger weights, so strongly correlated features get one magnitude
    where the lasso would keep one of them.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty level; 0 gives least squares. ``"auto"`` follows ``alpha_rule``.
    rank_weights : {"oscar", "bh"} or array-like, default="oscar"
        The w_j, for p penalised features. ``"oscar"`` is 1 + grouping·(p − j)/p, and
        ``"bh"`` is SLOPE's Φ⁻¹(1 − fdr·j/2p). An array of p values that do not increase
        is used as given.
    grouping : float or "auto", default="auto"
        How strongly OSCAR ties features together; 0 is the lasso. ``"auto"`` is
        √(log p / n).
    fdr : float, default=0.1
        The nominal false discovery rate in the ``"bh"`` weights.
    alpha_rule : {"refit", "paper"}, default="refit"
        ``alpha="auto"`` is c·σ·√(1 + 1/log n)·Φ⁻¹(1 − 0.05/2p)/√n. ``"refit"`` takes σ
        from least squares on the features that a lasso selects, and c = 0.55, raised
        where more than n/50 useless features would pass; with ``"bh"`` weights its level
        is σ/√n. ``"paper"`` takes c = 2 and iterates σ from 1 on the penalised residuals,
        which can end at the empty model. For weights given as an array, the level is
        divided by the first.
    penalty_factor : array-like of shape (n_features,) or dict, default=None
        Multiplies each standardised coefficient inside the penalty. A feature with 0 is
        unpenalised: it is not ranked, and does not count in p.
        A dict or Series is matched by column or MIDAS variable; those left out have 1.
    fit_intercept : bool, default=True
        Whether to fit the unpenalised b₀.
    standardize : bool, default=True
        Whether the penalty acts on standardised features.
    tol : float, default=1e-8
        The largest duality gap to accept, as a share of the objective.
    max_iter : int, default=10000
        The most proximal gradient steps at any one level.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients, on the scale of the input.
    intercept_ : float
        The intercept.
    alpha_ : float
        The level that was fitted.
    rank_weights_ : ndarray of shape (n_penalised,)
        The w_j.
    grouping_ : float
        OSCAR's ``grouping``; 0 with other weights.
    clusters_ : list of ndarray
        Positions of the selected penalised features, grouped by their magnitude inside
        the penalty, largest first. A feature tied to no other is a cluster of one.
    n_iter_ : int
        The proximal gradient steps taken at ``alpha_``.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had any.

    See Also
    --------
    OWLRegressionCV : Chooses ``alpha`` and ``grouping`` by cross-validation.
    DebiasedOWL : Adds intervals and tests.

    Examples
    --------
    >>> from sksurvpen import OWLRegression
    >>> from sksurvpen.datasets import make_owl_regression
    >>> data = make_owl_regression(100, random_state=0)
    >>> data.X[:, 49] = data.X[:, 0]
    >>> model = OWLRegression().fit(data.X, data.y)
    >>> model.coef_[[0, 49, 2]].round(1).tolist()
    [5.0, 5.0, 3.3]
    >>> [cluster.tolist() for cluster in model.clusters_ if len(cluster) > 1]
    [[0, 49]]
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        rank_weights: str | ArrayLike = "oscar",
        grouping: float | str = "auto",
        fdr: float = 0.1,
        alpha_rule: str = "refit",
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-8,
        max_iter: int = 10_000,
    ) -> None:
        self.alpha = alpha
        self.rank_weights = rank_weights
        self.grouping = grouping
        self.fdr = fdr
        self.alpha_rule = alpha_rule
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the penalised regression.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features. A sparse matrix stays sparse.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        self : OWLRegression
            The fitted estimator.
        """
        given = check_auto_or_number(self.alpha, "alpha")
        check_option(self.alpha_rule, "alpha_rule", ("refit", "paper"))
        problem = self._prepare(X, y, sample_weight)
        alpha = problem.auto_alpha(self.alpha_rule) if given is None else given
        self._solve(problem, alpha)
        return self

    def path(
        self,
        X: Any,
        y: Any,
        alphas: int | ArrayLike = 100,
        *,
        alpha_min_ratio: float | str = "auto",
        sample_weight: ArrayLike | None = None,
    ) -> Path:
        """Fit a sequence of penalty levels, leaving this estimator as it is.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The target.
        alphas : int or array-like, default=100
            The levels, or how many to space geometrically from the one at which the
            first feature enters.
        alpha_min_ratio : float or "auto", default="auto"
            The last level of that grid over the first. ``"auto"`` ends the grid at a
            tenth of the default ``alpha``, so that it reaches below the noise.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        path : Path
            It ends early, with a warning, only if a level does not converge.
        """
        model = clone(self)
        problem = model._prepare(X, y, sample_weight)
        path = problem.path(problem.grid(alphas, check_min_ratio(alpha_min_ratio)))
        return finish_path(model, path)

    def _has_default_level(self) -> bool:
        return self.alpha == "auto" and self.alpha_rule == "refit"

    def _uses_sample_size(self) -> bool:
        is_oscar = isinstance(self.rank_weights, str) and self.rank_weights == "oscar"
        return is_auto(self.alpha) or (is_oscar and is_auto(self.grouping))

    def _prepare(self, X: Any, y: Any, sample_weight: ArrayLike | None) -> OWLProblem:
        data = check_regression_data(self, X, y, sample_weight)
        penalty = check_penalty(self, self.grouping, data.sample_weight.sum())
        return self._problem(data, penalty)

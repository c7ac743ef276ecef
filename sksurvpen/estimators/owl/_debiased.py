"""OWL regression with intervals and tests."""

from typing import Any, Self

from numpy.typing import ArrayLike

from sksurvpen._utils.parameters import check_number, check_option
from sksurvpen.estimators.owl._debias import DEBIAS
from sksurvpen.estimators.owl._single import OWLRegression
from sksurvpen.inference import Inference, call_with_options


class DebiasedOWL(OWLRegression):
    """:class:`OWLRegression`, followed by one step that removes the penalty's bias.

    With Θ a nodewise-lasso estimate of the inverse of mean[x·xᵀ], the estimate is::

        b + Θ·mean[x·(y − xᵀb)]

    It is approximately normal even with more features than rows, provided that few of
    them matter. ``predict`` uses the sparse ``coef_``. The same result comes from
    :func:`~sksurvpen.inference.infer` on any fitted OWL regressor.

    Parameters
    ----------
    alpha, rank_weights, grouping, fdr, alpha_rule
        As in :class:`OWLRegression`.
    debias : {"refit", "plain"}, default="refit"
        The b above. ``"refit"`` is least squares on the selected features; the variance
        then uses the whole linear map from y to the estimate, and leave-one-out (HC3)
        residuals. A selection that fits noise gives way to a smaller one, with a note.
        ``"plain"`` is the paper's: the penalised fit and its residuals.
    nodewise_alpha : float, "auto" or "cv", default="auto"
        The level of the nodewise regressions, on standardised columns. 0 inverts the
        matrix, which gives least squares; so does ``"auto"`` from ten rows per column.
    cov_type : {"hc", "hac"}, default="hc"
        ``"hc"`` allows unequal variances. ``"hac"`` also allows serial dependence, and
        needs the rows in time order.
    max_lag : int, default=None
        The last lag of the Newey-West sum for ``"hac"``. None prewhitens, and chooses it.
    features : str, int or list, default=None
        The coefficients to de-bias, as in :func:`~sksurvpen.inference.infer`. None means
        all, which builds a p × p covariance.
    level : float, default=0.95
        The coverage of the intervals.
    penalty_factor, fit_intercept, standardize, tol, max_iter
        As in :class:`OWLRegression`.
    n_jobs : int, default=None
        Workers for the nodewise regressions. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    debiased_coef_ : ndarray of shape (n_features,)
        The de-biased coefficients; with ``features``, one for each feature listed.
    inference_ : Inference
        Their table, covariance and tests.
    coef_, intercept_, alpha_, rank_weights_, grouping_, clusters_, n_iter_
        Those of :class:`OWLRegression`.
    n_features_in_, feature_names_in_
        The number of features seen in ``fit``, and their names if ``X`` had any.

    Examples
    --------
    >>> from sksurvpen import DebiasedOWL
    >>> from sksurvpen.datasets import make_owl_regression
    >>> data = make_owl_regression(80, n_features=100, correlation=0.7, random_state=0)
    >>> tests = DebiasedOWL().fit(data.X, data.y).inference_.group_tests("holm")
    >>> tests.index[tests["p_value"] < 0.05].tolist()
    ['x0', 'x1', 'x2', 'x3', 'x4', 'x5']
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        rank_weights: str | ArrayLike = "oscar",
        grouping: float | str = "auto",
        fdr: float = 0.1,
        alpha_rule: str = "refit",
        debias: str = "refit",
        nodewise_alpha: float | str = "auto",
        cov_type: str = "hc",
        max_lag: int | None = None,
        features: Any = None,
        level: float = 0.95,
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-8,
        max_iter: int = 10_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            alpha,
            rank_weights=rank_weights,
            grouping=grouping,
            fdr=fdr,
            alpha_rule=alpha_rule,
            penalty_factor=penalty_factor,
            fit_intercept=fit_intercept,
            standardize=standardize,
            tol=tol,
            max_iter=max_iter,
        )
        self.debias = debias
        self.nodewise_alpha = nodewise_alpha
        self.cov_type = cov_type
        self.max_lag = max_lag
        self.features = features
        self.level = level
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the penalised regression, and de-bias it.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights. They sum to the sample size.

        Returns
        -------
        self : DebiasedOWL
            The fitted estimator.
        """
        check_option(self.debias, "debias", DEBIAS)
        check_option(self.cov_type, "cov_type", ("hc", "hac"))
        check_number(self.level, "level", 0.0, 1.0, strict=True)
        super().fit(X, y, sample_weight)
        self.inference_ = self._infer(
            X,
            y,
            features=self.features,
            level=self.level,
            sample_weight=sample_weight,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        # The intercept is the one term that belongs to no group.
        names = list(self.inference_.groups)
        self.debiased_coef_ = self.inference_._estimates()[names].to_numpy(copy=True)
        return self

    def _infer(self, X: Any, y: Any, **options: Any) -> Inference:
        options = with_own_settings(self, options)
        return call_with_options(super()._infer, type(self).__name__, X, y, **options)


def with_own_settings(model: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Fill the options that ``infer`` was not given from the estimator's parameters."""
    own = ["debias", "nodewise_alpha", "cov_type"]
    if options.get("cov_type", model.cov_type) == model.cov_type:
        own.append("max_lag")
    return {name: getattr(model, name) for name in own} | options

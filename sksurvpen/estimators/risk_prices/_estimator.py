"""Risk prices by de-biased OWL."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from sksurvpen._utils.parameters import check_number
from sksurvpen._utils.storage import Stored
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._fingerprint import Fingerprinted
from sksurvpen.estimators._validation import check_features
from sksurvpen.estimators.owl import with_own_settings
from sksurvpen.estimators.risk_prices._inference import infer_prices
from sksurvpen.estimators.risk_prices._moments import Moments
from sksurvpen.estimators.risk_prices._returns import check_returns
from sksurvpen.estimators.risk_prices._selection import select_factors
from sksurvpen.inference import Inference, call_with_options


class FactorRiskPrices(Fingerprinted, Stored, BaseEstimator):
    """Which of many correlated factors are priced, with intervals for their prices.

    A discount factor m_t = 1 − bᵀ(f_t − f̄) prices excess returns if their means equal
    C·b, with C the covariances of the assets with the factors. This minimises::

        ½·mean over assets[(R̄ − C·b)²] + alpha · Σ_j w_j·|sd(f)∘b|_(j)

    and then de-biases b as :class:`DebiasedOWL` does.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty level, in squared units of ``y``. ``"auto"`` is a tenth of
        :class:`OWLRegression`'s default, which here often keeps only the market.
    rank_weights, grouping, fdr, alpha_rule
        As in :class:`OWLRegression`, with the assets as its rows.
    debias : {"refit", "plain"}, default="refit"
        As in :class:`DebiasedOWL`.
    nodewise_alpha : float, "auto" or "cv", default="auto"
        ``"auto"`` is 0, the exact inverse, if assets and periods both outnumber the
        factors; the de-biased prices are then those of least squares, whatever ``alpha``
        is. A positive level, or the paper's ``"cv"``, gives intervals that hold only if
        a few factors price the assets exactly.
    cov_type : {"time-series", "hac", "cross-section"}, default="time-series"
        ``"time-series"`` measures how the estimate varies with the periods observed, and
        ``"hac"`` also allows serial dependence. ``"cross-section"`` is the paper's: it
        treats pricing errors as independent noise, and its intervals are too narrow.
    max_lag : int, default=None
        The last lag of the Newey-West sum for ``"hac"``. None prewhitens, and chooses it.
    level : float, default=0.95
        The coverage of the intervals.
    penalty_factor : array-like of shape (n_factors,) or dict, default=None
        As in :class:`OWLRegression`; 0 keeps a factor, such as the market, in the model.
        A dict or Series is matched by column or MIDAS variable; those left out have 1.
    fit_intercept : bool, default=False
        Whether to allow one pricing error common to all assets.
    tol, max_iter, n_jobs, verbose
        As in :class:`DebiasedOWL`.

    Attributes
    ----------
    risk_prices_ : ndarray of shape (n_factors,)
        The de-biased b, per unit of each factor.
    inference_ : Inference
        Their table, covariance and tests.
    coef_ : ndarray of shape (n_factors,)
        The sparse, penalised b, which ``predict`` and ``score`` use.
    intercept_ : float
        The common pricing error.
    factor_means_ : ndarray of shape (n_factors,)
        The f̄.
    mean_returns_, pricing_errors_ : ndarray of shape (n_assets,)
        Each asset's mean excess return, and the part that ``coef_`` leaves unexplained.
    alpha_, rank_weights_, grouping_, clusters_, n_iter_
        Those of :class:`OWLRegression`.
    n_features_in_, feature_names_in_
        The number of factors seen in ``fit``, and their names if ``X`` had any.

    Examples
    --------
    >>> from sksurvpen import FactorRiskPrices
    >>> from sksurvpen.datasets import load_french
    >>> data = load_french()
    >>> table = FactorRiskPrices().fit(data.X, data.y).inference_.table
    >>> table.index[table["p_value"] < 0.05].tolist()
    ['MktRF', 'HML', 'Mom']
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
        cov_type: str = "time-series",
        max_lag: int | None = None,
        level: float = 0.95,
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = False,
        tol: float = 1e-8,
        max_iter: int = 10_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.rank_weights = rank_weights
        self.grouping = grouping
        self.fdr = fdr
        self.alpha_rule = alpha_rule
        self.debias = debias
        self.nodewise_alpha = nodewise_alpha
        self.cov_type = cov_type
        self.max_lag = max_lag
        self.level = level
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the risk prices and their intervals.

        Parameters
        ----------
        X : array-like of shape (n_periods, n_factors)
            The factors' returns.
        y : array-like of shape (n_periods, n_assets)
            The test assets' excess returns. If both are frames they are matched by
            index, and must cover the same periods.
        sample_weight : array-like of shape (n_periods,), default=None
            Frequency weights, in the order of ``X``.

        Returns
        -------
        self : FactorRiskPrices
            The fitted estimator.
        """
        level = check_number(self.level, "level", 0.0, 1.0, strict=True)
        periods = check_returns(self, X, y, sample_weight, reset=True)
        self._remember(periods)
        self._select(Moments(periods))
        self.inference_ = self._infer(
            X,
            y,
            features=None,
            level=level,
            sample_weight=sample_weight,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        estimates = self.inference_._estimates()
        self.risk_prices_ = estimates.to_numpy(copy=True)[-self.n_features_in_ :]
        return self

    def predict(self, X: Any) -> FloatArray:
        """Return the discount factor of each period.

        Parameters
        ----------
        X : array-like of shape (n_periods, n_factors)
            The factors' returns.

        Returns
        -------
        discount : ndarray of shape (n_periods,)
            ``1 − (X − factor_means_) @ coef_``.
        """
        factors = check_features(self, X, reset=False)
        return 1 - (factors - self.factor_means_) @ self.coef_

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the cross-sectional R², from these periods' means and covariances.

        Parameters
        ----------
        X : array-like of shape (n_periods, n_factors)
            The factors' returns.
        y : array-like of shape (n_periods, n_assets)
            Excess returns, of any assets.
        sample_weight : array-like of shape (n_periods,), default=None
            Frequency weights, in the order of ``X``.

        Returns
        -------
        score : float
            1 if ``coef_`` prices every asset exactly. It is negative if giving every
            asset the average return does better.
        """
        moments = Moments(check_returns(self, X, y, sample_weight, reset=False))
        return float(r2_score(moments.mean_returns, self._expected_returns(moments)))

    def _expected_returns(self, moments: Moments) -> FloatArray:
        return self.intercept_ + moments.covariances @ self.coef_

    def _select(self, moments: Moments) -> None:
        """Fit the penalised prices, as if every factor had variance 1."""
        owl = select_factors(self, moments)
        self.coef_, self.intercept_ = owl.coef_ / moments.factor_scales, owl.intercept_
        self.alpha_, self.rank_weights_ = owl.alpha_, owl.rank_weights_
        self.grouping_, self.clusters_ = owl.grouping_, owl.clusters_
        self.n_iter_ = owl.n_iter_
        self.factor_means_, self.mean_returns_ = (
            moments.factor_means,
            moments.mean_returns,
        )
        self.pricing_errors_ = moments.mean_returns - self._expected_returns(moments)

    def _infer(self, X: Any, y: Any, **options: Any) -> Inference:
        options = with_own_settings(self, options)
        return call_with_options(infer_prices, type(self).__name__, self, X, y, **options)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

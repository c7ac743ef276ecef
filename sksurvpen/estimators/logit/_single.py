"""The censored sparse-group logit at one penalty level."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import clone

from sksurvpen._utils.parameters import check_auto_or_number, check_option, is_auto
from sksurvpen.estimators._base import finish_path
from sksurvpen.estimators.logit._base import HorizonLogit
from sksurvpen.estimators.logit._problem import WEIGHTINGS, LogitData, LogitProblem
from sksurvpen.preprocessing import IPCWTransformer
from sksurvpen.solvers import Path


class CensoredSparseGroupLogit(HorizonLogit):
    """Sparse-group-LASSO logit of failure by a horizon, from censored times.

    With Y = 1 for a failure by the horizon, w the row's censoring weight and
    η = b₀ + xᵀb, it minimises::

        weighting="outcome":  mean[ log(1 + exp(η)) − w·Y·η ]
        weighting="full":     mean[ w · (log(1 + exp(η)) − Y·η) ]
        + alpha · ( l1_ratio·‖b‖₁ + (1 − l1_ratio)·Σ_g v_g·‖b_g‖₂ )

    where the penalty acts on the coefficients of standardised features. After a
    :class:`~sksurvpen.MIDASTransformer` this is the sg-LASSO-MIDAS of Miao, Beyhum,
    Striaukas and Van Keilegom.

    The ``weight`` field of ``y`` weighs the means. With a ``unit`` field, n counts units,
    and :func:`~sksurvpen.inference.infer` clusters on them. ``entry`` is refused.

    Parameters
    ----------
    horizon : float
        The time by which failure is predicted, on the clock of ``y``.
    cause : int, default=None
        With competing exits, coded 1, 2, ... in ``y``, the one that is a failure. A row
        that left by another has Y = 0, so the prediction is a cumulative incidence.
    alpha : float or "auto", default="auto"
        The penalty level; 0 gives the unpenalised logit. ``"auto"`` is
        c·sd(score)·Φ⁻¹(1 − 0.05/2p)/√n, with c = 0.4 for outcome weighting and 0.2 for
        full. If the objective has no minimiser at that level, ``fit`` warns and keeps
        the last sound fit above it.
    l1_ratio : float, default=0.5
        1 is the lasso and 0 the group lasso.
    feature_groups : "auto", array-like, dict, int or None, default="auto"
        ``"auto"`` groups the columns ``<variable>__basis<l>`` or ``<variable>__lag<j>``
        by variable. Otherwise a label for each feature, the size of consecutive equal
        groups, or None for no groups. A dict or Series is matched by column or variable,
        and those that it leaves out are grouped as by ``"auto"``.
    group_weights : float, dict or array-like, default=None
        The v_g; by default the root of the group's size. A dict or Series is matched by
        label, and may leave groups out. An array follows the sorted labels if you gave
        labels, and else the columns.
    weighting : {"outcome", "full"}, default="outcome"
        ``"outcome"`` is the paper's loss, which has no minimiser for small ``alpha``.
        ``"full"`` is bounded below.
    ipcw : IPCWTransformer, default=None
        How censoring weights are estimated; it is cloned and refitted in each ``fit``.
        None means uncapped Kaplan-Meier weights.
    penalty_factor : array-like of shape (n_features,) or dict, default=None
        Multiplies each standardised coefficient inside the penalty. A feature with 0 is
        unpenalised and leaves its group.
        A dict or Series is matched by column or MIDAS variable; those left out have 1.
    fit_intercept : bool, default=True
        Whether to fit the unpenalised b₀.
    standardize : bool, default=True
        Whether the penalty acts on standardised features.
    tol : float, default=1e-6
        The largest violation of the optimality conditions to accept, as a share of the
        intercept-only model's mean absolute residual.
    max_iter : int, default=200
        The most Newton steps at any one level.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients, on the scale of the input.
    intercept_ : float
        The intercept.
    alpha_ : float
        The level that was fitted.
    feature_groups_ : ndarray of shape (n_features,)
        Each feature's group label.
    ipcw_ : IPCWTransformer
        The fitted censoring weights.
    n_iter_ : int
        The Newton steps taken, those on the way down to ``alpha_`` included.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had any.

    See Also
    --------
    CensoredSparseGroupLogitCV : Chooses ``alpha``, ``l1_ratio`` and ``weighting``.
    sksurvpen.inference.infer : Intervals, and a test for each variable.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sksurvpen import CensoredSparseGroupLogit, MIDASTransformer
    >>> from sksurvpen.datasets import make_midas_survival
    >>> data = make_midas_survival(600, n_variables=5, random_state=0)
    >>> logit = CensoredSparseGroupLogit(horizon=6.9, alpha=0.05)
    >>> model = make_pipeline(MIDASTransformer(), logit).fit(data.X[:400], data.y[:400])
    >>> sorted(set(logit.feature_groups_[logit.coef_ != 0]))
    ['z1', 'z2']
    >>> model.score(data.X[400:], data.y[400:]) > 0.9
    True
    """

    def __init__(
        self,
        horizon: float,
        *,
        cause: int | None = None,
        alpha: float | str = "auto",
        l1_ratio: float = 0.5,
        feature_groups: Any = "auto",
        group_weights: Any = None,
        weighting: str = "outcome",
        ipcw: IPCWTransformer | None = None,
        penalty_factor: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-6,
        max_iter: int = 200,
    ) -> None:
        self.horizon = horizon
        self.cause = cause
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.feature_groups = feature_groups
        self.group_weights = group_weights
        self.weighting = weighting
        self.ipcw = ipcw
        self.penalty_factor = penalty_factor
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the censoring weights and fit the logit.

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
        self : CensoredSparseGroupLogit
            The fitted estimator.
        """
        given = check_auto_or_number(self.alpha, "alpha")
        problem = self._problem(X, y, sample_weight)
        alpha = problem.auto_alpha() if given is None else given
        outcome = problem.solve(alpha)
        self._store(outcome, problem.data)
        self._warn(outcome, alpha)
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
        y : structured array or frame of shape (n_samples,)
            The survival target.
        alphas : int or array-like, default=100
            The levels, or how many to space geometrically from the one at which the
            first feature enters.
        alpha_min_ratio : float or "auto", default="auto"
            The last level of that grid over the first. ``"auto"`` is 0.001 with more
            than five cases per feature, and otherwise 0.01.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        path : Path
            It ends early, and says why in ``stop_reason``, where the objective becomes
            unbounded or the fit saturates.
        """
        model = clone(self)
        problem = model._problem(X, y, sample_weight)
        path = problem.path(problem.grid(alphas, alpha_min_ratio))
        return finish_path(model, path)

    def _uses_sample_size(self) -> bool:
        return is_auto(self.alpha) or self.ipcw is not None

    def _problem(self, X: Any, y: Any, sample_weight: ArrayLike | None) -> LogitProblem:
        check_option(self.weighting, "weighting", WEIGHTINGS)
        rows, (penalty,) = self._prepare(X, y, sample_weight, [self.l1_ratio])
        data = LogitData(self, rows.X, rows.y, rows.sample_weight)
        return LogitProblem(
            data, self.weighting, penalty, tol=self.tol, max_iter=self.max_iter
        )

"""The scikit-learn classifier."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.parameters import check_flag, check_integer, check_option
from sksurvpen._utils.storage import Stored, TableAttribute
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._base import refuse_overflow, warn_not_converged
from sksurvpen.estimators._fingerprint import Fingerprinted
from sksurvpen.estimators._validation import check_features
from sksurvpen.estimators.index_hazard._inference import infer_hazard
from sksurvpen.estimators.index_hazard._inputs import (
    check_columns,
    check_hazard_data,
    check_levels,
    check_search,
    make_problem,
)
from sksurvpen.estimators.index_hazard._results import (
    bic_table,
    warn_if_grid_ends_early,
    warn_if_separated,
)
from sksurvpen.inference import Inference, call_with_options
from sksurvpen.solvers.index import SplineLink, fit_hazard
from sksurvpen.solvers.shared import Design


class DoubleIndexHazard(Fingerprinted, Stored, ClassifierMixin, BaseEstimator):
    """A discrete-time hazard with smooth links on sparse indices of the features.

    A row is a unit in a period, and ``y`` says whether it goes on to fail. The log odds
    of failure are ``intercept + Σ_k φ_k(a_kᵀx_k) + cᵀu``, where each link φ_k is a
    spline and ``‖a_k‖ = 1``. The fit minimises::

        mean logistic loss + Σ_k Σ_j penalty(|b_kj|; alpha_k) + ½·roughness·Σ_k R(φ_k)

    Here b_k is the unit-norm direction of index k on standardised features, and R is
    about ``∫φ″² + 0.05·mean(φ′²)`` on a standardised index.

    With ``degree=1, n_knots=0`` the links are straight and b_k is the plain logit
    coefficients of standardised features. That is Shumway's hazard with ``alpha=0``, and
    the lasso hazard with ``penalty="lasso"``.

    Parameters
    ----------
    indices : list of lists, dict of lists, or list, default=None
        The columns of each index, by name or position; a dict also names the indices.
        One flat list is a single index, and None is a single index of all the columns
        not in ``linear``. A column has one place at most, and is not used without one.
    linear : list, default=None
        Columns u that enter linearly and unpenalised, such as age or macro series.
    alpha : "auto", float, list or dict, default="auto"
        The penalty level, or one for each index; a dict or Series is matched by name.
        ``"auto"``, or no entry, chooses it by BIC, and ``numpy.inf`` leaves an index out.
    alphas : int or array-like, default=15
        The levels that ``"auto"`` tries for each index, or how many. It also tries
        leaving the index out. If an end of the grid wins and a level past it does clearly
        better, there is a warning.
    search : {"coordinate", "grid"}, default="coordinate"
        Run through one index's levels at a time until BIC stops falling, or try every
        combination.
    penalty : {"scad", "mcp", "lasso"}, default="scad"
        SCAD is flat from 3.7 times the level, and MCP from 3 times.
    n_knots : int, default=2
        The interior knots of each link, at quantiles of a preliminary fit of its index.
    degree : int, default=3
        The degree of the splines, 1 to 5. An index with few distinct values gets fewer
        knots and a lower degree.
    roughness : "auto" or float, default="auto"
        Keeps the links' tails finite where events are few. ``"auto"`` is 0.05 / n.
    n_starts : int, default=4
        Starts tried for each index: the linear hazard, and then directions along which
        its residuals curve. None is random.
    eliminate : bool, default=True
        Start each penalised fit from the best step of a backward elimination. False
        starts it from the unpenalised fit, which with rare events it seldom leaves.
    standardize : bool, default=True
        False penalises the coefficients on the scale of the input. If columns then differ
        over tenfold in spread, the default levels cover them all, in larger steps.
    tol : float, default=1e-6
        The largest violation of the optimality conditions, relative to the mean absolute
        residual of a constant hazard.
    max_iter : int, default=100
        The most Newton steps in one fit.
    n_jobs : int, default=None
        Workers for the starts and the BIC search. Results do not depend on it.
    verbose : int, default=0
        1 shows progress bars.

    Attributes
    ----------
    index_coef_ : list of ndarray
        Each a_k, of unit norm on the scale of the input, and signed so that its link
        rises on average. All zeros for an index that was left out.
    index_columns_ : list of ndarray
        The positions in X that ``index_coef_`` refers to.
    index_names_ : list of str
        The keys of ``indices``, or ``index0``, ``index1``, ...
    links_ : list of SplineLink
        Each φ_k, with mean zero over the training rows.
    linear_coef_, linear_columns_ : ndarray
        The coefficients c, and their positions in X.
    intercept_ : float
        The constant of the log odds. With straight links, the one that goes with
        ``coef_``; those links then pass through the origin.
    coef_ : ndarray of shape (n_features,)
        The logit coefficients. It exists only with straight links.
    feature_importances_ : ndarray of shape (n_features,)
        The root mean square slope of the log odds, per standard deviation of a feature.
    alpha_ : ndarray of shape (n_indices,)
        The levels used. Given as ``alpha``, they reproduce the fit.
    roughness_ : float
        The roughness used.
    bic_ : float
        ``−2·log-likelihood + log(n)·df``, with n the sum of the weights. df counts the
        intercept, the linear terms and, for each index kept, its spline columns and all
        but one of its non-zero coefficients.
    bic_table_ : DataFrame
        A row per fit tried: ``alpha_<index>``, ``n_selected_<index>``,
        ``log_likelihood``, ``df``, ``bic``, ``converged`` and ``chosen``.
    objective_curve_ : ndarray of shape (n_iter,)
        The objective at each iteration of the chosen fit, on its final knots.
    n_iter_ : int
        The iterations of that fit, counting the last, which only checks optimality.
    classes_ : ndarray of shape (2,)
        The labels; the second is the failure.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Notes
    -----
    :func:`~sksurvpen.inference.infer` covers the selected index coefficients and the
    linear terms, or with straight links ``intercept_`` and ``coef_``. A variable that is
    alone in its index gets the mean slope of the log odds. The default is a sandwich.
    ``method="bootstrap"`` refits the selected variables to ``n_draws=200`` resamples, and
    ``retune=True`` repeats the whole search in each; either option implies that method.
    Both methods cluster on the first level of the MultiIndex of X or y. ``clusters`` may
    instead name another level, give a label for each row, or be ``"rows"``.

    Without ``retune``, the covariance allows for selection. For each variable that could
    enter or leave a kept index, it gains the squared change that would follow, times the
    probability that BIC gives that model. It always gains the squared bias by which noise
    shrinks the entries of a unit-norm index.

    The objective never rises on given knots, which are placed again when an index moves
    far from them. With ``degree=1`` and knots it has corners, and the indices stop where
    steps no longer gain.

    Examples
    --------
    >>> from sksurvpen import DoubleIndexHazard
    >>> from sksurvpen.datasets import make_double_index
    >>> data = make_double_index(2000, random_state=0)
    >>> model = DoubleIndexHazard(data.indices).fit(data.X, data.y)
    >>> [coef.nonzero()[0].tolist() for coef in model.index_coef_]
    [[0, 1, 2], [0, 1, 2]]
    >>> model.index_values(data.X).shape
    (2000, 2)
    """

    bic_table_ = TableAttribute()

    def __init__(
        self,
        indices: Any = None,
        *,
        linear: Any = None,
        alpha: Any = "auto",
        alphas: int | ArrayLike = 15,
        search: str = "coordinate",
        penalty: str = "scad",
        n_knots: int = 2,
        degree: int = 3,
        roughness: float | str = "auto",
        n_starts: int = 4,
        eliminate: bool = True,
        standardize: bool = True,
        tol: float = 1e-6,
        max_iter: int = 100,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.indices = indices
        self.linear = linear
        self.alpha = alpha
        self.alphas = alphas
        self.search = search
        self.penalty = penalty
        self.n_knots = n_knots
        self.degree = degree
        self.roughness = roughness
        self.n_starts = n_starts
        self.eliminate = eliminate
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the indices and their links.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            A row per unit and period, as from ``make_person_period_data``.
        y : array-like of shape (n_samples,)
            Two labels, of which the larger is the failure.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.

        Returns
        -------
        self : DoubleIndexHazard
            The fitted model.
        """
        data, classes = check_hazard_data(self, X, y, sample_weight, reset=True)
        self._remember(data)
        names = feature_names(self)
        columns = check_columns(self.indices, self.linear, names)
        grids = check_levels(self.alpha, self.alphas, columns.names)
        check_search(self.search, grids)
        n_starts = check_integer(self.n_starts, "n_starts")
        eliminate = check_flag(self.eliminate, "eliminate")
        design = Design.of(data.X, data.sample_weight)
        problem = make_problem(self, data, design, columns)
        used = np.concatenate(columns.varying(design))

        with serial_blas():
            fit = fit_hazard(
                problem,
                design,
                used,
                grids,
                full_grid=self.search == "grid",
                n_starts=n_starts,
                eliminate=eliminate,
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )

        effects, descent = fit.effects, fit.descent
        self.classes_, self.index_names_ = classes, columns.names
        self.index_columns_, self.linear_columns_ = columns.indices, columns.linear
        self.index_coef_ = [effects.coef[part] for part in columns.indices]
        self.linear_coef_ = effects.coef[columns.linear]
        self.intercept_, self.links_ = effects.intercept, effects.links
        self.feature_importances_ = effects.importances
        self.__dict__.pop("coef_", None)
        if effects.logit_coef is not None:
            self.coef_ = effects.logit_coef
        self.alpha_, self.roughness_ = np.array(fit.chosen.levels), problem.roughness
        self.bic_table_, self.bic_ = bic_table(fit, columns.names), fit.chosen.bic
        self.objective_curve_ = np.array(descent.objectives)
        self.n_iter_ = len(descent.objectives)

        warn_if_grid_ends_early(fit, columns.names)
        warn_if_separated(fit, self._log_odds(data.X), names)
        if not descent.converged:
            warn_not_converged(
                self, descent.violation, "Increase max_iter or roughness, or loosen tol."
            )
        return self

    def index_values(self, X: Any) -> FloatArray:
        """Return the value ``a_kᵀx_k`` of each index.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        values : ndarray of shape (n_samples, n_indices)
            On the scale that the links take.
        """
        return self._index_values(check_features(self, X, reset=False))

    def link_function(self, index: int | str = 0) -> SplineLink:
        """Return the link of one index, as a function of its values.

        Parameters
        ----------
        index : int or str, default=0
            The position or name of the index.

        Returns
        -------
        link : SplineLink
            ``link(values)`` is the index's part of the log odds.
        """
        check_is_fitted(self)
        if isinstance(index, str):
            check_option(index, "index", self.index_names_)
            index = self.index_names_.index(index)
        return self.links_[check_integer(index, "index", 0, len(self.links_) - 1)]

    def decision_function(self, X: Any) -> FloatArray:
        """Return the log odds of failure.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        log_odds : ndarray of shape (n_samples,)
            Past its end knots, about the training range, a link is a straight line.
        """
        return self._log_odds(check_features(self, X, reset=False))

    def predict_proba(self, X: Any) -> FloatArray:
        """Return the probabilities of survival and of failure.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, 2)
            The second column is the hazard.
        """
        log_odds = self.decision_function(X)
        return np.column_stack((expit(-log_odds), expit(log_odds)))

    def predict(self, X: Any) -> np.ndarray:
        """Return the likelier label. With rare failures, use ``predict_proba``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            Entries of ``classes_``.
        """
        fails = self.decision_function(X) > 0
        return self.classes_[fails.astype(np.intp)]

    def _index_values(self, X: FloatArray) -> FloatArray:
        directions = np.zeros((X.shape[1], len(self.links_)))
        for k, columns in enumerate(self.index_columns_):
            directions[columns, k] = self.index_coef_[k]
        with np.errstate(over="ignore", invalid="ignore"):
            return refuse_overflow(X @ directions)

    def _log_odds(self, X: FloatArray) -> FloatArray:
        with np.errstate(over="ignore", invalid="ignore"):
            total = self.intercept_ + X[:, self.linear_columns_] @ self.linear_coef_
            for link, values in zip(self.links_, self._index_values(X).T, strict=True):
                total += link(values)
        return refuse_overflow(total)

    def _infer(self, X: Any, y: Any, **options: Any) -> Inference:
        hook = partial(infer_hazard, self)
        return call_with_options(hook, type(self).__name__, X, y, **options)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

"""The forward hazard, as a scikit-learn estimator."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.lag_names import HIGH, LOW, part_of
from sksurvpen._utils.names import feature_names
from sksurvpen._utils.parameters import check_integer, check_number
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._base import finish_path
from sksurvpen.estimators._curves import time_grid
from sksurvpen.estimators._fingerprint import Fingerprinted
from sksurvpen.estimators._groups import resolve_groups
from sksurvpen.estimators._search import check_group_labels
from sksurvpen.estimators._validation import (
    TrainingData,
    check_censored_data,
    check_penalty_factor,
)
from sksurvpen.estimators.forward_hazard._causes import CauseFit, CauseFitter
from sksurvpen.estimators.forward_hazard._inference import infer_forward
from sksurvpen.estimators.forward_hazard._predictions import ForwardPredictions
from sksurvpen.estimators.forward_hazard._rows import HONOURED, Rows
from sksurvpen.inference import Inference, call_with_options
from sksurvpen.solvers import Path
from sksurvpen.solvers.forward import ForwardProblem, fit_baseline, slopes_by_piece
from sksurvpen.solvers.shared import alpha_grid
from sksurvpen.solvers.sparse_group import SparseGroupPenalty

# A straight line in the rank is the likelier shape, so a bend needs more evidence.
_BEND_FACTOR = 2.0
# Far past any use, and small enough to multiply by the level that empties a model.
_LARGEST_RIDGE = 1e6


class ForwardHazard(Fingerprinted, ForwardPredictions):
    """Failure curves up to a horizon, from every landmark of a panel at once.

    The hazard at time t after a row's landmark is ``λ(t)·exp(x·b)``, with λ constant
    between ``breaks`` and follow-up cut at the horizon. With b standardised and f the
    penalty factors, it minimises the mean Poisson loss plus ``alpha`` times::

        l1_ratio·‖f∘b‖₁ + (1 − l1_ratio)·Σ_g √|g|·‖(f∘b)_g‖₂ + ridge/2·Σ f∘b²

    It needs no censoring weights, and stays valid when censoring depends on the features.
    ``y`` may have the fields ``unit``, ``entry`` and ``weight``. With competing exits,
    each cause gets a hazard of its own.

    Parameters
    ----------
    horizon : float
        How far ahead to predict, on the clock of ``y``.
    cause : int, default=None
        With ``event`` coded 0 (censored), 1, 2, ...: the cause that ``predict``,
        ``score``, ``coef_`` and ``infer`` are about.
    alpha : float or "cv", default="cv"
        The level of the penalty. ``"cv"`` chooses one for each cause, by held-out
        likelihood.
    l1_ratio : float, default=0.5
        1 selects columns, and 0 whole groups.
    ridge : float, default=50.0
        The weight of the squared penalty, which shares an effect among correlated
        columns. 0 gives a sparser model.
    breaks : "auto" or array-like, default="auto"
        The inner cut points. ``"auto"`` cuts at each time of exit, or at up to 100 that
        are evenly ranked. With a cut at every time in ``y``, b is Breslow's estimate of a
        Cox model. A few wide pieces bias b if the hazard is steep.
    fading : "auto", None or (float, float), default="auto"
        The curves multiply ``x·b`` by a slope that runs from one number at time 0 to
        another at the horizon. ``"auto"`` fits the two to held-out rows, unless
        ``alpha=0``. None is (1, 1).
    feature_groups : "auto", None, int, array-like or dict, default="auto"
        As in :class:`CensoredSparseGroupLogit`: by default a group for each variable.
    penalty_factor : array-like, dict or Series, default=None
        A factor for each feature, or by the name of a feature or a variable; 0 leaves it
        unpenalised. The two bends that :class:`RankEncoder` makes get twice theirs,
        and four times in the squared penalty.
    alphas : int or array-like, default=25
        The levels that ``"cv"`` tries, or how many to space geometrically from the one at
        which the first feature enters.
    alpha_min_ratio : float, default=1e-4
        The last level of that grid over the first. A search ends early once it overfits.
    cv : int, splitter or list of (train, test), default=5
        An integer makes folds of whole units, with equal shares of each cause's exits.
    tol : float, default=1e-6
        The largest violation of optimality, relative to the empty model's residuals.
    cv_tol : float, default=1e-3
        The same within the folds, whose scores need less precision.
    max_iter : int, default=200
        The most Newton steps at any one level.
    n_jobs : int, default=None
        The number of folds to fit at once. Results do not depend on it.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        b for ``cause``, on the scale of the input.
    intercept_ : float
        Minus ``x·b`` at the training means.
    alpha_ : float
        The level used for ``cause``.
    fading_ : ndarray of shape (2,)
        Its slopes at time 0 and at the horizon.
    cv_results_ : dict of ndarray
        With ``alpha="cv"``: a row per level, with the keys of ``GridSearchCV``. A score
        is the mean log likelihood over that of no features; NaN where a path had ended.
    causes_ : ndarray of shape (n_causes,)
        The causes in ``y``; ``[1]`` if there is one kind of exit.
    cause_coefs_, cause_intercepts_, cause_alphas_ : ndarray
        ``coef_``, ``intercept_`` and ``alpha_`` for each of them. A cause too rare for
        the folds has no features, and an infinite alpha.
    breaks_ : ndarray
        The inner cut points.
    unique_times_ : ndarray
        0, the times at which the curves step, and the horizon.
    feature_groups_ : ndarray of shape (n_features,)
        Each feature's group.
    n_iter_ : int
        The Newton steps of the final fit.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they had any.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sksurvpen import ForwardHazard, MIDASTransformer, RankEncoder
    >>> from sksurvpen.datasets import load_pbcseq
    >>> from sksurvpen.panel import make_stacked_data
    >>> X, y = make_stacked_data(
    ...     load_pbcseq().panel, id="id", time="time", duration="duration", event="death",
    ...     features=["bili", "albumin"], static=["age"], n_lags=3, step=1,
    ... )
    >>> model = make_pipeline(RankEncoder(), MIDASTransformer(), ForwardHazard(5))
    >>> model.fit(X, y).score(X, y) > 0.85
    True
    """

    def __init__(
        self,
        horizon: float,
        *,
        cause: int | None = None,
        alpha: float | str = "cv",
        l1_ratio: float = 0.5,
        ridge: float = 50.0,
        breaks: ArrayLike | str = "auto",
        fading: Any = "auto",
        feature_groups: Any = "auto",
        penalty_factor: Any = None,
        alphas: int | ArrayLike = 25,
        alpha_min_ratio: float = 1e-4,
        cv: Any = 5,
        tol: float = 1e-6,
        cv_tol: float = 1e-3,
        max_iter: int = 200,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.horizon = horizon
        self.cause = cause
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.ridge = ridge
        self.breaks = breaks
        self.fading = fading
        self.feature_groups = feature_groups
        self.penalty_factor = penalty_factor
        self.alphas = alphas
        self.alpha_min_ratio = alpha_min_ratio
        self.cv = cv
        self.tol = tol
        self.cv_tol = cv_tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Tune and fit the hazard of each cause, and then the curves.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : structured array or frame of shape (n_samples,)
            The survival target, as :func:`~sksurvpen.panel.make_stacked_data` makes it.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights.
        groups : array-like of shape (n_samples,), default=None
            Labels of rows, for a splitter that needs them, such as ``GroupKFold``.

        Returns
        -------
        self : ForwardHazard
            The fitted estimator.
        """
        data, rows, penalty = self._prepare(X, y, sample_weight)
        check_group_labels(X, y, groups)
        fitter = CauseFitter(self, data, rows, penalty, groups)
        main = data.y.cause or 1
        # The main cause comes first, so that its refusals are quick.
        fits = {k: fitter.fit(k) for k in sorted(rows.causes.tolist(), key=main.__ne__)}
        self._store(fits, main, rows)
        self._fit_curves(data.X, rows, np.array([fits[k].fading for k in rows.causes]))
        return self

    def path(
        self,
        X: Any,
        y: Any,
        alphas: int | ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Path:
        """Fit the hazard of ``cause`` along decreasing levels, leaving this model as is.

        Parameters
        ----------
        X, y, sample_weight
            As in :meth:`fit`.
        alphas : int or array-like, default=None
            The levels, or how many. None takes the model's own ``alphas``.

        Returns
        -------
        path : Path
            Its intercepts centre ``x·b`` at the training means.
        """
        model = clone(self)
        data, rows, penalty = model._prepare(X, y, sample_weight)
        follow_up = rows.follow_up(data.y.cause or 1, rows.edges)
        problem = ForwardProblem(data.X, follow_up, penalty, self.max_iter)
        design = problem.design()
        solver = problem.solver(design, self.tol)
        alphas = self.alphas if alphas is None else alphas
        scales = penalty.scales(design)
        levels = alpha_grid(alphas, solver.alpha_max(), self.alpha_min_ratio, scales)
        solver.approach(levels[0])
        path = solver.path(levels)
        path.intercepts[:] = -path.coefs @ design.centre
        return finish_path(model, path)

    def _prepare(
        self, X: Any, y: Any, sample_weight: ArrayLike | None
    ) -> tuple[TrainingData, Rows, SparseGroupPenalty]:
        """Validate the data and the parameters of the objective."""
        check_number(self.tol, "tol", 0.0)
        check_number(self.cv_tol, "cv_tol", 0.0)
        check_integer(self.max_iter, "max_iter")
        l1_ratio = check_number(self.l1_ratio, "l1_ratio", 0.0, 1.0)
        ridge = check_number(self.ridge, "ridge", 0.0, _LARGEST_RIDGE)
        data = check_censored_data(self, X, y, sample_weight, honours=HONOURED)
        rows = Rows(data, self.horizon, self.breaks)
        is_bend = [part_of(name) in (HIGH, LOW) for name in feature_names(self)]
        bend = np.where(is_bend, _BEND_FACTOR, 1.0)
        factor = check_penalty_factor(self) * bend
        penalised = isinstance(self.alpha, str) or self.alpha != 0
        grouped = l1_ratio < 1 and penalised and len(factor) > 1
        groups = resolve_groups(self, groups_matter=grouped)
        self.feature_groups_ = groups.labels
        squared = ridge * factor * bend if ridge else None
        penalty = SparseGroupPenalty(factor, groups.codes, l1_ratio, ridge=squared)
        return data, rows, penalty

    def _store(self, fits: dict[int, CauseFit], main: int, rows: Rows) -> None:
        self.causes_, self._main_cause = rows.causes, main
        self.cause_coefs_ = np.array([fits[k].coef for k in rows.causes])
        self.cause_intercepts_ = np.array([fits[k].intercept for k in rows.causes])
        self.cause_alphas_ = np.array([fits[k].alpha for k in rows.causes])
        fit = fits[main]
        self.coef_, self.intercept_, self.alpha_ = fit.coef, fit.intercept, fit.alpha
        self.fading_, self.n_iter_ = fit.fading, max(fit.n_iter, 1)
        self.breaks_ = rows.edges[1:-1]
        self.__dict__.pop("cv_results_", None)
        if fit.cv_results is not None:
            self.cv_results_ = fit.cv_results

    def _fit_curves(self, X: FloatArray, rows: Rows, fadings: FloatArray) -> None:
        exits = rows.follow_up(None, rows.coarse_edges)
        cause = np.searchsorted(rows.causes, rows.exit[exits.failed])
        eta = self.cause_coefs_ @ X.T + self.cause_intercepts_[:, None]
        slopes = slopes_by_piece(fadings.T, exits.edges).T
        self._baseline, emptied = fit_baseline(exits, cause, eta, slopes)
        self.unique_times_ = time_grid(self._baseline.times, rows.horizon)[0]
        self._time_precision = rows.target.precision
        if (early := emptied[emptied < exits.time.max()]).size:
            warnings.warn(
                f"Every row at risk at time {preview(early)} leaves then, before others "
                "enter, so each curve's survival falls to 0 there. Start the clock "
                "later, once enough rows have entered.",
                stacklevel=3,
            )

    def _infer(self, X: Any, y: Any, **options: Any) -> Inference:
        return call_with_options(
            infer_forward, type(self).__name__, self, X, y, **options
        )

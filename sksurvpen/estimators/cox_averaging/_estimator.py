"""Cox model averaging."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.parallel import serial_blas
from sksurvpen._utils.parameters import (
    check_auto_or_number,
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_auto,
)
from sksurvpen._utils.times import DOUBLE
from sksurvpen._utils.typing import BoolArray, FloatArray, RandomStateLike
from sksurvpen.estimators._base import (
    CensoredEstimator,
    linear_predictor,
    warn_not_converged,
)
from sksurvpen.estimators._search import check_group_labels
from sksurvpen.estimators._units import count_units
from sksurvpen.estimators._validation import TrainingData, check_censored_data
from sksurvpen.estimators.cox_averaging._candidates import build_candidates
from sksurvpen.estimators.cox_averaging._curves import CURVES, CurvesMixin
from sksurvpen.estimators.cox_averaging._folds import resample
from sksurvpen.solvers.cox import Criterion, fit_average
from sksurvpen.solvers.shared import Design

# Efron's rule costs a term per unit of weight on the events. The first limit is cheap on
# any data; past it, weights may make the rule at most a hundred times slower.
_MAX_EFRON_TERMS, _MAX_EFRON_TERMS_PER_EVENT = 100_000, 100


class CoxModelAveraging(CurvesMixin, CensoredEstimator):
    r"""A weighted average of small Cox models, for far more features than rows.

    Candidate :math:`k` minimises the mean negative log partial likelihood plus
    :math:`\frac{\text{ridge}}{2}\|\beta_k\|^2` on a few standardised features. Its fit
    without row :math:`i` expects :math:`\mu_{ik}(t) = \exp(x_i^\top\beta_k)
    \Lambda_k(\min(t, T_i))` events of that row by time :math:`t`. With :math:`N_i(t)`
    the number observed, the weights :math:`\omega \in [0, 1]^K` minimise a summary of

    .. math::

        CV(\omega, t) = \frac1n \sum_i \Big(N_i(t) - \sum_k \omega_k \mu_{ik}(t)\Big)^2.

    The risk score is :math:`\sum_k \omega_k x^\top\beta_k`.

    Parameters
    ----------
    candidates : list of lists of str or int, default=None
        The features of each candidate, by name or position. None ranks the features by
        their marginal Cox statistics, and cuts the ranking into candidates.
    model_size : int, default=10
        Screened features per candidate. The last candidate may have fewer.
    max_models : int, "auto" or None, default="auto"
        The most candidates to screen. ``"auto"`` is the number of events over
        ``model_size``, kept between 5 and 100. None uses every feature.
    always_include : list of str or int, default=None
        Features added to every candidate, under the same ridge as the rest. The others
        are screened for what they add to these.
    dense_candidate : bool, default=False
        Add a last candidate: a ridge Cox model of all the features, which gathers the
        many weak effects that screening discards. Its own ridge, and its share of the
        risk score, maximise the out-of-fold partial likelihood on the same folds.
    screening : {"score", "wald"}, default="score"
        The marginal statistic. Wald's needs a fit per feature, and is far slower.
    rescreen : bool, default=True
        Rank again inside each fold, so that held-out rows choose no features.
    criterion : {"ecv", "icv", "scv", "likelihood"}, default="ecv"
        :math:`CV` at the last observed time, its mean over time up to then, its supremum,
        or the mean negative log partial likelihood of the out-of-fold risk score.
    cv : int, "loo", splitter or list of (train, test) positions, default=5
        A number of random folds, stratified by event; or ``"loo"`` to delete one row, or
        unit, at a time. Under both, identical rows are held out together, so copies or
        weights that leave fewer distinct events than folds give one fold for each.
    n_repeats : int or "auto", default="auto"
        How many times to draw the folds, if ``cv`` is a number; the criterion is averaged
        over them. ``"auto"`` is enough to hold out 2,000 rows, and at most 10.
    ridge : float or "auto", default="auto"
        The candidates' penalty. ``"auto"`` takes the one of 0.01, 0.1, 0.3, 1, 3 and 10
        whose calibrated average has the best out-of-fold partial likelihood.
    solver : {"exact", "greedy"}, default="exact"
        ``"greedy"`` takes Frank-Wolfe steps from zero weights. It nears the optimum
        slowly under ECV and ICV, can stall under SCV, and refuses ``"likelihood"``.
    curves : {"calibrated", "average"}, default="calibrated"
        ``"calibrated"`` predicts from a Cox model of the out-of-fold risk score.
        ``"average"`` gives the weighted sum of the candidates' predictions. The weights
        do not sum to 1, so those survival curves are not probabilities.
    ties : {"breslow", "efron"}, default="breslow"
        The partial likelihood at tied times. Baseline hazards are always Breslow's.
    tol : float, default=1e-8
        The weights are accepted once ``optimality_gap_`` is at most this.
    max_iter : int, default=1000
        The most greedy steps, cutting planes (SCV) or Newton steps (likelihood).
    n_jobs : int, default=None
        Parallel jobs for screening and for the candidates' fits.
    verbose : int, default=0
        1 shows progress bars.
    random_state : int, RandomState or None, default=0
        Seeds the folds, if ``cv`` is a number.

    Attributes
    ----------
    weights_ : ndarray of shape (n_candidates,)
        The minimiser of the criterion. A dense candidate's share comes last, and the
        others are multiplied by one minus that share.
    candidates_ : list of ndarray
        The positions of each candidate's features, those always included first.
    candidate_coefs_ : list of ndarray
        Their coefficients, fitted to all the rows, on the scale of the input.
    candidate_intercepts_ : ndarray of shape (n_candidates,)
        What centres each candidate's score on the training rows.
    candidate_hazards_ : ndarray of shape (n_candidates, n_times)
        Each candidate's cumulative hazard at score 0.
    coef_ : ndarray of shape (n_features,)
        The weighted sum of the candidates' coefficients.
    intercept_ : float
        What centres the risk score on the training rows.
    calibration_slope_ : float
        The log hazard ratio per unit of risk score, or 0 if the score predicted nothing
        out of fold. ``calibration_slope_ * coef_`` are log hazard ratios.
    baseline_hazard_ : ndarray of shape (n_times,)
        The calibrated cumulative hazard at score 0.
    unique_times_ : ndarray of shape (n_times,)
        Time 0, the event times and the last observed time.
    ridge_ : float
        The ridge used.
    dense_ridge_ : float or None
        That of the dense candidate, if there is one.
    criterion_value_ : float
        The criterion at its minimiser.
    optimality_gap_ : float
        A bound on its excess over the minimum: a fraction of it (or of 0.001, if that is
        more), except for the likelihood, where it is the difference.
    n_iter_ : int
        The steps taken for the weights; 1 for exact ECV and ICV.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they were all strings.

    Notes
    -----
    :math:`CV` changes only at event times, so its mean and its supremum are exact.

    With ``ridge=0``, a feature that is a combination of earlier ones in its candidate
    gets coefficient 0, and a candidate that separates gives a warning with its number.

    The work of ``cv="loo"`` grows with the square of the rows, and is refused past a
    limit. Sample weights are frequencies, in Efron's rule too: it differs from Breslow's
    only at times where the deaths weigh more than 1.

    References
    ----------
    B. He, Y. Liu, Y. Wu, G. Yin and X. Zhao, "Functional Martingale Residual Process for
    High-Dimensional Cox Regression with Model Averaging".

    Examples
    --------
    >>> from sksurvpen import CoxModelAveraging
    >>> from sksurvpen.datasets import make_cox_averaging
    >>> data = make_cox_averaging(300, n_features=200, random_state=0)
    >>> model = CoxModelAveraging().fit(data.X[:100], data.y[:100])
    >>> model.score(data.X[100:], data.y[100:]) > 0.8
    True
    >>> model.predict_survival_function(data.X[100:101], times=[0, 2]).round(1)
    array([[1. , 0.4]])
    """

    _added: ClassVar[dict[str, Any]] = {
        "dense_candidate": False,
        "dense_ridge_": None,
        "_time_precision": DOUBLE,
    }

    def __init__(
        self,
        candidates: Sequence[Sequence[str | int]] | None = None,
        *,
        model_size: int = 10,
        max_models: int | str | None = "auto",
        always_include: Sequence[str | int] | None = None,
        dense_candidate: bool = False,
        screening: str = "score",
        rescreen: bool = True,
        criterion: str = "ecv",
        cv: Any = 5,
        n_repeats: int | str = "auto",
        ridge: float | str = "auto",
        solver: str = "exact",
        curves: str = "calibrated",
        ties: str = "breslow",
        tol: float = 1e-8,
        max_iter: int = 1000,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.candidates = candidates
        self.model_size = model_size
        self.max_models = max_models
        self.always_include = always_include
        self.dense_candidate = dense_candidate
        self.screening = screening
        self.rescreen = rescreen
        self.criterion = criterion
        self.cv = cv
        self.n_repeats = n_repeats
        self.ridge = ridge
        self.solver = solver
        self.curves = curves
        self.ties = ties
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose the candidates, weigh them by cross-validation, and calibrate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : structured array or frame of shape (n_samples,)
            The survival target. If it has a ``unit`` field, folds keep units whole, and
            the rules for ``"auto"`` count units. A ``weight`` field weighs the fits and
            the criterion, and needs Breslow's rule.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequency weights: 2 is a repeated row, in Efron's rule too.
        groups : array-like of shape (n_samples,), default=None
            Labels for a splitter such as ``GroupKFold``.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        criterion, ridge = self._check_parameters()
        dense = check_flag(self.dense_candidate, "dense_candidate")
        data = check_censored_data(self, X, y, sample_weight, honours=("unit", "weight"))
        check_group_labels(X, y, groups)
        self._check_efron_weights(data)
        n_events = count_units(data.y.unit, data.sample_weight, data.y.event)
        parallel = {"n_jobs": self.n_jobs, "verbose": self.verbose}
        with serial_blas():
            design = Design.of(data.X, data.y.weigh(data.sample_weight))
            resampling = resample(self, data, groups)
            candidates = build_candidates(self, design, resampling, n_events, **parallel)
            fit = fit_average(
                design, resampling, candidates, criterion, ridge, dense, **parallel
            )

        self.weights_, self.criterion_value_, self.optimality_gap_, n_iter = fit.solution
        self.ridge_, self.n_iter_ = fit.ridge, max(n_iter, 1)
        self.coef_, self.intercept_ = fit.coef, fit.intercept
        self.candidates_, self.candidate_coefs_ = fit.candidates, fit.candidate_coefs
        self.candidate_intercepts_ = fit.candidate_intercepts
        self.candidate_hazards_ = fit.candidate_hazards
        self.unique_times_, self.baseline_hazard_ = fit.times, fit.baseline_hazard
        self._time_precision = data.y.precision
        self.calibration_slope_, self.dense_ridge_ = fit.slope, fit.dense_ridge

        if not fit.converged.all():
            _warn_diverged(fit.converged)
        if self.optimality_gap_ > self.tol:
            warn_not_converged(self, self.optimality_gap_, self._advice())
        return self

    def predict(self, X: Any) -> FloatArray:
        """Predict the risk score ``intercept_ + X @ coef_``: larger means earlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        risk : ndarray of shape (n_samples,)
            The weighted sum of the candidates' linear predictors.
        """
        return linear_predictor(self, X)

    def _check_parameters(self) -> tuple[Criterion, float | None]:
        """Check those that need no data, and return the ridge: None for "auto"."""
        check_option(self.criterion, "criterion", ("ecv", "icv", "scv", "likelihood"))
        check_option(self.solver, "solver", ("exact", "greedy"))
        check_option(self.curves, "curves", CURVES)
        check_option(self.ties, "ties", ("breslow", "efron"))
        check_number(self.tol, "tol", 0, strict=True)
        check_integer(self.max_iter, "max_iter")
        if self.criterion == "likelihood" and self.solver == "greedy":
            raise ValueError('criterion="likelihood" needs solver="exact".')
        # A larger ridge would leave scores that are lost in rounding.
        ridge = check_auto_or_number(self.ridge, "ridge", 0, 1e12)
        greedy = self.solver == "greedy"
        return Criterion(self.criterion, greedy, self.max_iter, self.tol), ridge

    def _uses_sample_size(self) -> bool:
        counts_events = self.candidates is None and is_auto(self.max_models)
        return counts_events or self.ties == "efron"

    def _advice(self) -> str:
        """Say what would close the gap of the weights."""
        fix = 'Use solver="exact", or loosen tol.'
        if self.n_iter_ < self.max_iter:
            fix = fix if self.solver == "greedy" else "Loosen tol."
            return f"The weights stopped improving at step {self.n_iter_}. {fix}"
        return fix if self.solver == "greedy" else "Increase max_iter, or loosen tol."

    def _check_efron_weights(self, data: TrainingData) -> None:
        if self.ties == "efron" and data.y.weight is not None:
            raise ValueError(
                "y has the field 'weight', which ties=\"efron\" cannot honour: that rule "
                'counts tied deaths, and a sampling weight is no count. Use "breslow".'
            )
        terms = data.sample_weight @ data.y.event
        limit = max(_MAX_EFRON_TERMS, _MAX_EFRON_TERMS_PER_EVENT * data.y.event.sum())
        if self.ties == "efron" and terms > limit:
            raise ValueError(
                f'ties="efron" reads sample_weight as {terms:.3g} tied deaths, above the '
                f'limit of {limit:,}. Scale the weights down, or use ties="breslow".'
            )


def _warn_diverged(converged: BoolArray) -> None:
    warnings.warn(
        f"Candidate {preview(np.flatnonzero(~converged))} has no finite fit, to all the "
        "rows or in some fold: its features separate early events from the rest, as they "
        "can when there are too many for the events. The coefficients were stopped at "
        'large values. Use ridge="auto", a larger ridge, or smaller candidates.',
        ConvergenceWarning,
        stacklevel=3,
    )

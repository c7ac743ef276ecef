"""Scores at a horizon, in the form that scikit-learn's ``scoring=`` takes."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from sksurvpen._utils.parameters import check_integer, check_option
from sksurvpen._utils.storage import Stored
from sksurvpen.censoring import read_horizon
from sksurvpen.metrics._probability import horizon_brier, horizon_log_loss
from sksurvpen.metrics._reading import predicted_probability, predicted_risk
from sksurvpen.metrics._roc import RocMethod, horizon_auc

_LOSSES = {"brier": horizon_brier, "log_loss": horizon_log_loss}


def make_horizon_scorer(
    horizon: float,
    metric: str = "auc",
    *,
    cause: int | None = None,
    method: str = "ipcw",
    ipcw: Any = None,
    span: float | None = None,
    window: str = "rank",
) -> "HorizonScorer":
    """Make a ``scoring=`` argument for searches and cross-validation.

    It sees through Pipelines, searches, ``FrozenEstimator``, ``RFE`` and
    scikit-survival's scorer wrappers. Its censoring weights are its own, so the yardstick
    stays still while an estimator's ``ipcw`` is tuned.

    Parameters
    ----------
    horizon : float
        The time by which failure is predicted.
    metric : {"auc", "brier", "log_loss"}, default="auc"
        ``"auc"`` ranks by ``predict`` (negated for those of scikit-survival's models that
        predict a time), so it suits every censored estimator. The two losses are negated,
        so that larger is better. They need a probability of failure:
        ``predict_survival_function``, or ``predict_proba`` fitted for this horizon. A
        model with ``predict_cumulative_incidence`` is read by that, for every metric.
    cause : int, default=None
        With competing exits, the one that is a failure. A model fitted for another is
        refused, unless it has incidence curves for every cause. The losses refuse one
        that has only survival curves.
    method, ipcw, span, window
        As in :func:`horizon_auc`. A ``censoring_model`` gets the ``X`` being scored.

    Returns
    -------
    scorer : callable
        ``scorer(estimator, X, y, sample_weight=None)``. Under metadata routing it asks
        for ``sample_weight``; ``set_score_request(sample_weight=False)`` declines it.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import cross_val_score
    >>> from sksurv.linear_model import CoxPHSurvivalAnalysis
    >>> from sksurv.util import Surv
    >>> from sksurvpen.metrics import make_horizon_scorer
    >>> rng = np.random.RandomState(0)
    >>> X = rng.normal(size=(150, 2))
    >>> y = Surv.from_arrays(rng.rand(150) < 0.8, rng.exponential(np.exp(-X[:, 0])))
    >>> scorer = make_horizon_scorer(1.0)
    >>> scores = cross_val_score(CoxPHSurvivalAnalysis(), X, y, cv=3, scoring=scorer)
    >>> bool(scores.mean() > 0.7)
    True
    """
    check_option(metric, "metric", ("auc", *_LOSSES))
    RocMethod(method, span, window, ipcw is not None)
    if metric != "auc" and method != "ipcw":
        raise ValueError(f'method="nne" applies only to metric="auc"; got {metric!r}.')
    cause = None if cause is None else check_integer(cause, "cause")
    horizon = read_horizon(horizon)
    return HorizonScorer(horizon, metric, method, ipcw, span, window, cause=cause)


@dataclass(eq=False)
class HorizonScorer(Stored):
    """What :func:`make_horizon_scorer` returns.

    scikit-learn's ``make_scorer`` cannot read a probability off a survival curve, nor see
    that a model was fitted for another horizon or cause.
    """

    horizon: float
    metric: str
    method: str
    ipcw: Any
    span: float | None
    window: str
    weight_request: bool | str | None = True
    cause: int | None = None

    _added: ClassVar[dict[str, Any]] = {"cause": None}

    def __call__(
        self, estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> float:
        """Score a fitted estimator; larger is better."""
        horizon, cause = self.horizon, self.cause
        shared: dict[str, Any] = {
            "cause": cause,
            "sample_weight": sample_weight,
            "ipcw": self.ipcw,
            "X": X,
        }
        if self.metric in _LOSSES:
            probability = predicted_probability(estimator, X, y, horizon, cause)
            return -_LOSSES[self.metric](y, probability, horizon, **shared)
        shared.update(method=self.method, span=self.span, window=self.window)
        risk = predicted_risk(estimator, X, horizon, cause)
        return horizon_auc(y, risk, horizon, **shared)

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Ask for ``sample_weight`` (True), for it under an alias, or not (False)."""
        self.weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Tell scikit-learn's routers which metadata the scorer wants."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=self.weight_request)
        return request

    def _accept_sample_weight(self) -> bool:
        # Without routing, a weighted search asks this of each scorer in a dict.
        return True

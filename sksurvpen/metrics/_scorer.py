"""Scores at a horizon, in the form that scikit-learn's ``scoring=`` takes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from sksurvpen._utils.parameters import check_number, check_option
from sksurvpen._utils.pipelines import unwrap
from sksurvpen._utils.storage import Stored
from sksurvpen.metrics._probability import horizon_brier, horizon_log_loss
from sksurvpen.metrics._roc import RocMethod, horizon_auc

_LOSSES = {"brier": horizon_brier, "log_loss": horizon_log_loss}


def make_horizon_scorer(
    horizon: float,
    metric: str = "auc",
    *,
    method: str = "ipcw",
    ipcw: Any = None,
    span: float | None = None,
    window: str = "rank",
) -> "HorizonScorer":
    """Make a ``scoring=`` argument for searches and cross-validation.

    Parameters
    ----------
    horizon : float
        The time by which failure is predicted.
    metric : {"auc", "brier", "log_loss"}, default="auc"
        ``"auc"`` ranks by ``predict`` (negated for those of scikit-survival's models that
        predict a time), so it suits every censored estimator. The two losses are negated,
        so that larger is better. They need a probability of failure:
        ``predict_survival_function``, or ``predict_proba`` fitted for this horizon.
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
    horizon = check_number(horizon, "horizon")
    return HorizonScorer(horizon, metric, method, ipcw, span, window)


@dataclass(eq=False)
class HorizonScorer(Stored):
    """What :func:`make_horizon_scorer` returns.

    scikit-learn's ``make_scorer`` cannot read a probability off a survival curve, nor see
    that a model was fitted for another horizon.
    """

    horizon: float
    metric: str
    method: str
    ipcw: Any
    span: float | None
    window: str
    weight_request: bool | str | None = True

    def __call__(
        self, estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> float:
        """Score a fitted estimator; larger is better."""
        shared = {"sample_weight": sample_weight, "ipcw": self.ipcw, "X": X}
        if self.metric in _LOSSES:
            probability = _failure_probability(estimator, X, self.horizon)
            return -_LOSSES[self.metric](y, probability, self.horizon, **shared)
        shared.update(method=self.method, span=self.span, window=self.window)
        return horizon_auc(y, _risk(estimator, X), self.horizon, **shared)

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


def _risk(estimator: Any, X: Any) -> np.ndarray:
    # Some of scikit-survival's models predict a time, and say so only by this attribute.
    is_risk = getattr(unwrap(estimator)[1], "_predict_risk_score", True)
    return estimator.predict(X) if is_risk else -estimator.predict(X)


def _failure_probability(estimator: Any, X: Any, horizon: float) -> np.ndarray:
    estimator = getattr(estimator, "best_estimator_", estimator)
    if hasattr(estimator, "predict_survival_function"):
        curves = estimator.predict_survival_function(X)
        return 1.0 - np.array([curve(horizon) for curve in curves])
    final = unwrap(estimator)[1]
    if not hasattr(estimator, "predict_proba"):
        raise ValueError(
            f"{type(final).__name__} predicts no probability of failure (it has neither "
            'predict_proba nor predict_survival_function). Use metric="auc".'
        )
    if getattr(final, "horizon", horizon) != horizon:
        raise ValueError(
            f"{type(final).__name__} predicts failure by {final.horizon}, but the "
            f'scorer has horizon {horizon:g}. Make them equal, or use metric="auc".'
        )
    return estimator.predict_proba(X)[:, 1]

"""A few means by which ``infer`` recognises the training data."""

import warnings
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import SurvivalTarget
from sksurvpen.estimators._record import Recorded

# Over ten times the rounding of float32, so that data stored that way are still known.
_TOLERANCE = 1e-6


class Fingerprinted(Recorded):
    """A mixin for an estimator whose ``infer`` needs the data that it was fitted on.

    It keeps the sample size, the outcome's mean and spread, and a sum of each column's
    mean and covariance with the outcome. These do not change when rows are reordered, or
    repeated in place of weights, and they do when X is paired with other outcomes.
    """

    _added: ClassVar[dict[str, Any]] = {"_fingerprint": None}
    _fingerprint: FloatArray | None = None

    def _remember(self, data: Any) -> None:
        """Keep the fingerprint of a ``TrainingData``."""
        super()._remember(data)
        self._fingerprint = _summarise(data)[0]

    def _warn_if_other_data(self, data: Any) -> None:
        """Warn unless these are the training data, or the model was stored unmarked."""
        if self._fingerprint is None:
            return
        found, sizes = _summarise(data)
        ends = [data.X.min(axis=0), data.X.max(axis=0)]
        ends = [end.toarray() if sparse.issparse(end) else end for end in ends]
        largest = np.abs(ends).max(axis=0).ravel()
        slack = _TOLERANCE * np.concatenate([sizes, largest])
        with np.errstate(over="ignore", invalid="ignore"):
            differs = np.abs(found - self._fingerprint) > slack
        if differs.any():
            warnings.warn(
                "These are not the X, y and sample_weight that the model was fitted on, "
                "or their rows are paired differently, so the intervals may not describe "
                "it. Give infer the training data.",
                UserWarning,
                stacklevel=3,
            )


def _summarise(data: Any) -> tuple[FloatArray, FloatArray]:
    """Return the fingerprint, and the sizes that set the rounding of its first three."""
    y, weight = data.y, data.sample_weight
    share = weight / weight.max()
    share /= share.sum()
    values = y.time if isinstance(y, SurvivalTarget) else y
    size = np.abs(values).max() or 1.0
    outcome = (values / size).reshape(len(share), -1).mean(axis=1)
    if isinstance(y, SurvivalTarget):
        outcome = (outcome + y.failure) / 2
    mean = share @ outcome
    spread = np.sqrt(share @ (outcome - mean) ** 2)
    # Dividing by a smaller spread would magnify the outcome's rounding past the slack.
    standard = (outcome - mean) / max(spread, 0.1)
    with np.errstate(over="ignore"):
        n = weight.sum()
    # The two moments are added so that X is read only once.
    moments = (share * (1 + standard) / 2) @ data.X
    return np.r_[n, size * mean, size * spread, moments], np.array([n, size, size])

"""The weights of the ranks, and the level at which they hold back noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from sksurvpen._utils.arrays import check_vector
from sksurvpen._utils.parameters import check_auto_or_number, check_number, check_option
from sksurvpen._utils.typing import FloatArray
from sksurvpen.estimators._validation import check_penalty_factor

_AUTO_CONSTANT, _PAPER_CONSTANT = 0.55, 2.0
# However wide X is, about this many useless features per row may pass the threshold.
_FALSE_SELECTIONS_PER_ROW = 0.02


@dataclass(frozen=True, eq=False)
class RankPenalty:
    """Σ_k ``weights``[k]·|``factor``∘b|_(k), over the features of positive factor.

    ``kind`` is ``"oscar"``, ``"bh"`` or ``"given"``. ``grouping`` is 0 unless it is the
    first.
    """

    factor: FloatArray
    weights: FloatArray
    kind: str
    grouping: float = 0.0

    @classmethod
    def of(cls, model: Any, grouping: Any, n: float) -> "RankPenalty":
        """Check and read an estimator's settings, for a sample of total weight ``n``."""
        factor = check_penalty_factor(model.penalty_factor, model.n_features_in_)
        p = int(np.count_nonzero(factor))
        slope = check_auto_or_number(grouping, "grouping", 0.0, 1e100)
        fdr = check_number(model.fdr, "fdr", 0.0, 1.0, strict=True)
        ranks = np.arange(1, p + 1)
        kind = "given"
        if model.rank_weights is None or isinstance(model.rank_weights, str):
            check_option(model.rank_weights, "rank_weights", ("oscar", "bh"))
            kind = str(model.rank_weights)
        if kind == "oscar":
            slope = float(np.sqrt(np.log(max(p, 1)) / n)) if slope is None else slope
            return cls(factor, 1 + slope * (p - ranks) / max(p, 1), kind, slope)
        if slope is not None:
            raise ValueError(
                'grouping shapes only rank_weights="oscar": leave it at "auto", or use '
                "those weights."
            )
        if kind == "bh":
            return cls(factor, -ndtri(fdr * ranks / (2 * max(p, 1))), kind)
        return cls(factor, _check_given_weights(model.rank_weights, p), kind)

    def level_per_noise(self, n: float, rule: str) -> float:
        """Return ``alpha`` for noise and columns of standard deviation 1."""
        if self.kind == "bh" and rule == "refit":
            return float(1 / np.sqrt(n))
        unit = 1.0 if self.kind == "oscar" else self.weights[0]
        return float(lasso_level(n, len(self.weights), rule) / unit)


def lasso_level(n: float, p: int, rule: str) -> float:
    """Return the lasso's level for noise and columns of standard deviation 1."""
    n = max(n, 2.0)
    bound = -ndtri(0.05 / (2 * p)) * np.sqrt(1 + 1 / np.log(n))
    if rule == "paper":
        return float(_PAPER_CONSTANT * bound / np.sqrt(n))
    share = min(_FALSE_SELECTIONS_PER_ROW * n / p, 1.0)
    return float(max(_AUTO_CONSTANT * bound, -ndtri(share / 2)) / np.sqrt(n))


def _check_given_weights(values: Any, p: int) -> FloatArray:
    weights = check_vector(values, "rank_weights", low=0.0)
    if len(weights) != p:
        raise ValueError(
            f"rank_weights needs one entry for each of the {p} penalised feature(s); got "
            f"{len(weights)}."
        )
    if (np.diff(weights) > 0).any():
        raise ValueError(
            "rank_weights must not increase: the first is for the largest coefficient. "
            "Sort them, or use penalty_factor to weight particular features."
        )
    if p and not 1e-100 < weights[0] < 1e100:
        raise ValueError(
            f"The first of rank_weights must lie between 1e-100 and 1e100; got "
            f"{weights[0]:g}. For no penalty, use alpha=0."
        )
    return weights

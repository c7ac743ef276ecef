"""A check that the censoring weights can stand for the rows that they replace."""

import warnings

import numpy as np

from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import SurvivalTarget

# The imbalance must be beyond chance, and large enough to matter. Chance passes four
# standard errors once in 16,000 fits; a third is a judgement of what misleads.
_STANDARD_ERRORS, _RATIO = 4.0, 4 / 3


def warn_if_censoring_follows_risk(
    risk: FloatArray,
    censoring_weight: FloatArray,
    target: SurvivalTarget,
    sample_weight: FloatArray,
) -> None:
    """Warn if the weighted rows of known status are not as risky as all the rows.

    Right weights have mean 1 given the features, so they leave the mean of any function
    of the features as it is. The predicted probability is the function that matters.
    """
    share = target.weigh(sample_weight) / sample_weight.sum()
    weight = censoring_weight / (share @ censoring_weight)
    overall, weighted = share @ risk, share @ (weight * risk)
    pull = share * ((weight - 1) * (risk - overall) - (weighted - overall))
    if target.unit is None:
        error = np.linalg.norm(pull / np.sqrt(sample_weight))
    else:
        error = np.linalg.norm(np.bincount(target.unit, pull))
    low, high = sorted((overall, weighted))
    if high - low > _STANDARD_ERRORS * error and high > _RATIO * low:
        warnings.warn(
            "Censoring depends on the features: the mean predicted risk is "
            f"{overall:.3g} over all rows, but {weighted:.3g} over the weighted rows of "
            "known status. The probabilities, intervals and scores are then biased. "
            "Model the censoring, as with ipcw=IPCWTransformer(CoxModelAveraging(), "
            "max_weight=50), or choose a horizon that more rows reach.",
            UserWarning,
            stacklevel=4,
        )

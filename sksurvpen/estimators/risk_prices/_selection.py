"""The penalised fit to the cross-section."""

from typing import Any

import numpy as np

from sksurvpen.estimators._validation import check_penalty_factor
from sksurvpen.estimators.owl import OWLRegression
from sksurvpen.estimators.risk_prices._moments import Moments
from sksurvpen.solvers.sorted_l1 import LARGEST_SUPPORT

# The regression's level suits columns that are far from collinear. Covariances all share
# the market's direction, so what sets a factor apart is a small part of its column. The
# later shares serve only where the first selects too many factors to de-bias.
_SHARES_OF_AUTO_LEVEL = (0.1, 0.3, 1.0)


def select_factors(model: Any, moments: Moments) -> OWLRegression:
    """Regress mean returns on their covariances with factors scaled to variance 1."""
    owl = OWLRegression(standardize=False)
    shared = owl.get_params().keys() & model.get_params().keys()
    owl.set_params(**{name: getattr(model, name) for name in shared})
    # The cross-section is an array, whose columns have no names to match.
    owl.set_params(penalty_factor=check_penalty_factor(model))
    covariances, means = moments.covariances / moments.factor_scales, moments.mean_returns
    level = owl.fit(covariances, means).alpha_
    if model.alpha == "auto" and model.alpha_rule == "refit":
        for share in _SHARES_OF_AUTO_LEVEL:
            owl.set_params(alpha=share * level).fit(covariances, means)
            size = np.count_nonzero(owl.coef_) + model.fit_intercept
            is_small = size <= LARGEST_SUPPORT * len(means)
            if is_small or len(means) > len(owl.coef_) + model.fit_intercept:
                break
    return owl

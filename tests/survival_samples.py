"""Small random survival samples, for checks against brute force."""

import numpy as np
from sksurv.util import Surv

HORIZON = 4.0


def sample(seed, n=80, ties=True):
    """Return y, an informative risk, and whole-number weights that include zeros.

    With ``ties``, times and risks repeat, and both kinds of row sit on ``HORIZON``.
    """
    rng = np.random.default_rng(seed)
    risk = rng.normal(size=n)
    failure, censoring = rng.exponential(5 * np.exp(-risk)), rng.exponential(9, n)
    if ties:
        risk, failure, censoring = risk.round(1), np.ceil(failure), np.ceil(censoring)
    y = Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring))
    return y, risk, rng.integers(0, 4, n)


def kaplan_meier(y, horizon):
    """Return P(no failure by the horizon), straight from the definition."""
    event, time = y["event"], y["time"]
    steps = np.unique(time[event & (time <= horizon)])[:, None]
    return np.prod(1 - (event & (time == steps)).sum(1) / (time >= steps).sum(1))


def censoring_survival_before(y, moment):
    """Return G(moment−), with events leaving before the censorings tied with them."""
    event, time = y["event"], y["time"]
    survival = 1.0
    for a in np.unique(time[~event & (time < moment)]):
        censored = np.sum(~event & (time == a))
        survival *= 1 - censored / (censored + np.sum(time > a))
    return survival


def status_and_weight(y, horizon):
    """Return each row's status at the horizon and its censoring weight."""
    case = y["event"] & (y["time"] <= horizon)
    known = case | (y["time"] >= horizon)
    survival = [censoring_survival_before(y, min(t, horizon)) for t in y["time"]]
    return case, known / np.array(survival)

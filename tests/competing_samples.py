"""Small samples with two causes of exit, for checks against brute force."""

import numpy as np
import pandas as pd
from scipy.special import expit


def competing(seed, n=90, ties=True):
    """Return y as a frame, and a probability that is informative about cause 1."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=n)
    ends = rng.exponential([np.full(n, 9.0), 5 * np.exp(-signal), np.full(n, 10.0)])
    if ties:
        signal, ends = signal.round(1), np.ceil(ends)
    # Exits come before the censorings tied with them.
    event = 2 - ends[::-1].argmin(axis=0)
    return pd.DataFrame({"event": event, "time": ends.min(axis=0)}), expit(signal)


def aalen_johansen(y, horizon, cause):
    """Return P(exit from the cause by the horizon), straight from the definition."""
    event, time = np.asarray(y["event"]), np.asarray(y["time"])
    survival, incidence = 1.0, 0.0
    for moment in np.unique(time[time <= horizon]):
        leaving = event[time == moment]
        at_risk = np.sum(time >= moment)
        incidence += survival * np.sum(leaving == cause) / at_risk
        survival *= 1 - np.sum(leaving > 0) / at_risk
    return incidence

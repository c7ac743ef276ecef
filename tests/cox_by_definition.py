"""Cox fits and held-out intensities from their definitions, one risk set per death."""

import numpy as np
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv


def cox_data(seed, n=40, p=6, ties=True):
    """Return standardised, correlated features and a target that depends on two."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    failure = rng.exponential(5 * np.exp(0.6 * X[:, -1] - 0.9 * X[:, 0]))
    censoring = rng.exponential(12, n)
    if ties:
        failure, censoring = np.ceil(failure), np.ceil(censoring)
    return X, Surv.from_arrays(failure <= censoring, np.minimum(failure, censoring))


def peer_coef(X, y, ridge=0.0, ties="breslow"):
    """Fit with scikit-survival, whose penalty is on the summed loss."""
    return CoxPHSurvivalAnalysis(len(y) * ridge, ties=ties, tol=1e-14).fit(X, y).coef_


def risk_set_moments(X, y, coef):
    """Return the score vector and information matrix under Breslow's rule."""
    share = (y["time"] >= y["time"][y["event"], None]) * np.exp(X @ coef)
    share /= share.sum(axis=1, keepdims=True)
    means = share @ X
    score = (X[y["event"]] - means).sum(axis=0)
    return score, X.T * share.sum(axis=0) @ X - means.T @ means


def newton_coef(X, y, ridge):
    """Fit by plain Newton steps, which is enough for mild data."""
    coef, penalty = np.zeros(X.shape[1]), len(y) * ridge
    for _ in range(7):
        score, information = risk_set_moments(X, y, coef)
        hessian = information + penalty * np.eye(len(coef))
        coef = coef + np.linalg.solve(hessian, score - penalty * coef)
    return coef


def breslow(score, y, times):
    """Return the cumulative hazard at score 0."""
    deaths = y["time"][y["event"]]
    steps = 1 / ((y["time"] >= deaths[:, None]) @ np.exp(score))
    return (deaths <= np.asarray(times)[:, None]) @ steps


def held_out_process(X, y, folds, candidates, ridge):
    """Refit each fold; ``candidates`` gives the feature lists for some training rows.

    Return the held-out rows, the times, N[case, time], mu[case, time, model], and
    scores[case, model].
    """
    times = np.unique(np.append(0.0, y["time"]))
    rows, intensities, scores = [], [], []
    for train, test in folds:
        sets = candidates(train)
        fits = [X[:, c] @ newton_coef(X[train][:, c], y[train], ridge) for c in sets]
        for i in test:
            until = np.minimum(times, y["time"][i])
            mu = [np.exp(s[i]) * breslow(s[train], y[train], until) for s in fits]
            rows.append(i)
            intensities.append(np.transpose(mu))
            scores.append([s[i] for s in fits])
    counts = y["event"][rows, None] & (y["time"][rows, None] <= times)
    return np.array(rows), times, 1.0 * counts, np.array(intensities), np.array(scores)

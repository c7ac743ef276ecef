"""Scoring one path of the censored logit on one fold."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from sksurvpen._utils.typing import FloatArray
from sksurvpen.censoring import SurvivalTarget
from sksurvpen.estimators._search import Fold
from sksurvpen.estimators._validation import TrainingData, with_feature_names
from sksurvpen.estimators.logit._problem import LogitData, LogitProblem
from sksurvpen.metrics import HorizonScorer, HorizonYardstick, make_horizon_scorer
from sksurvpen.solvers import Path
from sksurvpen.solvers.sparse_group import SparseGroupPenalty

SCORINGS = ("log_loss", "auc", "brier")


class Setting(NamedTuple):
    """A path to try: its loss, its penalty and its levels."""

    weighting: str
    penalty: SparseGroupPenalty
    alphas: FloatArray


def score_fold(
    search: Any, rows: TrainingData, task: tuple[Fold, Setting]
) -> tuple[FloatArray, bool]:
    """Return each level's test score, and whether the solver ran out of iterations.

    Scores are NaN after the path has ended.
    """
    (train, test), setting = task
    data = LogitData(search, rows.X[train], rows.y.take(train), rows.sample_weight[train])
    problem = LogitProblem(
        data,
        setting.weighting,
        setting.penalty,
        tol=search.cv_tol,
        max_iter=search.max_iter,
        steady=True,
    )
    path = problem.path(setting.alphas)

    X, target, weight = rows.X[test], rows.y.take(test), rows.sample_weight[test]
    scores = np.full(len(setting.alphas), np.nan)
    scorer = search.scoring
    if isinstance(scorer, str):
        scorer = make_horizon_scorer(search.horizon, scorer, cause=search.cause)
    if not _is_plain(scorer, search):
        scores[: len(path.alphas)] = _call_scorer(search, path, X, target, weight)
    elif len(path.alphas):
        log_odds = path.coefs @ X.T + path.intercepts[:, None]
        yardstick = HorizonYardstick(target, search.horizon, weight)
        scores[: len(path.alphas)] = _score_together(scorer, yardstick, log_odds)
    return scores, path.stop_reason == "max_iter"


def _is_plain(scorer: Any, search: Any) -> bool:
    """Whether a scorer needs nothing but predictions and the fold's own weights."""
    return (
        isinstance(scorer, HorizonScorer)
        and scorer.horizon == search.horizon
        and scorer.cause == search.cause
        and scorer.ipcw is None
    )


def _score_together(
    scorer: HorizonScorer, yardstick: HorizonYardstick, log_odds: FloatArray
) -> FloatArray:
    if scorer.metric == "log_loss":
        return -yardstick.log_loss(log_odds)
    if scorer.metric == "brier":
        return -yardstick.brier(expit(log_odds))
    if scorer.method == "nne":
        return yardstick.nne_auc(expit(log_odds), scorer.span, scorer.window)
    return yardstick.auc(log_odds)


def _call_scorer(
    search: Any, path: Path, X: Any, target: SurvivalTarget, weight: FloatArray
) -> list[float]:
    """Show each fit to a scikit-learn scorer, as a fitted estimator."""
    model, y = copy(search), target.to_structured()
    X = with_feature_names(model, X)
    if sparse.issparse(X):
        vars(model).pop("feature_names_in_", None)
    weighted = {} if (weight == 1).all() else {"sample_weight": weight}
    scores = []
    for coef, intercept in zip(path.coefs, path.intercepts, strict=True):
        model.coef_, model.intercept_ = coef, intercept
        scores.append(search.scoring(model, X, y, **weighted))
    return scores

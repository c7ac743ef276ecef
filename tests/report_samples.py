"""Fitted pipelines on a real panel, for the tests of reports and pictures."""

from functools import cache

from sklearn.pipeline import make_pipeline

from sksurvpen import ForwardHazard, MIDASTransformer, RankEncoder
from sksurvpen.datasets import load_pbcseq
from sksurvpen.panel import make_stacked_data

LAGGED, STATIC = ["bili", "albumin", "chol"], ["age", "sex", "stage"]


@cache
def stacked_patients():
    """Return a forward hazard of death (1) beside transplant (2), with its X and y."""
    panel = load_pbcseq().panel
    first_stage = panel.groupby("id")["stage"].transform("first")
    X, y = make_stacked_data(
        panel.assign(stage=("stage " + first_stage.astype(str)).astype("category")),
        id="id",
        time="time",
        duration="duration",
        event="status",
        causes=[2, 1],
        features=LAGGED,
        static=STATIC,
        n_lags=3,
        step=1,
    )
    hazard = ForwardHazard(5, cause=1, alphas=8, cv=3)
    return make_pipeline(RankEncoder(), MIDASTransformer(), hazard).fit(X, y), X, y

"""Calls of the public API with random settings. Each yields its results by name."""

import inspect
from functools import partial

import numpy as np
from sklearn.base import is_classifier

from sksurvpen import IPCWTransformer, MIDASTransformer, RankEncoder, Winsorizer, metrics
from sksurvpen.inference import infer
from sksurvpen.model_selection import EventStratifiedKFold, ExpandingPeriodSplit
from sksurvpen.panel import (
    make_current_data,
    make_landmark_data,
    make_person_period_data,
    make_stacked_data,
)
from sksurvpen.preprocessing import correlation_groups
from tests.contract.catalog import MODELS, build, is_censored, prices_assets, takes
from tests.fuzz import inputs
from tests.fuzz.inputs import pick

LEVELS = ["auto", 0.0, 1e-300, 1e-6, 0.01, 0.3, 1e300]
SETTINGS = {
    "adaptive": [False],
    "alpha": LEVELS,
    "alpha_rule": ["paper"],
    "alphas": [1, [0.1, 0.0], [1e300, 1e-300]],
    "basis": ["legendre", "almon", "unrestricted"],
    "breaks": [[0.5], [1e-300, 1.0], []],
    "candidates": [[[0]], [[0], [0, 1]]],
    "cov_type": ["hac"],
    "criterion": ["icv", "scv", "likelihood"],
    "curves": ["average"],
    "debias": ["plain"],
    "degree": [1, 2, 5],
    "fading": [None, (1.0, 0.0), (1e300, -1.0)],
    "feature_groups": [1, 2],
    "fit_intercept": [False],
    "grouping": [0.0, 1.0, 1e300],
    "indices": [[[0], [1]], [[0, 1], [2]]],
    "ipcw": [IPCWTransformer(max_weight=2.0)],
    "l1_ratio": [0.0, 1.0, 1e-300],
    "log_time": [False],
    "max_iter": [1, 3, 30],
    "model_size": [1, 2],
    "n_knots": [0, 5],
    "nodewise_alpha": [0.0, 0.1, "cv"],
    "order": [0, 2, 3],
    "outlier_alpha": [*LEVELS, np.inf],
    "penalty": ["mcp", "lasso"],
    "rank_weights": ["bh"],
    "refit": [False],
    "rescreen": [False],
    "ridge": LEVELS,
    "scale": [1.0, 1e-300, 1e300],
    "scoring": ["auc", "brier"],
    "screening": ["wald"],
    "solver": ["greedy"],
    "standardize": [False],
    "tangent": [0.0, 1e-300, 0.39],
    "ties": ["efron"],
    "tol": [1e-300, 1e-2],
    "weighting": ["outcome", "full"],
}
QUICK = {
    "alphas": 2,
    "cv": 2,
    "l1_ratio": 0.5,
    "max_iter": 12,
    "n_repeats": 1,
    "n_starts": 1,
    "ridge": 0.1,
}
# Searches and wrappers are slow and add little to what they wrap, so they come up less.
CLASSES = [
    type(model)
    for model in MODELS
    for _ in range(1 if takes(model, "alphas") or takes(model, "estimator") else 3)
]
PREDICTIONS = ["predict", "predict_proba", "predict_time"]
METRICS = [
    function
    for function in map(vars(metrics).get, metrics.__all__)
    if inspect.isfunction(function) and "y" in inspect.signature(function).parameters
]


def vary(rng, model):
    for name in model.get_params(deep=False):
        if name in SETTINGS and rng.random() < 0.25:
            model.set_params(**{name: pick(rng, *SETTINGS[name])})
    return model


def use_estimator(model, extra, X, y, sample_weight):
    if extra == "path" and hasattr(model, "path"):
        yield "path", model.path(X, y, 4, sample_weight=sample_weight)
        return
    model.fit(X, y, sample_weight=sample_weight)
    for name in ("coef_", "intercept_", "inference_"):
        yield name, getattr(model, name, 0)
    for name in PREDICTIONS:
        if hasattr(model, name):
            yield name, getattr(model, name)(X)
    if hasattr(model, "predict_survival_function"):
        yield "survival curves", model.predict_survival_function(X, return_array=True)
    if hasattr(model, "predict_cumulative_incidence"):
        yield "incidence", model.predict_cumulative_incidence(X, [0, model.horizon])
    if extra == "infer":
        resamples = takes(model, "indices") or takes(model, "estimator")
        draws = {"n_draws": 3} if resamples or getattr(model, "ipcw", None) else {}
        result = infer(model, X, y, sample_weight=sample_weight, random_state=0, **draws)
        yield "infer", result
        yield "group_tests", result.group_tests()
    yield "score", model.score(X, y, sample_weight=sample_weight)


def estimator_job(rng, X, y, horizon, values):
    model = vary(rng, build(pick(rng, *CLASSES), horizon, QUICK))
    if takes(model, "candidates") and rng.random() < 0.3:
        model.set_params(cv="loo", n_repeats="auto", ridge=pick(rng, 0.0, 0.1))
    if takes(model, "penalty_factor") and rng.random() < 0.2:
        model.penalty_factor = np.abs(inputs.vector(rng, X.shape[1], 0.9))
    if is_classifier(model):
        y = y["event"] & (y["time"] <= horizon)
    elif prices_assets(model):
        y = inputs.matrix(rng, len(X), pick(rng, 1, 3, 20)) + values[:, None]
    elif not is_censored(model):
        y = values
    else:
        y = inputs.enriched(rng, y)
        if takes(model, "cause"):
            model.cause = inputs.cause(rng, y)
    job = partial(use_estimator, model, pick(rng, "infer", "path", None))
    weight = inputs.weights(rng, len(X))
    X, y = inputs.container(rng, X), inputs.laid_out(rng, y)
    return type(model).__name__, job, {"X": X, "y": y, "sample_weight": weight}


def call(function, **arguments):
    yield "result", function(**arguments)


def metric_job(rng, X, y, horizon, values):
    function, n = pick(rng, *METRICS), len(y)
    taken = inspect.signature(function).parameters
    is_binary = "horizon" not in taken and function is not metrics.concordance_index
    y = y if is_binary else inputs.enriched(rng, y)
    known = {
        "y": y["event"].copy() if is_binary else y,
        "cause": inputs.cause(rng, y),
        "horizon": horizon,
        "probability": np.abs(inputs.vector(rng, n)).clip(max=1),
        "sample_weight": inputs.weights(rng, n),
        "method": pick(rng, "ipcw", "nne"),
        "n_groups": pick(rng, 1, 3, 10),
        "n_draws": 40,
        "random_state": 0,
    }
    for name in ("risk", "first_risk", "second_risk"):
        known[name] = inputs.laid_out(rng, inputs.vector(rng, n))
    known["prediction"] = known["first"] = known["probability"]
    known["second"] = np.abs(inputs.vector(rng, n)).clip(max=1)
    known["metric"] = pick(rng, "auc", "brier", "log_loss")
    if known["method"] == "nne":
        known.update(window=pick(rng, "rank", "value"), span=pick(rng, None, 1e-300, 0.5))
    arguments = {name: known[name] for name in taken if name in known}
    return function.__name__, partial(call, function), arguments


def transformer_job(rng, X, y, horizon, values):
    weight, X = inputs.weights(rng, len(y)), inputs.container(rng, X)
    y = inputs.enriched(rng, y)
    midas = vary(rng, MIDASTransformer(pick(rng, None, 1, 2, X.shape[1])))
    weighted = {"sample_weight": weight}
    calls = {
        "MIDASTransformer": (midas.fit_transform, {"X": X}),
        "Winsorizer": (
            partial(winsorized_range, Winsorizer((0.1, 0.9))),
            {"X": X, **weighted},
        ),
        "RankEncoder": (
            partial(ranks, RankEncoder()),
            {"X": X, **weighted},
        ),
        "correlation_groups": (
            correlation_groups,
            {"X": X, "n_groups": pick(rng, 1, 2, 3), **weighted},
        ),
        "IPCWTransformer": (IPCWTransformer().fit_transform, {"y": y, **weighted}),
        "IPCWTransformer at a horizon": (
            IPCWTransformer().fit_transform,
            {"y": y, "horizon": horizon, **weighted},
        ),
        "EventStratifiedKFold": (
            partial(folds, EventStratifiedKFold, horizon),
            {"X": X, "y": y},
        ),
        "ExpandingPeriodSplit": (
            partial(folds, ExpandingPeriodSplit, None),
            {"X": X, "groups": values},
        ),
    }
    name = pick(rng, *calls)
    function, arguments = calls[name]
    return name, partial(call, function), arguments


def winsorized_range(winsorizer, X, sample_weight):
    """Return the output where the input had a value: NaN rightly passes through."""
    output = np.asarray(winsorizer.fit(X, sample_weight=sample_weight).transform(X))
    return output[~np.isnan(np.asarray(X))]


def ranks(encoder, X, sample_weight):
    return encoder.fit(X, sample_weight=sample_weight).transform(X)


def folds(splitter, horizon, **data):
    settings = {} if horizon is None else {"horizon": horizon}
    return list(splitter(2, **settings).split(**data))


def panel_outcome(builder, **arguments):
    """Return the target or the index: a lag from before a unit's first row is NaN."""
    built = builder(id="id", time="t", event="failed", features=["x"], **arguments)
    if builder is make_current_data:
        return built.index.to_frame(index=False)
    return built[1]["time"] if built[1].dtype.names else built[1]


def panel_job(rng, *_):
    frame = inputs.panel(rng)
    builder = pick(
        rng,
        make_person_period_data,
        make_landmark_data,
        make_stacked_data,
        make_current_data,
    )
    has_dates = frame["t"].dtype.kind == "M"
    moments = ["2020-07-01", "2022-12-31", "1990-01-01"] if has_dates else [1, 6, 1e300]
    known = {
        "lead": pick(rng, 1, 2, 10**9),
        "carry_forward": pick(rng, False, True, 2),
        "landmark": pick(rng, 0, 1, 1, 3, 1e300),
        "landmarks": pick(rng, None, None, [0, 1, 2], moments, []),
        "as_of": pick(rng, None, None, *moments),
        "n_lags": pick(rng, 1, 3),
        "step": pick(rng, 0.25, 1, 1, 1, 1, 1e-300, 1e300),
        "delay": pick(rng, 0, 0, 0, 0.5, 1e300),
        "max_age": pick(rng, None, None, None, 0, 2, 1e300),
        "origin": pick(rng, None, "2020-01-01") if has_dates else None,
        "causes": pick(rng, None, [1, 2], [2, 1]),
        **pick(rng, {}, {"stop": "stop"}, {"duration": "end"}),
    }
    taken = inspect.signature(builder).parameters
    settings = {name: known[name] for name in taken if name in known}
    job = partial(call, partial(panel_outcome, builder))
    return builder.__name__, job, {"panel": frame, **settings}


JOBS = [estimator_job, metric_job, transformer_job, panel_job]
SHARES = [0.4, 0.3, 0.15, 0.15]


def draw_job(rng):
    """Return a job's name, the job, and the inputs to call it with."""
    X = inputs.matrix(
        rng, inputs.n_rows(rng), pick(rng, 0, 1, 1, 2, 2, 3, 4, 4, 6, 10, 34)
    )
    values = inputs.outcome(rng, X)
    kind = JOBS[rng.choice(len(JOBS), p=SHARES)]
    with np.errstate(all="ignore"):
        return kind(rng, X, *inputs.survival(rng, values), values)

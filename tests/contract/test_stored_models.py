"""Pickles written by earlier releases must open and predict as they did.

``python -m tests.contract.test_stored_models`` writes those that are missing, and never
replaces one. Run it in the environment of ``make oldest``: pandas and NumPy read their
older pickles, but not their newer ones.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sksurvpen import (
    CensoredSparseGroupLogit,
    IPCWTransformer,
    MIDASTransformer,
    OWLRegression,
    Winsorizer,
    metrics,
)
from sksurvpen.inference import infer
from tests.contract.catalog import CLASSES, HORIZON, MODELS, build, sample

STORED = Path(__file__).with_name("stored")
COLUMNS = ["a__lag0", "a__lag1", "a__lag2", "size", "listed"]
METHODS = [
    "predict",
    "predict_proba",
    "decision_function",
    "predict_time",
    "index_values",
]


def named_sample(model):
    X, y = sample(model, n=90)
    return pd.DataFrame(X, columns=COLUMNS), y


def make_objects():
    """Yield each object to store, with the calls whose results it must keep."""
    for model in map(clone, MODELS):
        X, y = named_sample(model)
        calls = [(name, (X[:9],)) for name in METHODS if hasattr(model, name)]
        if hasattr(model, "predict_survival_function"):
            calls.append(("predict_survival_function", (X[:3], True)))
        yield model.fit(X, y), [*calls, ("score", (X, y))]

    logit = build(CensoredSparseGroupLogit, settings={"alpha": 0.02})
    X, y = named_sample(logit)
    yield Winsorizer((0.2, 0.8)).fit(X), [("transform", (X[:9],))]
    yield MIDASTransformer(degree=1).fit(X), [("transform", (X[:9],))]
    yield IPCWTransformer().fit(y), [("transform", (y,))]
    pipeline = make_pipeline(MIDASTransformer(degree=1), logit).fit(X, y)
    yield infer(pipeline, X, y), [("group_tests", ()), ("lag_curves", ())]
    risk = pipeline.predict(X)
    for result in [
        OWLRegression().path(X, risk, alphas=3),
        infer(pipeline, X, y).wald_test("a"),
        metrics.compare_auc(y, risk, X["size"], HORIZON, random_state=0),
        metrics.hosmer_lemeshow(y["time"] <= HORIZON, risk, n_groups=4),
        metrics.make_horizon_scorer(HORIZON),
    ]:
        yield result, []


def attributes(item):
    return set(item._fields if isinstance(item, tuple) else vars(item))


@pytest.fixture(scope="module")
def fresh():
    return {type(item): item for item, _ in make_objects()}


@pytest.mark.parametrize("file", sorted(STORED.glob("*.pickle")), ids=lambda f: f.stem)
def test_a_stored_object_opens_whole_and_gives_its_stored_results(file, fresh):
    item, calls = pickle.loads(file.read_bytes())
    assert attributes(item) >= attributes(fresh[type(item)])
    for method, arguments, expected in calls:
        assert_allclose(
            getattr(item, method)(*arguments), expected, rtol=1e-9, atol=1e-12
        )


def test_every_estimator_is_stored():
    assert {cls.__name__ for cls in CLASSES} <= {file.stem for file in STORED.iterdir()}


if __name__ == "__main__":
    STORED.mkdir(exist_ok=True)
    for item, calls in make_objects():
        file = STORED / f"{type(item).__name__}.pickle"
        if not file.exists():
            results = [
                (m, args, np.asarray(getattr(item, m)(*args))) for m, args in calls
            ]
            file.write_bytes(pickle.dumps((item, results), protocol=5))

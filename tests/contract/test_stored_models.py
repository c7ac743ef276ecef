"""Pickles written by earlier releases must open and predict as they did.

Those of format 1 are in ``stored/``, and those of a later format in a folder below it.
``python -m tests.contract.test_stored_models`` writes those that are missing for the
present format, and never replaces one. Run it on the newest pandas: ``make oldest`` then
shows that they open on the oldest.
"""

import pickle
import re
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sksurvpen import (
    CensoredSparseGroupLogit,
    IPCWTransformer,
    MIDASTransformer,
    OWLRegression,
    RankEncoder,
    Winsorizer,
    metrics,
)
from sksurvpen._utils import storage
from sksurvpen._utils.plain_tables import with_tables, without_tables
from sksurvpen.inference import infer
from tests.contract.catalog import CLASSES, HORIZON, MODELS, build, sample

STORED = Path(__file__).with_name("stored")
PRESENT = STORED / f"format{storage.FORMAT}"
FILES = sorted(STORED.rglob("*.pickle"))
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
    labelled = X.assign(listed=np.where(X["listed"], "yes", "no"))
    yield RankEncoder().fit(labelled), [("transform", (labelled[:9],))]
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
        metrics.horizon_score_interval(y, risk, HORIZON),
        metrics.compare_horizon_scores(y, risk, X["size"], HORIZON),
        metrics.make_horizon_scorer(HORIZON),
    ]:
        yield result, []


def attributes(item):
    return set(item._fields if isinstance(item, tuple) else vars(item))


@pytest.fixture(scope="module")
def fresh():
    return {type(item): (item, calls) for item, calls in make_objects()}


@pytest.mark.parametrize("file", FILES, ids=lambda f: f"{f.parent.name}/{f.stem}")
def test_a_stored_object_opens_whole_and_gives_its_stored_results(file, fresh):
    item, calls = pickle.loads(file.read_bytes())
    assert attributes(item) >= attributes(fresh[type(item)][0])
    for method, arguments, expected in with_tables(calls):
        assert_allclose(
            getattr(item, method)(*arguments), expected, rtol=1e-9, atol=1e-12
        )


class StateOnly(pickle.Unpickler):
    """Read what a file holds, running none of this package's code."""

    def find_class(self, module, name):
        if module.startswith("sksurvpen"):
            return type(name, (), {})
        return super().find_class(module, name)


@pytest.mark.parametrize(
    "path",
    [
        "Inference.table",
        "Inference.covariance",
        "DebiasedOWL.inference_.table",
        "FactorRiskPrices.inference_.covariance",
        "DoubleIndexHazard.bic_table_",
    ],
)
def test_a_table_of_format_1_is_the_same_when_opened_and_when_saved_again(path):
    name, _, attribute = path.partition(".")
    with (STORED / f"{name}.pickle").open("rb") as file:
        expected = attrgetter(attribute)(StateOnly(file).load()[0])
    opened, _ = pickle.loads((STORED / f"{name}.pickle").read_bytes())
    for item in (opened, pickle.loads(pickle.dumps(opened))):
        pd.testing.assert_frame_equal(attrgetter(attribute)(item), expected)


def test_every_estimator_is_stored():
    stored = {file.stem for file in PRESENT.iterdir()}
    assert {cls.__name__ for cls in CLASSES} <= stored


def test_no_new_pickle_names_pandas_even_after_its_tables_were_read(fresh):
    for item, _ in fresh.values():
        for name in ("table", "covariance", "bic_table_"):
            getattr(getattr(item, "inference_", item), name, None)
        assert not re.search(b"pandas|pyarrow", pickle.dumps(item)), item


def test_an_object_of_a_later_format_is_refused(fresh, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(storage, "FORMAT", storage.FORMAT + 1)
        files = [pickle.dumps(item) for item, _ in fresh.values()]
    for file in files:
        with pytest.raises(ValueError, match=r"in format 3.* up to 2\. Upgrade"):
            pickle.loads(file)


@pytest.mark.parametrize("cls", CLASSES)
def test_an_estimator_goes_through_skops(cls, fresh):
    item, calls = fresh[cls]
    file = skops.io.dumps(item)
    unknown = skops.io.get_untrusted_types(data=file)
    assert all(name.startswith(("sksurvpen.", "numpy.dtype")) for name in unknown)
    back = skops.io.loads(file, trusted=unknown)
    assert attributes(back) == attributes(item)
    for method, arguments in calls:
        assert_array_equal(
            getattr(back, method)(*arguments), getattr(item, method)(*arguments)
        )
    if hasattr(item, "inference_"):
        pd.testing.assert_frame_equal(back.inference_.table, item.inference_.table)


if __name__ == "__main__":
    PRESENT.mkdir(exist_ok=True)
    for item, calls in make_objects():
        file = PRESENT / f"{type(item).__name__}.pickle"
        if not file.exists():
            results = [
                (m, args, np.asarray(getattr(item, m)(*args))) for m, args in calls
            ]
            file.write_bytes(pickle.dumps((item, without_tables(results)), protocol=4))

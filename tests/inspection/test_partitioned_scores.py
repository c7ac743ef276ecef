"""Curves and explanations of a Dask frame are those of the same rows in memory."""

from copy import deepcopy
from functools import partial

import dask
import dask.dataframe as dd
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from sksurvpen import ForwardHazard, RankEncoder
from sksurvpen.inspection import explain, failure_curves
from tests.stacked_samples import stacked

curves = partial(failure_curves, times=[0.5, 2])
both = pytest.mark.parametrize("score", [curves, explain], ids=["curves", "explain"])


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set({"scheduler": "sync"}):
        yield


@pytest.fixture(scope="module")
def fitted():
    X, y = stacked(n_causes=2)
    X["kind"] = np.where(X.index < 100, "early", "late")
    X.loc[:40, "v1"] = np.nan
    hazard = ForwardHazard(2, cause=1, alpha=0.001, fading=None)
    return make_pipeline(RankEncoder(), hazard).fit(X, y), X, y


@both
@pytest.mark.parametrize("cause", [None, 2])
def test_partitions_that_are_empty_or_lack_a_label_or_a_gap(fitted, score, cause):
    model, X, _ = fitted
    parts = dd.from_pandas(X, chunksize=30)
    lazy = score(model, parts.query("index >= 30"), cause=cause)
    expected = score(model, X[30:], cause=cause)
    assert lazy.npartitions == parts.npartitions
    assert lazy.dtypes.equals(expected.dtypes)
    assert_frame_equal(lazy.compute(), expected, rtol=1e-12, check_index_type=False)


@both
def test_a_later_fit_does_not_change_a_lazy_result(fitted, score):
    model, X, y = deepcopy(fitted)
    lazy, expected = score(model, dd.from_pandas(X, npartitions=2)), score(model, X)
    model.fit(X[::2], y[::2])
    assert not np.allclose(score(model, X), expected)
    assert_frame_equal(lazy.compute(), expected, rtol=1e-12)
    assert_frame_equal(
        score(model, dd.from_pandas(X, npartitions=2)).compute(), score(model, X)
    )


def test_mistakes_are_refused_before_anything_is_computed(fitted):
    model, X, _ = fitted
    parts = dd.from_pandas(X, npartitions=2)
    with pytest.raises(ValueError, match="horizon"):
        failure_curves(model, parts, [3])
    with pytest.raises(ValueError, match="v0"):
        explain(model, parts.drop(columns="v0"))
    with pytest.raises(ValueError, match="no rows in any partition"):
        curves(model, parts[parts["v0"] > 99])
    with pytest.raises(ValueError, match="background is a Dask frame"):
        explain(model, X, background=parts)

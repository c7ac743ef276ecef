import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.stats.mstats import winsorize
from sklearn import config_context
from sklearn.pipeline import make_pipeline

from sksurvpen import Winsorizer


def heavy_tailed(n):
    return np.random.default_rng(n).standard_cauchy((n, 3))


@pytest.mark.parametrize("n", [1, 7, 100, 257])
@pytest.mark.parametrize("tails", [(0.01, 0.01), (0.1, 0.25), (0, 0.05)])
def test_equals_scipy(n, tails):
    X = heavy_tailed(n)
    clipped = Winsorizer((tails[0], 1 - tails[1])).fit_transform(X)
    assert_array_equal(clipped, winsorize(X, tails, axis=0))


@pytest.mark.parametrize("unit", [1, 1e-3, 1e300])
def test_routed_weights_are_repeats_in_any_unit(unit):
    X = heavy_tailed(60)
    X[::7, 1] = np.nan
    weight = np.arange(60) % 3 + 2 * (np.arange(60) % 3 > 0)
    expected = Winsorizer((0.1, 0.9)).fit(np.repeat(X, weight, axis=0)).transform(X)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(Winsorizer((0.1, 0.9)), "passthrough")
        assert_array_equal(
            pipeline.fit_transform(X, sample_weight=weight * unit), expected
        )


def test_frames_keep_labels_and_gaps_and_lose_infinities():
    X = pd.DataFrame(
        {
            "ratio": [-np.inf, 1, 2, np.inf],
            "count": pd.array([1, None, 2, 3]),
            "empty": np.nan,
        },
        index=list("wxyz"),
    )
    before = X.copy()
    expected = X.assign(ratio=[1.0, 1, 2, 2], count=[1, np.nan, 2, 3])
    assert_frame_equal(Winsorizer().fit_transform(X), expected)
    assert_frame_equal(X, before)


@pytest.mark.parametrize("limits", [(0.01, 0.99), (0, 0.99)])
def test_a_mostly_zero_column_is_not_erased(limits):
    X = np.c_[np.zeros(500), np.arange(500)]
    X[:3, 0] = [1, 4, 9]
    winsorizer = Winsorizer(limits).fit(X)
    assert_array_equal(winsorizer.transform(X)[:, 0], X[:, 0])
    assert_array_equal(winsorizer.spared_, [True, False])
    assert_array_equal(winsorizer.upper_, [9, 494])


def test_new_rows_get_the_training_bounds_and_open_sides_stay_open():
    winsorizer = Winsorizer((0, 0.9)).fit(np.arange(10)[:, None])
    assert_array_equal(winsorizer.transform([[-50], [50]]), [[-50], [8]])


@pytest.mark.parametrize("limits", [(0.01, 0.01), (1, 99), 0.05, (np.nan, 1)])
def test_bad_limits_are_refused(limits):
    with pytest.raises(ValueError, match="limits must"):
        Winsorizer(limits).fit(heavy_tailed(5))

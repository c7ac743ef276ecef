import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from sksurvpen._utils.times import DOUBLE, SINGLE, precision_in, precision_of, tie


@pytest.mark.parametrize(
    ("dtype", "origins"), [(np.float64, (19_000, 20_300)), (np.float32, (200, 900))]
)
def test_differences_of_tenths_tie_exactly_as_the_whole_numbers_do(dtype, origins):
    rng = np.random.default_rng(0)
    start, length = rng.integers(*origins, 3000), rng.integers(40, 200, 3000)
    times = ((start + length) / 10).astype(dtype) - (start / 10).astype(dtype)
    tied = tie(times.astype(float), precision_of(times))
    ranks = [np.unique(t, return_inverse=True)[1] for t in (tied, length, times)]
    assert_array_equal(ranks[0], ranks[1])
    assert ranks[2].max() > ranks[1].max()


@pytest.mark.parametrize(
    "times",
    [
        1.7e12 + np.arange(5.0),  # milliseconds since 1970
        10 + 6e-10 * np.arange(50.0),  # a clock finer than the round-off
        np.array([1e-30, 2e-30, 1.0]),
        np.random.default_rng(0).exponential(size=5000),
    ],
)
def test_distinct_times_stay_distinct(times):
    assert_array_equal(tie(times), times)


@pytest.mark.parametrize("start", [0, 1, 2020, 45_000, 738_000, 2**24 - 50, 1.7e9])
@pytest.mark.parametrize("tick", [128, 1, 1 / 4, 1 / 24, 1 / 1024, 1 / 1000])
@pytest.mark.parametrize("other", [0, 2.0**-20])
def test_no_exact_clock_is_taken_for_float32_or_tied(start, tick, other):
    # Pairs, since a long chain of close times is kept apart on other grounds.
    times = np.r_[other, start + tick * np.array([1, 2, 20, 21])]
    assert precision_in(times) == DOUBLE
    assert_array_equal(tie(times), times)


@pytest.mark.parametrize("start", [1, 45_000, 738_000, 2**24 - 50])
def test_whole_numbers_stay_apart_even_in_float32(start):
    times = np.r_[0.1, start + np.array([1, 2, 20, 21])].astype(np.float32).astype(float)
    assert precision_in(times) == SINGLE
    assert_array_equal(tie(times, SINGLE), times)


def test_a_tie_takes_its_roundest_value():
    assert tie(np.array([65.4 - 60.4, 5.0, 8.2 - 3.2])).tolist() == [5.0] * 3


@pytest.mark.parametrize("kind", ["float32", "Float32", "float32[pyarrow]"])
def test_single_precision_is_seen_through_any_wrapping(kind):
    column = pd.Series([0.1, 0.2], dtype=kind)
    assert precision_of(column) == precision_of(column.astype("category")) == SINGLE
    assert precision_of(pl.Series([0.1], dtype=pl.Float32)) == SINGLE
    assert precision_of(column.astype(float)) == precision_of([1, 2]) == DOUBLE

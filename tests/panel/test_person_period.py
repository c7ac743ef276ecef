import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sksurvpen.panel import (
    cumulative_failure_probability,
    make_period_rows,
    make_person_period_data,
)

KEYS = {"id": "id", "time": "t", "features": ["a"]}


def build(panel, **options):
    return make_person_period_data(panel, **(KEYS | {"event": "e"} | options))


def one_unit(times, **columns):
    return pd.DataFrame({"id": 1, "t": times, "a": range(len(times)), "e": 1} | columns)


@pytest.mark.filterwarnings("ignore:Of the panel's 40")
@pytest.mark.parametrize("lead", [1, 2, 3])
@pytest.mark.parametrize("duration", [None, "end"])
def test_equals_brute_force_with_gaps_and_rows_after_the_end(lead, duration):
    rng = np.random.default_rng(lead)
    rows, expected = [], []
    for unit in range(40):
        times = sorted(rng.choice(12, rng.integers(1, 9), replace=False))
        failed, end = rng.random() < 0.6, rng.integers(14) if duration else times[-1]
        for t in times:
            rows.append((unit, t, rng.normal(), failed, end))
            if t + lead <= end:
                expected.append((unit, t, rows[-1][2], int(failed and t + lead == end)))
    panel = pd.DataFrame(rows, columns=["id", "t", "a", "e", "end"])
    panel = panel.sample(frac=1, random_state=0)
    before = panel.copy(deep=True)
    X, y = build(panel, lead=lead, duration=duration)
    assert list(X.join(y).reset_index().itertuples(index=False, name=None)) == expected
    everything = make_period_rows(panel, **KEYS)
    assert len(everything) == len(panel)
    assert_frame_equal(everything.loc[X.index], X)
    X.iloc[:, 0] = 0.0
    assert_frame_equal(panel, before)


@pytest.mark.parametrize("freq", ["Y", "Q", "M", "W", "D"])
@pytest.mark.parametrize("how", ["start", "end"])
def test_the_period_is_read_from_the_dates(freq, how):
    periods = pd.period_range("2019-11-20", periods=7, freq=freq).delete(2)
    X, y = build(one_unit(periods.to_timestamp(how=how)), lead=2)
    assert X.index.get_level_values("t").tolist() == periods[:-2].tolist()
    assert y.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    "times",
    [
        [201910, 201911, 201912, 202001],
        [20192, 20193, 20194, 20201],
        [20190630, 20190930, 20191231, 20200331],
        pd.period_range("2019Q2", periods=4, freq="Q-MAR"),
    ],
)
def test_calendar_codes_cross_the_new_year(times):
    assert build(one_unit(times))[1].tolist() == [0, 0, 1]


def test_a_failure_date_counts_in_the_period_that_holds_it():
    panel = one_unit(["2019Q1", "2019Q2", "2019Q3"], end="2019-08-02")
    assert build(panel, duration="end")[1].tolist() == [0, 1]


def test_one_date_per_unit_needs_freq():
    panel = one_unit(["2019-06-30"])
    with pytest.raises(ValueError, match="Pass freq="):
        make_period_rows(panel, **KEYS)
    assert make_period_rows(panel, **KEYS, freq="Q").index[0] == (1, pd.Period("2019Q2"))


@pytest.mark.parametrize(
    ("panel", "options", "message"),
    [
        (one_unit([1, 2, 2, 3]), {}, "Duplicate rows conflict in column 'a' for id 1"),
        (one_unit(["2019-01-31", "2019-02-28"]), {"freq": "Q"}, "Duplicate rows"),
        (one_unit([1, 2, 3], e=[0, 1, 0]), {}, "rows after the failure"),
        (one_unit([1, 1.25, 1.5]), {}, "'t' must count whole periods.*1.25"),
        (one_unit([1, 2], end=2.5), {"duration": "end"}, "'end' must count whole"),
        (one_unit([0, 91, 182]), {}, "at least 91 apart"),
        (one_unit([1, 2]), {"lead": 2}, "No row is followed for lead=2"),
        (one_unit([1, 2]), {"lead": 0}, "lead must be"),
        (one_unit([1, 2]), {"freq": "Q"}, "freq is for dates"),
    ],
)
def test_errors_name_the_cause(panel, options, message):
    with pytest.raises(ValueError, match=message):
        build(panel, **options)


def test_hazards_compound_in_period_order_whatever_the_row_order():
    rng = np.random.default_rng(0)
    periods = pd.period_range("2019Q3", periods=5, freq="Q")
    index = pd.MultiIndex.from_product([["a", "b", "c"], periods])
    hazard = rng.random((3, 5))
    hazard[1, 2] = 1.0
    expected = 1 - np.cumprod(1 - hazard, axis=1).ravel()
    order = rng.permutation(15)
    shuffled = pd.Series(hazard.ravel(), index).iloc[order]
    result = cumulative_failure_probability(shuffled)
    assert result.index.equals(index[order])
    np.testing.assert_allclose(result, expected[order])
    np.testing.assert_array_equal(shuffled, hazard.ravel()[order])


def test_tiny_hazards_keep_their_precision():
    index = pd.MultiIndex.from_product([[1], [1, 2]])
    result = cumulative_failure_probability([1e-20, 1e-20], index)
    np.testing.assert_allclose(result, [1e-20, 2e-20])


@pytest.mark.parametrize(
    ("hazard", "periods", "message"),
    [
        ([0.1, 0.2], [1, 1], "duplicate unit-periods"),
        ([0.1, 1.2], [1, 2], "probabilities"),
        ([0.1, np.nan], [1, 2], "finite"),
        ([[0.9, 0.1], [0.8, 0.2]], [1, 2], "predict_proba"),
        ([0.1], [1, 2], "shape"),
    ],
)
def test_bad_hazards_are_refused(hazard, periods, message):
    with pytest.raises(ValueError, match=message):
        cumulative_failure_probability(hazard, pd.MultiIndex.from_product([[1], periods]))

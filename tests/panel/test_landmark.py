import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sksurvpen.panel import make_lags, make_landmark_data

KEYS = {"id": "id", "time": "t", "features": ["a"]}
GRID = {"landmark": 2, "n_lags": 2, "step": 1}


def small(**columns):
    base = {"id": [1, 1, 1, 2, 2, 2], "t": [1, 2, 3] * 2, "a": np.arange(6.0)}
    return pd.DataFrame(base | {"e": [0, 0, 1, 0, 0, 0]} | columns)


def build(panel, **options):
    return make_landmark_data(panel, **(KEYS | GRID | {"event": "e"} | options))


def random_panel(rng):
    units = []
    for unit in rng.permutation(12):
        times = np.append(
            0, rng.choice(np.arange(1, 40), rng.integers(30), replace=False)
        )
        values = rng.normal(size=(len(times), 3))
        values[rng.random(values.shape) < rng.choice([0, 0.3, 0.95])] = np.nan
        frame = pd.DataFrame(values, columns=["a", "b", "s"])
        end = rng.integers(25, 50)
        units.append(frame.assign(id=unit, t=times, end=end, e=rng.random() < 0.5))
    return pd.concat(units, ignore_index=True)


def last_value(rows, name, moment, max_age=np.inf):
    known = [
        (row["t"], row[name])
        for row in rows
        if moment - max_age <= row["t"] <= moment and not np.isnan(row[name])
    ]
    return max(known)[1] if known else np.nan


@pytest.mark.filterwarnings("ignore:.*are stale or younger")
@pytest.mark.parametrize("seed", range(12))
def test_equals_brute_force_and_never_sees_past_the_landmark(seed):
    rng = np.random.default_rng(seed)
    panel = random_panel(rng)
    n_lags, step = {"a": 3, "b": 7}, {"a": 6, "b": 1.5}
    delay, max_age = seed % 3, [None, 0, 4, 20][seed % 4]
    options = {"landmark": 30, "n_lags": n_lags, "step": step, "delay": delay}
    options |= {"features": ["a", "b"], "static": ["s"], "max_age": max_age}
    before = panel.copy(deep=True)
    X, y = build(panel, duration="end", **options)
    assert_frame_equal(panel, before)

    cells, outcomes = {}, []
    limit = np.inf if max_age is None else max_age
    for unit, frame in panel[panel["end"] > 30].groupby("id"):
        rows = frame.to_dict("records")
        outcomes.append((rows[0]["e"], rows[0]["end"]))
        cells[unit] = {
            f"{name}__lag{j}": last_value(rows, name, 30 - delay - j * step[name], limit)
            for name in "ab"
            for j in range(n_lags[name])
        } | {"s": last_value(rows, "s", 30 - delay)}
    assert_frame_equal(X, pd.DataFrame(cells).T.rename_axis("id"))
    assert y.tolist() == outcomes

    panel.loc[panel["t"] > 30 - delay, ["a", "b", "s"]] = 1e9
    shuffled = panel.sample(frac=1, random_state=seed)
    assert_frame_equal(build(shuffled, duration="end", **options)[0], X)
    assert_frame_equal(make_lags(shuffled, **(KEYS | options)).loc[X.index], X)


def test_a_value_is_carried_over_a_long_run_of_missing_cells():
    panel = pd.DataFrame(
        {"id": np.repeat([1, 2], 40), "t": [*range(40)] * 2, "a": np.nan}
    )
    panel.loc[3, "a"] = 7.0
    X = make_lags(panel, **KEYS, landmark=39, n_lags=1, step=1)
    np.testing.assert_array_equal(X["a__lag0"], [7, np.nan])


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("origin", [0, 1987])
def test_monthly_steps_do_not_slip(dtype, origin):
    months = np.arange(100)
    panel = pd.DataFrame(
        {"id": 1, "t": (origin + months / 12).astype(dtype), "a": months}
    )
    X = make_lags(panel, **KEYS, landmark=7, n_lags=84, step=1 / 12, origin=origin)
    assert X.iloc[0].tolist() == list(range(84, 0, -1))


def test_a_row_just_after_the_landmark_is_not_used():
    with pytest.warns(UserWarning, match="1 of them come just after .* 2.000000001"):
        X, _ = build(small(t=[1, 2 + 1e-9, 3, 1, 2, 3]))
    assert X["a__lag0"].tolist() == [0, 4]


def test_a_long_reach_does_not_let_later_rows_in():
    X, _ = build(small(), step=1e13)
    assert X["a__lag0"].tolist() == [1, 4]


MONTHS = np.arange(37)
MONTH_ENDS = pd.date_range("2016-12-31", periods=37, freq="ME")


@pytest.mark.parametrize(
    "times",
    [
        np.round(MONTHS / 12, 2),
        np.round(MONTHS / 12, 6),
        (MONTH_ENDS - MONTH_ENDS[0]).days / 365.25,
    ],
)
def test_times_that_slip_through_rounding_are_reported(times):
    panel = pd.DataFrame({"id": 1, "t": times, "a": MONTHS})
    grid = {"landmark": 3, "n_lags": 36, "step": 1 / 12}
    with pytest.warns(UserWarning, match="'t' scatter.*round the times") as seen:
        make_lags(panel, **KEYS, **grid)
    assert seen[0].filename == __file__
    X = make_lags(panel.assign(t=np.rint(12 * times) / 12), **KEYS, **grid)
    assert X.iloc[0].tolist() == list(range(36, 0, -1))


def test_a_regular_delay_is_no_slip():
    assert build(small(t=[1.01, 2.01, 3.01] * 2))[0]["a__lag0"].tolist() == [0, 3]


@pytest.mark.parametrize("day", [1, 15, 27, 30, "last"])
def test_monthly_dates_do_not_slip_whichever_month_they_start_in(day):
    months = pd.period_range("2015-01", periods=80, freq="M")
    dates = [
        pd.Timestamp(m.year, m.month, min(31 if day == "last" else day, m.days_in_month))
        for m in months
    ]
    starts = [k for k in range(15) if day == "last" or not dates[k].is_month_end]
    panel = pd.DataFrame(
        [(k, dates[k], dates[k + j], j, 1) for k in starts for j in range(61)],
        columns=["id", "start", "t", "a", "e"],
    )
    X, y = build(panel, origin="start", landmark=4, n_lags=49, step=1 / 12, max_age=0)
    assert (np.arange(48, -1, -1) == X).all(axis=None)
    assert (y["time"] == 5).all()


def test_the_day_after_the_anniversary_is_after_the_landmark():
    panel = pd.DataFrame(
        {"id": 1, "t": ["2020-05-17", "2020-05-18"], "a": [1, 2], "e": 0}
    )
    X, y = build(panel, origin="2018-05-17", n_lags=1)
    assert X["a__lag0"].tolist() == [1]
    assert y["time"] == pytest.approx(2 + 1 / 31 / 12)


def test_a_unit_that_ends_at_the_landmark_is_left_out():
    X, y = build(small(end=[3, 3, 3] + [0.1 * 3 / 0.15] * 3), duration="end")
    assert X.index.tolist() == [1]
    assert y.tolist() == [(True, 3)]


@pytest.mark.parametrize("flags", [[1, 1, 1], [0, 0, 1], [None, None, 1]])
def test_the_flag_is_constant_or_on_the_last_row(flags):
    assert build(small(e=[*flags, 0, 0, 0]))[1].tolist() == [(True, 3), (False, 3)]


@pytest.mark.parametrize("flags", [[0, 1, 0], [0, 1, 1], [1, 1, 1]])
def test_rows_after_a_stated_failure_change_nothing(flags):
    panel = small(e=[*flags, 0, 0, 0], end=[2.5] * 3 + [3] * 3)
    X, y = build(panel, duration="end")
    assert_frame_equal(X, build(small())[0])
    assert y.tolist() == [(True, 2.5), (False, 3)]


def test_static_labels_stay_labels():
    X, _ = build(
        small(sex="f", group=["x", "y", "z", None, None, "z"]), static=["sex", "group"]
    )
    assert X["sex"].tolist() == ["f", "f"]
    assert X["group"].iloc[0] == "y"
    assert pd.isna(X["group"].iloc[1])


def test_none_is_a_label_among_labels_and_missing_among_numbers():
    panel = small(drug=["x", "none", "x", "x", "n/a", "x"], dose=["1", "None", "3"] * 2)
    X, _ = build(panel, static=["drug", "dose"])
    assert X["drug"].tolist() == ["none", "x"]
    assert X["dose"].tolist() == [1, 1]


def test_a_unit_may_state_its_outcome_on_one_row():
    panel = small(e=[1, None, None, 0, None, None], d=[4, None, None, 5, None, None])
    assert build(panel, duration="d")[1].tolist() == [(True, 4), (False, 5)]


def test_late_entry_is_reported():
    with pytest.warns(UserWarning, match="no row until after the landmark.*id 2") as seen:
        X, _ = build(small(t=[1, 2, 3, 4, 5, 6]))
    assert X.loc[2].isna().all()
    assert seen[0].filename == __file__


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"e": [0, 1, 0, 0, 0, 0]}, {}, "rows after the failure.*id 1"),
        ({"e": [0, 1, 1, 0, 0, 0]}, {}, "rows after the failure.*id 1"),
        ({"e": [1, 0, 0, 0, 0, 0], "d": 3}, {"duration": "d"}, "not past 'd'"),
        ({"e": [0, 0, 1, 0, 0, None]}, {}, "'e' is missing on the last row of id 2"),
        ({"e": [0, 0, 1, 0, 0, None], "d": 3}, {"duration": "d"}, "missing.*id 2"),
        ({"e": [0, 0, 1, 1, 1, 1]}, {}, "rows after the failure.*id 2"),
        ({"e": [1, 1, 2, 1, 1, 1]}, {}, "R's coding"),
        ({"d": [3, 3, 4, 3, 3, 3]}, {"duration": "d"}, "'d' changes within id 1.*3 to 4"),
        ({"d": [3] * 3 + [None] * 3}, {"duration": "d"}, "no duration for id 2"),
        ({"d": "2020-01-31"}, {"duration": "d"}, "'d' holds dates but 't' holds numbers"),
        ({"t": pd.date_range("2020", periods=6)}, {}, "pass origin="),
        ({"t": pd.to_timedelta(range(6), unit="D")}, {}, "time spans"),
        ({"t": 43555 + 91 * np.arange(6)}, {"origin": 43555}, "day numbers"),
        ({}, {"origin": "2020-01-31"}, "holds dates but"),
        ({}, {"origin": "listed"}, "origin names 'listed'"),
        ({}, {"landmark": 3}, "No unit lasts beyond"),
        ({}, {"landmark": 0.5}, "No unit has a row at or before"),
        ({}, {"n_lags": 10**12}, "n_lags must be an integer from 1 to 100,000"),
        ({}, {"n_lags": {"A": 2}}, "Did you mean 'a'"),
        ({}, {"step": {}}, "step needs an entry for 'a'"),
        ({}, {"step": 0}, "step must be"),
        ({}, {"delay": -1}, "delay must be"),
        ({}, {"features": ["a", "e"]}, "give the outcome away"),
        ({}, {"features": ["a", "a"]}, "twice"),
        ({}, {"features": []}, "features is empty"),
        ({}, {"duration": "t"}, "time and duration both name"),
        ({"a__lag5": 1}, {"static": "a__lag5"}, "taken for a lag"),
    ],
)
def test_errors_name_the_cause(columns, options, message):
    with pytest.raises(ValueError, match=message):
        build(small(**columns), **options)


def test_an_output_too_large_is_refused_before_it_is_built():
    panel = pd.DataFrame({"id": np.arange(30_000), "t": 0, "a": 1.0})
    with pytest.raises(ValueError, match=r"GiB.*Lower n_lags"):
        make_lags(panel, **KEYS, landmark=1, n_lags=100_000, step=1)


def test_too_many_lags_are_refused_before_the_panel_is_read():
    with pytest.raises(ValueError, match=r"n_lags\['a'\] must be an integer from 1 to"):
        build(None, n_lags={"a": 100_001})


@pytest.mark.parametrize("seed", range(4))
def test_no_row_dated_after_the_landmark_reaches_the_lags(seed):
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2015") + pd.to_timedelta(rng.integers(1500, size=60), unit="D")
    # From 28 February the anniversary is the month's last day, which pandas' is not.
    start = start[(start.month != 2) | (start.day != 28)]
    days = pd.to_timedelta(np.tile([0, *range(727, 735)], len(start)), unit="D")
    panel = pd.DataFrame({"id": np.arange(len(start)), "start": start})
    panel = panel.loc[panel.index.repeat(9)].reset_index(drop=True)
    panel = panel.assign(t=panel["start"] + days, a=days.days)
    X = make_lags(panel.sample(frac=1, random_state=seed), **KEYS, **GRID, origin="start")
    assert X["a__lag0"].tolist() == (start + pd.DateOffset(years=2) - start).days.tolist()

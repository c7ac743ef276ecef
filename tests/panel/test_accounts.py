"""No unit or failure is lost without a word, on any calendar."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from sksurvpen.panel import (
    make_lags,
    make_landmark_data,
    make_period_rows,
    make_person_period_data,
    make_stacked_data,
)

KEYS = {"id": "id", "time": "t", "features": ["a"]}
LAGS = KEYS | {"n_lags": 2, "step": 1}
N = 14


def periods(panel, **options):
    return make_person_period_data(panel, **KEYS, event="e", **options)


def one_unit(times, **columns):
    return pd.DataFrame({"id": 1, "t": times, "a": range(len(times)), "e": 1} | columns)


def ends(freq):
    return pd.date_range("2015-09-01", periods=N, freq=freq)


def nearest_saturday(dates):
    return dates + pd.to_timedelta((8 - dates.day_of_week) % 7 - 3, unit="D")


def late(dates, rng, days):
    return dates + pd.to_timedelta(
        rng.integers(days, size=N) * (rng.random(N) < 0.3), "D"
    )


# Each gives one unit's report dates, for periods 0 to N - 1.
CALENDARS = {
    "numbers": lambda rng: np.arange(N) + 1990,
    "last business days": lambda rng: ends("BQE"),
    "first business days": lambda rng: ends("BMS"),
    "fiscal years": lambda rng: ends(rng.choice(["YE-MAR", "YE-JUN", "YE-DEC"])),
    "52 or 53 weeks": lambda rng: nearest_saturday(ends("YE")),
    "13-week quarters": lambda rng: nearest_saturday(ends(rng.choice(["QE", "QE-JAN"]))),
    "4-4-5 months": lambda rng: nearest_saturday(ends("ME")),
    "half-years": lambda rng: ends(rng.choice(["2QE", "2QE-JAN"])),
    "26-week half-years": lambda rng: nearest_saturday(
        ends("2QE") + pd.offsets.QuarterEnd()
    ),
    "four weeks": lambda rng: pd.date_range("2015-01-03", periods=N, freq="28D"),
    "fortnights": lambda rng: ends("2W"),
    "weekdays": lambda rng: ends("B"),
    "late quarters": lambda rng: late(ends("QE"), rng, 40),
    "late years": lambda rng: late(ends("YE"), rng, 120),
}


def record(build, *arguments, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = build(*arguments, **options)
    return *result, [str(warning.message) for warning in seen]


def assert_accounts(X, said, panel, kept):
    """``panel`` and ``kept`` map units to their cause, 0 if it is not there."""
    accounts = X.attrs["accounts"]

    def count(causes):
        causes = list(causes.values())
        by_cause = {"1": causes.count(1), "2": causes.count(2)}
        return {
            "units": len(causes),
            "failures": sum(by_cause.values()),
            "by_cause": by_cause,
        }

    assert (accounts["panel"], accounts["result"]) == (count(panel), count(kept))
    for key in "units", "failures":
        left_out = sum(part[key] for part in accounts["left_out"].values())
        assert count(kept)[key] + left_out == count(panel)[key]
    assert len(said) <= 1
    for text in said:
        assert all(reason in text for reason in accounts["left_out"])


@pytest.mark.parametrize("carry", [0, 1, True])
@pytest.mark.parametrize("calendar", CALENDARS)
def test_periods_and_accounts_equal_brute_force(calendar, carry):
    rng = np.random.default_rng(len(calendar) + 100 * (carry is True) + carry)
    lead, rows, expected, causes = int(rng.integers(1, 3)), [], [], {}
    for unit in range(25):
        dates, causes[unit] = CALENDARS[calendar](rng), int(rng.integers(3))
        first, end = sorted(rng.integers(N, size=2))
        filed = [
            k for k in range(first, end + 1) if k in (first, end) or rng.random() < 0.8
        ]
        rows += [(unit, dates[k], k, causes[unit] * (k == end)) for k in filed]
        for k in range(first, end - lead + 1):
            source = max(j for j in filed if j <= k)
            if carry is True or k - source <= carry:
                expected.append((unit, source, causes[unit] * (k + lead == end)))
    panel = pd.DataFrame(rows, columns=["id", "t", "a", "e"]).sample(
        frac=1, random_state=0
    )
    X, y, said = record(periods, panel, lead=lead, carry_forward=carry, causes=[1, 2])
    assert list(zip(X.index.get_level_values("id"), X["a"], y, strict=True)) == expected
    assert X.index.is_unique
    kept = {unit: cause for unit, _, cause in expected}
    assert_accounts(X, said, causes, kept)
    assert bool(said) == any(cause != kept.get(unit, 0) for unit, cause in causes.items())


@pytest.mark.parametrize("seed", range(6))
def test_intervals_equal_brute_force(seed):
    rng, rows, causes = np.random.default_rng(seed), [], {}
    for unit in range(30):
        cuts = np.sort(rng.choice(40, rng.integers(2, 7), replace=False)) / 4
        causes[unit] = int(rng.integers(3))
        for start, stop in pairwise(cuts):
            if stop == cuts[-1] or rng.random() < 0.8:
                rows.append(
                    (unit, start, stop, rng.normal(), causes[unit] * (stop == cuts[-1]))
                )
    panel = pd.DataFrame(rows, columns=["id", "t", "stop", "a", "e"])
    end = panel.groupby("id")["stop"].max()
    at_risk = [(u, k, a) for u, t, stop, a, _ in rows for k in range(10) if t <= k < stop]
    options = {"event": "e", "stop": "stop", "causes": [1, 2]}

    X, y, said = record(make_person_period_data, panel, **KEYS, **options)
    assert [(*key, a) for key, a in X["a"].items()] == at_risk
    assert y.tolist() == [causes[u] * (end[u] <= k + 1) for u, k, _ in at_risk]
    assert_accounts(X, said, causes, y.groupby("id").max().to_dict())
    assert_frame_equal(make_period_rows(panel, **KEYS, stop="stop").loc[X.index], X)

    X, y, said = record(make_stacked_data, panel, **LAGS, **options)
    assert [(*key, a) for key, a in X["a__lag0"].items()] == at_risk
    assert y.tolist() == [(causes[u], end[u] - k, u) for u, k, _ in at_risk]
    assert_accounts(X, said, causes, {u: causes[u] for u, _, _ in at_risk})

    X, y, said = record(make_landmark_data, panel, **LAGS, **options, landmark=5)
    entry = panel.groupby("id")["t"].min()
    units = sorted({u for u, k, _ in at_risk if k == 5} | set(entry.index[entry > 5]))
    assert y.tolist() == [(causes[u], end[u]) for u in units]
    assert_accounts(X, said, causes, {u: causes[u] for u in units})


def test_a_start_stop_table_keeps_every_failure():
    panel = pd.DataFrame(
        [(1, 0, 6, 0), (1, 6, 16.97, 0), (2, 0, 2, 0), (2, 2, 18.53, 1), (3, 0, 0.47, 1)],
        columns=["id", "t", "stop", "e"],
    ).assign(a=range(5))
    _, y = periods(panel, stop="stop")
    assert (len(y), y[y == 1].index.tolist()) == (17 + 19 + 1, [(2, 18), (3, 0)])
    panel["end"] = np.ceil(panel.groupby("id")["stop"].transform("max"))
    with pytest.warns(UserWarning, match="1 failure.*id 2.*carry_forward=True.*stop="):
        periods(panel, duration="end")


def test_intervals_of_dates_may_end_the_day_before_the_next():
    panel = one_unit(["2019-01-01", "2019-04-01"], stop=["2019-03-31", "2019-06-10"])
    X, y = periods(panel, stop="stop", freq="M")
    assert (X["a"].tolist(), y.tolist()) == ([0, 0, 0, 1, 1], [0, 0, 0, 0, 1])


def test_firms_that_fail_two_years_after_their_last_report():
    panel = pd.concat(one_unit([2001, 2002], id=k, end=2004) for k in range(10))
    with pytest.warns(UserWarning, match=r"0 unit\(s\) and 10 failure.*carry") as seen:
        assert periods(panel, duration="end")[1].sum() == 0
    assert [warning.filename for warning in seen] == [__file__]
    X, y = periods(panel, duration="end", carry_forward=True)
    assert (X["a"].tolist(), y.tolist()) == ([0, 1, 1] * 10, [0, 0, 1] * 10)


@pytest.mark.parametrize("freq", [None, "Y"])
@pytest.mark.parametrize("n_rows", [3, 4])
def test_year_ends_that_keep_to_a_weekday(freq, n_rows):
    dates = ["2017-12-30", "2018-12-29", "2019-12-28", "2021-01-02"]
    panel = one_unit(dates[:n_rows], end=dates[-1])
    _, y = periods(panel, freq=freq, duration="end" if n_rows == 3 else None)
    assert y.tolist() == [0, 0, 1]
    assert y.index.get_level_values("t").year.tolist() == [2017, 2018, 2019]


def test_a_failure_on_2_january_follows_a_report_of_31_december():
    panel = one_unit(["2018-12-31", "2019-12-31", "2020-12-31"], end="2021-01-02")
    assert periods(panel, duration="end")[1].tolist() == [0, 0, 1]


def test_fiscal_years_can_be_named():
    panel = one_unit(["2018-06-30", "2019-06-30"], end="2019-09-15")
    assert periods(panel, duration="end", freq="Y-JUN")[1].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("times", "freq"),
    [
        (["2018-06-30", "2018-12-31", "2019-06-30"], None),
        (["2018-01-01", "2018-07-01", "2019-01-01"], None),
        (["2018Q2", "2018Q4", "2019Q2"], "H"),
        (["2018-06", "2018-12", "2019-06"], "H"),
    ],
)
def test_half_years(times, freq):
    with pytest.raises(ValueError, match='longer freq, such as "H"'):
        periods(one_unit(times), freq="Q")
    _, y = periods(one_unit(times), freq=freq)
    assert y.tolist() == [0, 1]
    assert y.index.get_level_values("t").astype(str).tolist() == ["2018Q2", "2018Q4"]


def test_units_that_ended_before_the_landmark_are_counted_in_silence():
    panel = pd.concat([one_unit([1, 2]), one_unit([1, 2, 3], id=2)])
    X, _ = make_landmark_data(panel, **LAGS, event="e", landmark=2)
    assert X.attrs["accounts"] == {
        "panel": {"units": 2, "failures": 2},
        "result": {"units": 1, "failures": 1},
        "left_out": {"ended by the landmark": {"units": 1, "failures": 1}},
    }
    with pytest.warns(UserWarning, match="1 unit.* stale or younger.*id 1") as seen:
        assert len(make_lags(panel, **LAGS, landmark=3)) == 2
    assert [warning.filename for warning in seen] == [__file__]


@pytest.mark.parametrize(
    "names",
    [
        ("Alder-Bank", "Alder Bank"),
        ("A.B. Corp", "AB Corp"),
        ("Müller", "Muller"),
        ("<b>Elm</b>&nbsp;", "**Elm**"),
    ],
)
def test_names_that_differ_by_punctuation_are_reported(names):
    with pytest.warns(UserWarning, match=f"'id' .* punctuation.*'{names[0]}'"):
        make_period_rows(one_unit([1, 2], id=names), **KEYS)
    with pytest.warns(UserWarning, match="'a' .* punctuation"):
        make_period_rows(one_unit([1, 2], a=names), **KEYS)


def test_punctuation_that_carries_meaning_is_not_reported():
    panel = one_unit([1, 2, 3], id=["1-23", "12-3", "123"], a=["A", "A-", "A+"])
    assert len(make_period_rows(panel, **KEYS)) == 3


@pytest.mark.parametrize("parsed", [[], ["t"], ["end"], ["t", "end"]])
@pytest.mark.parametrize("offset", ["+09:00", "+01:00", "-0330"])
def test_two_time_zones_are_refused_as_text_too(parsed, offset):
    times = [f"2019-0{month}-01T00:00:00{offset}" for month in (1, 2, 3)]
    panel = one_unit(times, end="2019-03-31T15:00:00Z")
    panel = panel.assign(**{name: pd.to_datetime(panel[name]) for name in parsed})
    with pytest.raises(
        ValueError, match=r"'t' is in the time zone .* but 'end' is in UTC"
    ):
        periods(panel, duration="end")


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "category"])
def test_single_precision_times_give_what_double_does(dtype):
    panel = one_unit([0.1, 0.2, 0.3, 0.7])
    single = panel.assign(t=panel["t"].astype("float32").astype(dtype))
    options = KEYS | {"event": "e", "n_lags": 3, "step": 0.1}
    X, y = make_landmark_data(single, **options, landmark=0.3)
    assert (X.to_numpy().tolist(), y.tolist()) == ([[2, 1, 0]], [(True, 0.7)])
    (X, y), (X_double, y_double) = (
        make_stacked_data(p, **options) for p in (single, panel)
    )
    assert_frame_equal(X, X_double)
    assert y.tolist() == y_double.tolist()


@pytest.mark.parametrize("name", ["landmark", "step", "delay", "max_age"])
def test_single_precision_settings_give_what_double_does(name):
    panel = one_unit([0.5, 0.6, 0.7, 1.0]).assign(a=[0, 1, 2, np.nan])
    settings, expected = {
        "landmark": ({"landmark": 0.7}, [2, 1]),
        "step": ({"landmark": 0.7}, [2, 1]),
        "delay": ({"landmark": 0.8, "delay": 0.1}, [2, 1]),
        "max_age": ({"landmark": 1.4, "max_age": 0.7}, [2, 2]),
    }[name]
    options = LAGS | {"step": 0.1} | settings
    options |= {name: np.float32(options[name]), "event": "e", "duration": "end"}
    panel = panel.assign(end=2.0)
    assert make_landmark_data(panel, **options)[0].to_numpy().tolist() == [expected]
    landmarks = pd.Series([options.pop("landmark")])
    X, _ = make_stacked_data(panel, **options, landmarks=landmarks)
    assert X.to_numpy().tolist() == [expected]


def test_polars_needs_no_pyarrow(monkeypatch):
    days = pd.to_datetime(["2019-01-01", "2019-02-01", "2019-03-01"])
    panel = one_unit(
        days.tz_localize("Asia/Tokyo"), id="x", day=days.date, s=["b", None, "a"]
    )
    panel = pl.from_pandas(
        panel.assign(flag=[True, None, False], n=pd.array([1, None, 3]))
    )
    panel = panel.with_columns(
        level=pl.col("s").cast(pl.Enum(["b", "a", "c"])),
        kind=pl.col("s").cast(pl.Categorical),
    )
    options = {"id": "id", "features": ["a", "s", "flag", "n", "level", "kind"]}
    expected = [make_period_rows(panel, time=time, **options) for time in ("t", "day")]

    def no_pyarrow(*arguments, **options):
        raise ModuleNotFoundError("No module named 'pyarrow'")

    monkeypatch.setattr(pl.DataFrame, "to_pandas", no_pyarrow)
    for time, X in zip(("t", "day"), expected, strict=True):
        assert_frame_equal(make_period_rows(panel, time=time, **options), X)


def exits(values, **options):
    panel = pd.concat(one_unit([1, 2], id=k, e=value) for k, value in enumerate(values))
    _, y = make_landmark_data(panel, **LAGS, event="e", landmark=1, **options)
    assert periods(panel, **options)[1].tolist() == y["event"].tolist()
    return y["event"]


@pytest.mark.parametrize(
    ("values", "causes", "codes"),
    [
        ([0, 1, 2], [2, 1], [0, 2, 1]),
        (["0", "1.0", " 2"], [1, 2], [0, 1, 2]),
        ([1, 2], [1, 2], [1, 2]),
        ([0, 7], [3, 7, 9], [0, 2]),
        (["Default ", "none", "repaid", "censored"], ["default", "repaid"], [1, 0, 2, 0]),
        (["F", "P", "alive"], ["P", "F"], [2, 1, 0]),
    ],
)
def test_causes_are_coded_in_their_order(values, causes, codes):
    assert exits(values, causes=causes).tolist() == codes


@pytest.mark.parametrize(
    ("values", "causes"), [([0, 2], [2]), (["n", "yes"], [True]), ([0, "dead"], "dead")]
)
def test_one_cause_is_a_flag(values, causes):
    event = exits(values, causes=causes)
    assert (event.dtype, event.tolist()) == (bool, exits([0, 1]).tolist())


@pytest.mark.parametrize(
    ("values", "causes", "message"),
    [
        ([1, 2], None, "R's coding.*causes="),
        ([0, 1, 2], [2], "neither among the causes, 2, nor clearly no exit: 1"),
        (["sold", "default"], ["default"], "nor clearly no exit: 'sold'"),
        (["F", "P"], ["P"], "nor clearly no exit: 'F'"),
        ([[1, 2]], [1, 2], "two causes for id 0"),
        ([None, "a"], ["a"], "missing on the last row of id 0"),
        ([0, 1], {1, 2}, "causes must be a list"),
        ([0, 1], [], "causes must be a list"),
        ([0, 1], [1, "1"], "twice"),
    ],
)
def test_unclear_exits_are_refused(values, causes, message):
    with pytest.raises(ValueError, match=message):
        exits(values, causes=causes)


@pytest.mark.parametrize(
    ("stop", "options", "message"),
    [
        ([2, 3], {}, "past the start of the next row for id 1"),
        ([1, 0.5], {}, "is before 't' for id 1"),
        ([1, None], {}, "'stop' is missing for id 1"),
        ([1, 2], {"duration": "a"}, "give stop alone"),
        ([1, 1e12], {}, "GiB.*longer periods"),
        ([1, 2], {"carry_forward": -1}, "carry_forward must be"),
    ],
)
def test_bad_intervals_are_refused(stop, options, message):
    with pytest.raises(ValueError, match=message):
        periods(one_unit([0, 1], stop=stop), stop="stop", **options)

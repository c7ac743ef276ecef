"""make_stacked_data and make_current_data, against brute force on whole months."""

import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sksurvpen.censoring import check_survival_target
from sksurvpen.panel import make_current_data, make_landmark_data, make_stacked_data

quiet = pytest.mark.filterwarnings("ignore:Of the panel's", "ignore:.*no row until after")
N_LAGS, STEP, DELAY = {"a": 4, "b": 3, "rate": 3}, {"a": 1, "b": 3, "rate": 2}, {"b": 2}
CAUSES = ["default", "repaid"]
AS_OF = 26


def random_panel(seed):
    rng = np.random.default_rng(seed)
    rate, rows = rng.normal(size=60), []
    for unit in range(14):
        born = rng.integers(20)
        entry = born + rng.integers(4)
        end = entry + rng.integers(25)
        status = rng.choice(["active", *CAUSES])
        for t in range(entry, end + 1):
            if t == entry or rng.random() < 0.7:
                a, b = np.where(rng.random(2) < 0.3, np.nan, rng.normal(size=2))
                kind = rng.choice(["x", "y", "z" if t > AS_OF else None])
                rows.append((f"u{unit:02}", t, born, end, status, a, b, rate[t], kind))
    names = ["id", "t", "born", "end", "status", "a", "b", "rate", "kind"]
    return pd.DataFrame(rows, columns=names).sample(frac=1, random_state=seed)


def month_end(months):
    return (pd.Period("2001-01") + months).to_timestamp(how="end").normalize()


# How a count of months is written, and how long a month then is.
CLOCKS = {
    "whole": (lambda months: months, 1),
    "decimal years": (lambda months: 2001 + months / 12, 1 / 12),
    "tenths": (lambda months: months * 0.1, 0.1),
    "dates": (month_end, 1 / 12),
    "first days": (lambda months: month_end(months) + pd.Timedelta(days=1), 1 / 12),
}


def written(panel, clock):
    spelled = {months: CLOCKS[clock][0](months) for months in range(100)}
    return panel.assign(**{n: panel[n].map(spelled) for n in ("t", "born", "end")})


def columns(clock, origin, max_age=None):
    month = CLOCKS[clock][1]
    return {
        **{"id": "id", "time": "t", "event": "status", "duration": "end"},
        **{"features": list(N_LAGS), "static": ["kind"], "common": ["rate"]},
        **{"n_lags": N_LAGS, "origin": origin, "causes": CAUSES},
        "step": {name: months * month for name, months in STEP.items()},
        "delay": {name: months * month for name, months in DELAY.items()},
        "max_age": max_age and max_age * month,
    }


def known_at(records, unit, now, max_age):
    def last(name, moment, limit):
        return max(
            (
                (row["t"], row[name])
                for row in records
                if (row["id"] == unit or name == "rate")
                and moment - limit <= row["t"] <= moment
                and not pd.isna(row[name])
            ),
            default=(0, np.nan),
        )[1]

    return [
        last(name, now - DELAY.get(name, 0) - j * STEP[name], max_age or 99)
        for name in N_LAGS
        for j in range(N_LAGS[name])
    ] + [last("kind", now, 99)]


def assert_cells(X, expected):
    assert repr(X.astype(object).to_numpy().tolist()) == repr(expected)


@quiet
@pytest.mark.parametrize("origin", [None, "born"])
@pytest.mark.parametrize(("seed", "clock"), list(enumerate(CLOCKS)))
def test_training_and_current_rows_equal_brute_force(seed, clock, origin):
    panel, (spell, month) = random_panel(seed), CLOCKS[clock]
    max_age = [None, 2][(seed + bool(origin)) % 2]
    options = columns(clock, origin, max_age) | {"as_of": spell(AS_OF)}
    X, y = make_stacked_data(written(panel, clock), **options)
    live = make_current_data(written(panel, clock), **options)

    seen = panel[panel["t"] <= AS_OF]
    records, cells, targets, at, current = seen.to_dict("records"), [], [], [], {}
    for unit, rows in seen.groupby("id"):
        born, end, status = rows.iloc[0][["born", "end", "status"]]
        cause = ["active", *CAUSES].index(status) * (end <= AS_OF)
        for now in range(rows["t"].min(), min(end, AS_OF)):
            cells.append(known_at(records, unit, now, max_age))
            targets.append((cause, min(end, AS_OF) - now, unit))
            at.append((now - born) * month if origin else spell(now))
        is_fresh = not max_age or AS_OF - rows["t"].max() <= max_age + DELAY["b"]
        if end >= AS_OF and not cause and is_fresh:
            current[unit] = (AS_OF - born) * month if origin else spell(AS_OF)

    assert_cells(X, cells)
    per_unit = round(1 / month)
    assert y.tolist() == [(cause, t / per_unit, unit) for cause, t, unit in targets]
    assert X.index.get_level_values("id").tolist() == y["unit"].tolist()
    assert_cells(live, [known_at(records, unit, AS_OF, max_age) for unit in current])
    for frame, expected in (X, at), (live, list(current.values())):
        found = frame.index.get_level_values("landmark")
        assert found.tolist() == (
            expected if found.dtype.kind == "M" else pytest.approx(expected)
        )
    assert live.dtypes.equals(X.dtypes)
    assert check_survival_target(y, cause=2, honours=["unit"]).unit is not None

    accounts = json.loads(json.dumps(X.attrs["accounts"]))
    parts = [accounts["result"], *accounts["left_out"].values()]
    ended = seen[seen["end"] <= AS_OF].groupby("id")["status"].first()
    assert accounts["result"]["units"] == len(set(y["unit"]))
    assert sum(part["units"] for part in parts) == seen["id"].nunique()
    for code, cause in enumerate(CAUSES, 1):
        assert accounts["result"]["by_cause"][cause] == len(
            set(y["unit"][y["event"] == code])
        )
        assert sum(part["by_cause"][cause] for part in parts) == (ended == cause).sum()


@quiet
@pytest.mark.parametrize("landmarks", [None, [2, 3, 5, 6, 11], [3, 6, 9, 12]])
@pytest.mark.parametrize("clock", ["tenths", "dates"])
def test_each_row_is_that_of_make_landmark_data(clock, landmarks):
    panel, options = written(random_panel(7), clock), columns(clock, "born", 5)
    ages = landmarks and [months * CLOCKS[clock][1] for months in landmarks]
    X, y = make_stacked_data(panel, **options, landmarks=ages)
    landmark = X.index.get_level_values("landmark")
    assert ages is None or sorted(set(landmark)) == ages
    for age in set(landmark):
        one, target = make_landmark_data(panel, **options, landmark=age)
        rows = X.xs(age, level="landmark")
        assert_frame_equal(rows, one.loc[rows.index])
        target = target[one.index.isin(rows.index)]
        np.testing.assert_array_equal(y["event"][landmark == age], target["event"])
        np.testing.assert_allclose(y["time"][landmark == age] + age, target["time"])


def another_future(panel, rng):
    """Change all that lies after AS_OF: rows, units, values, labels and outcomes."""
    panel = panel[(panel["t"] <= AS_OF) | (rng.random(len(panel)) < 0.5)].copy()
    newcomers = panel.head(9).assign(id="U00", t=np.arange(9) + AS_OF + 1, end=90)
    panel = pd.concat([newcomers, panel], ignore_index=True).astype({"b": object})
    later, alive = panel["t"] > AS_OF, panel["end"] > AS_OF
    panel.loc[later, ["a", "b", "rate", "kind"]] = [np.inf, "1,5", 0.0, "Tier 1"]
    panel.loc[alive, ["end", "status"]] = [AS_OF + rng.integers(1, 50), "merged"]
    return panel


@quiet
@pytest.mark.parametrize("outcome", ["duration", "last row", "stop"])
@pytest.mark.parametrize("origin", [None, "born"])
@pytest.mark.parametrize("clock", ["decimal years", "first days"])
def test_nothing_after_as_of_changes_a_row(clock, origin, outcome):
    rng = np.random.default_rng(len(clock + outcome))
    options = columns(clock, origin) | {"as_of": CLOCKS[clock][0](AS_OF)}
    options["duration"] = "end" if outcome == "duration" else None
    options["stop"] = "end" if outcome == "stop" else None
    panel = random_panel(rng.integers(100)).sort_values(["id", "t"])
    if outcome != "duration":
        following = panel.groupby("id")["t"].shift(-1)
        panel["status"] = panel["status"].where(following.isna(), "active")
        panel["end"] = following.fillna(panel["end"]).astype(int)
    other = another_future(panel, rng)
    if outcome != "duration":
        other.loc[(other["t"] <= AS_OF) & (other["status"] == "merged"), "status"] = (
            "active"
        )
        panel.loc[(panel["t"] <= AS_OF) & (panel["end"] > AS_OF), "status"] = "active"
    other = written(other, clock)
    # The later rows are on another calendar, too.
    nudge = pd.Timedelta(days=11) if clock == "first days" else 0.03
    other.loc[other["t"] > options["as_of"], "t"] += nudge
    results = []
    for table in written(panel, clock), other, written(panel[panel["t"] <= AS_OF], clock):
        table = table.astype({"kind": "category"})
        X, y = make_stacked_data(table, **options)
        results.append((X, y, make_current_data(table, **options)))
    for X, y, live in results[1:]:
        assert_frame_equal(X, results[0][0], check_exact=True)
        assert_frame_equal(live, results[0][2], check_exact=True)
        assert (y.tolist(), X.attrs) == (results[0][1].tolist(), results[0][0].attrs)


KEYS = {"id": "id", "time": "t", "event": "e", "features": ["a"], "n_lags": 2, "step": 1}


def small(**changes):
    base = {"id": [1, 1, 1, 2, 2, 2], "t": [1, 2, 3] * 2, "a": np.arange(6.0)}
    return pd.DataFrame(base | {"e": [0, 0, 1, 0, 0, 0]} | changes)


def test_a_flag_on_every_row_is_no_failure_while_rows_follow():
    panel = small(e=[1, 1, 1, 0, 0, 0])
    assert make_stacked_data(panel, **KEYS, as_of=2)[1].tolist() == [(0, 1, 1), (0, 1, 2)]
    assert make_current_data(panel, **KEYS, as_of=2).index.tolist() == [(1, 2), (2, 2)]
    assert make_current_data(panel, **KEYS, as_of=3).index.tolist() == [(2, 3)]


def test_an_empty_duration_has_not_ended_as_of_a_date():
    panel = small(end=[3.5] * 3 + [None] * 3)
    _, y = make_stacked_data(panel, **KEYS, duration="end", landmarks=3, as_of=4)
    assert y.tolist() == [(True, 0.5, 1), (False, 1, 2)]
    with pytest.raises(ValueError, match="no duration for id 1"):
        make_stacked_data(small(end=None), **KEYS, duration="end", as_of=4)


def test_without_as_of_each_survivor_stands_at_its_own_age():
    panel = small(e=0, end=[3.5] * 3 + [2] * 3)
    live = make_current_data(panel, **KEYS, duration="end")
    assert live.index.tolist() == [(1, 3.5), (2, 2)]
    assert live.to_numpy().tolist() == [[2, 1], [4, 3]]


def test_current_lags_keep_to_quarter_ends_whatever_the_day_of_listing():
    panel = small(t=["2019Q4", "2020Q1", "2020Q2"] * 2, listed="2010-05-17")
    options = KEYS | {"step": 0.25, "n_lags": 3, "origin": "listed", "as_of": "2020Q2"}
    assert make_current_data(panel, **options).to_numpy().tolist() == [[5, 4, 3]]


def test_a_unit_that_has_stopped_reporting_is_not_current():
    panel = small(e=0, t=[1, 2, 3, 2, 3, 4])
    with pytest.warns(UserWarning, match=r"stale: 1 unit.*\(id 1\).*max_age") as seen:
        assert make_current_data(panel, **KEYS, as_of=4.5).index.tolist() == [(2, 4.5)]
    assert [warning.filename for warning in seen] == [__file__]
    assert len(make_current_data(panel, **KEYS, as_of=4.5, max_age=2)) == 2
    with pytest.warns(UserWarning, match="censored less than a step before as_of: 1"):
        make_current_data(
            panel.assign(d=[4] * 3 + [5] * 3), **KEYS, duration="d", as_of=4.5
        )


def test_landmarks_follow_the_calendar():
    panel = small(t=["2019-02-11", "2019-05-20", "2019-08-15"] * 2)
    X, _ = make_stacked_data(panel, **KEYS | {"step": 0.25})
    assert X.loc[1].index.astype(str).tolist() == ["2019-03-31", "2019-06-30"]
    X, y = make_stacked_data(panel, **KEYS, landmarks=["2019-06-15", "2019-02-15"])
    assert X.loc[1].index.astype(str).tolist() == ["2019-02-15", "2019-06-15"]
    assert y["time"][:2] == pytest.approx([6 / 12, 2 / 12])


def test_quarters_written_as_numbers():
    panel = small(t=[20191, 20192, 20193, 20193, 20194, 20201])
    _, y = make_stacked_data(panel, **KEYS | {"step": 0.25}, as_of=20194)
    assert y.tolist() == [(True, 0.5, 1), (True, 0.25, 1), (False, 0.25, 2)]


def test_the_time_that_remains_is_free_of_round_off():
    panel = small(t=[60.4, 61.4, 65.7, 0, 1, 5.3], born=[60.4] * 3 + [0] * 3)
    _, y = make_stacked_data(panel, **KEYS, origin="born", landmarks=[5])
    assert y["time"].tolist() == [0.3, 0.3]


def test_one_row_per_unit_and_a_variable_that_is_all_missing():
    panel = small(id=range(6), t=0, end=1.5, a=None, s=list("xyxyxy"), n=2.0)
    X, y = make_stacked_data(panel, **KEYS, duration="end", static=["s", "n"])
    assert X.columns.tolist() == ["a__lag0", "a__lag1", "s", "n"]
    assert X.filter(like="a__").isna().all(axis=None)
    assert (X["s"].tolist(), y["time"].tolist()) == (list("xxyy" * 3), [1.5, 0.5] * 6)
    X, _ = make_stacked_data(panel, **KEYS | {"features": []}, duration="end", static="s")
    assert X.shape == (12, 1)
    with pytest.raises(ValueError, match=r"(?s)pass duration=.*beyond the first row: 6"):
        make_stacked_data(panel, **KEYS)


def test_a_failure_at_no_landmark_is_reported():
    with pytest.warns(UserWarning, match=r"first row: 1 unit.* 1 failure.*\(id 3\)"):
        make_stacked_data(small(id=[1, 1, 3, 2, 2, 2]), **KEYS)
    with pytest.warns(UserWarning, match="at no landmark: 1 unit.* 1 failure.*Add land"):
        make_stacked_data(small(t=[1.2, 1.5, 1.9, 1, 2, 3]), **KEYS)


def test_a_tall_panel_equals_shifted_columns():
    unit, t = np.divmod(np.arange(70_000), 35)
    panel = pd.DataFrame({"id": unit, "t": t, "a": np.arange(70_000.0), "e": 0, "d": 35})
    options = KEYS | {"n_lags": 3, "step": 2, "landmarks": range(35)}
    X, _ = make_stacked_data(panel, **options, duration="d")
    for j in range(3):
        np.testing.assert_array_equal(X.iloc[:, j], panel.groupby("id")["a"].shift(2 * j))


@pytest.mark.parametrize(
    ("build", "changes", "options", "message"),
    [
        (make_stacked_data, {}, {"as_of": 0}, "No row is dated at or before as_of"),
        (make_stacked_data, {}, {"as_of": "2020-01-31"}, "'as_of' holds dates but"),
        (make_stacked_data, {}, {"as_of": [1, 2]}, "as_of must be given as dates"),
        (
            make_stacked_data,
            {name: [] for name in ("id", "t", "a", "e")},
            {"as_of": "2020Q1"},
            "no rows",
        ),
        (make_stacked_data, {}, {"landmarks": []}, "landmarks is empty"),
        (
            make_stacked_data,
            {},
            {"landmarks": ["2020-01-31"]},
            "landmarks, which are ages",
        ),
        (make_stacked_data, {}, {"landmarks": [7]}, "No unit is alive"),
        (make_stacked_data, {}, {"step": 1e-12}, "GiB.*Give step on the clock"),
        (make_stacked_data, {}, {"common": ["a"]}, "at t 1 it is both 0 and 3"),
        (make_stacked_data, {}, {"common": ["b"]}, "among the features"),
        (make_stacked_data, {}, {"event": None}, "event must name a column"),
        (make_current_data, {}, {"as_of": 9}, "(?s)No unit is alive.*stale: 1"),
        (make_current_data, {"t": ["2019Q1", "2019Q2", "2019Q3"] * 2}, {}, "Pass as_of="),
    ],
)
def test_errors_name_the_cause(build, changes, options, message):
    with pytest.raises(ValueError, match=message):
        build(small(**changes), **KEYS | options)


def test_a_row_does_not_depend_on_the_other_landmarks_listed():
    quarters = pd.date_range("2018-03-31", periods=8, freq="QE")
    panel = pd.DataFrame({"id": [1] * 8 + [2] * 8, "t": [*quarters] * 2, "a": range(16)})
    panel = panel.assign(e=0, kind=list("xy") * 8)
    options = KEYS | {"step": 0.25, "n_lags": 3, "static": "kind"}
    dates = ["2017-01-09", "2019-01-20", "2019-02-15", "2019-03-31", "2019-06-30"]
    X, y = make_stacked_data(panel, **options, landmarks=dates)
    assert X.loc[(1, dates[-1])].tolist() == [5, 4, 3, "y"]
    assert X.index.is_monotonic_increasing
    for date in dates[1:]:
        one, target = make_stacked_data(panel, **options, landmarks=date)
        rows = X.index.get_level_values("landmark") == date
        assert_frame_equal(X[rows], one)
        assert y[rows].tolist() == target.tolist()


def test_a_failure_whose_flag_is_dated_after_as_of_is_reported():
    panel = small(end=[2.2] * 3 + [3] * 3)
    with pytest.warns(UserWarning, match="1 unit.* count as censored.*: id 1"):
        make_stacked_data(panel, **KEYS, duration="end", as_of=2.5)
    panel["e"] = panel["id"] == 1
    assert make_stacked_data(panel, **KEYS, duration="end", as_of=2.5)[1]["event"][0]


@pytest.mark.parametrize(
    "options", [{"max_age": {"a": 1}}, {"step": {"a": 1, "rate": 12}}]
)
def test_a_common_series_keeps_no_silent_unit_current(options):
    panel = small(e=0, t=[1, 2, 3, 3, 4, 5], rate=0.1)
    options = KEYS | {"features": ["a", "rate"], "common": "rate"} | options
    with pytest.warns(UserWarning, match=r"stale: 1 unit.*\(id 1\)"):
        assert make_current_data(panel, **options, as_of=5).index.tolist() == [(2, 5)]


def test_day_numbers_are_refused_with_a_step_in_years_but_not_in_days():
    panel = pd.DataFrame({"id": 1, "t": [43555, 43646, 43737], "e": 0, "x": 1.0})
    columns = {"id": "id", "time": "t", "event": "e", "features": ["x"], "n_lags": 1}
    with pytest.raises(ValueError, match="day numbers"):
        make_stacked_data(panel, **columns, step=0.25)
    assert make_stacked_data(panel, **columns, step=91)[1]["time"].tolist() == [148, 57]

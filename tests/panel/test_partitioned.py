"""The stacked builders give from a Dask frame what they give in memory."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sksurvpen.panel import make_current_data, make_landmark_data, make_stacked_data
from tests.panel.test_stacked import (
    AS_OF,
    CLOCKS,
    KEYS,
    columns,
    random_panel,
    small,
    written,
)


@pytest.fixture(autouse=True)
def _in_this_thread(monkeypatch):
    monkeypatch.setattr("sksurvpen.panel._whole_units._PARTITION_BYTES", 200)
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"}):
        yield


def split(panel, n=3):
    return dd.from_pandas(panel.reset_index(drop=True), npartitions=n)


def outcome(build, panel, options):
    """Return X, y, the accounts and the warnings."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = build(panel, **options)
    X, y = result if isinstance(result, tuple) else (result, np.empty(0))
    accounts = X.attrs["accounts"]
    if isinstance(X, dd.DataFrame):
        declared, X = X.dtypes, X.compute().sort_index()
        assert X.dtypes.equals(declared)
    return X, (
        y.dtype,
        y.tolist(),
        accounts,
        [(str(w.message), w.filename) for w in seen],
    )


def assert_as_in_memory(panel, options, parts=None, **stacking):
    parts = split(panel) if parts is None else parts
    for build, more in (make_stacked_data, stacking), (make_current_data, {}):
        X, rest = outcome(build, parts, options | more)
        expected, expected_rest = outcome(build, panel, options | more)
        assert_frame_equal(X, expected, check_exact=True)
        assert rest == expected_rest
    return rest


def random_case(seed):
    rng = np.random.default_rng(seed)
    clock, origin = list(CLOCKS)[seed % 5], [None, "born"][seed % 2]
    options = columns(clock, origin, rng.choice([None, 3]))
    options["as_of"] = CLOCKS[clock][0](AS_OF)
    panel = random_panel(seed).sort_values(["id", "t"])
    if seed % 3:
        following = panel.groupby("id")["t"].shift(-1)
        panel["status"] = panel["status"].where(following.isna(), "active")
        gaps = np.minimum(following, panel["t"] + 2)
        panel["end"] = gaps.where(following.notna(), panel["end"]).astype(int)
        options |= {"duration": None, "stop": [None, "end"][seed % 3 - 1]}
    if seed % 4 == 0:
        panel["kind"] = panel["kind"].astype(pd.CategoricalDtype(list("zwyx"), True))
    order = [["id", "t"], ["t", "id"], ["a", "b"]][seed // 2 % 3]
    return written(panel.sort_values(order), clock), options


@pytest.mark.parametrize("seed", range(6))
def test_random_panels_however_units_straddle_partitions(seed):
    assert_as_in_memory(*random_case(seed), max_rows=[None, 90][seed % 2])


def test_parquet_files_with_an_index_an_empty_file_and_their_own_labels(tmp_path):
    panel = small(id=list("aaabbb"), kind=list("xxxyyy"), unused=0)
    for k, rows in enumerate([panel[:3], panel[:0], panel[3:]]):
        rows = rows.astype({"kind": "category"}).set_index("id")
        if not len(rows):
            rows["kind"] = rows["kind"].cat.set_categories(["x"])
        rows.to_parquet(tmp_path / f"{k}.parquet")
    panel = panel.astype({"kind": "category"})
    assert_as_in_memory(panel, KEYS | {"static": "kind"}, dd.read_parquet(tmp_path))


def test_many_files_with_the_same_categories_keep_their_order(tmp_path):
    kind = pd.Categorical(list("xy") * 6, categories=list("zyx"), ordered=True)
    panel = pd.DataFrame({"id": np.arange(12) % 2, "t": np.arange(12) // 2, "kind": kind})
    panel = panel.assign(e=0, a=np.arange(12.0))
    for k in range(12):
        panel[k : k + 1].to_parquet(tmp_path / f"{k}.parquet")
    options = KEYS | {"static": "kind"}
    assert_as_in_memory(panel, options, dd.read_parquet(tmp_path))
    other = panel.assign(kind=kind.reorder_categories(list("xyz")))
    halves = [dask.delayed(panel[:6]), dask.delayed(other[6:])]
    parts = dd.from_delayed(halves, verify_meta=False)
    parts["kind"] = parts["kind"].cat.as_unknown()
    with pytest.raises(ValueError, match="partitions list different categories"):
        make_stacked_data(parts, **options)


def test_files_that_dask_would_join_to_read_the_ids_alone(tmp_path):
    panel = small(e=0).assign(**dict.fromkeys("uvwxyz", 0.5))
    for time, rows in panel.groupby("t"):
        rows.to_parquet(tmp_path / f"{time}.parquet", index=False)
    options = KEYS | {"features": list("auvwxyz")}
    assert_as_in_memory(panel, options, dd.read_parquet(tmp_path))


DATES = [
    "2019-03-31",
    "2019-06-30",
    "2019-09-30",
    "2019-04-30",
    "2019-07-31",
    "2019-10-31",
]
ONLY_THE_WHOLE_TELLS = {
    "the calendar": ({"t": DATES}, {"step": 0.25, "as_of": "2019-10-31"}),
    "that flags are by row": (
        {"id": [1, 1, 1, 2, 3, 3], "t": [1, 2, 3, 1, 2, 3], "e": [0, 0, 1, 1, 0, 0]},
        {"as_of": 3},
    ),
    "that yes is a label": ({"s": ["yes", "no", "NA", "maybe", " no", None]}, {}),
    "that yes is 1": ({"s": ["yes", "none", "no", None, None, None]}, {}),
    "that a label is in doubt": ({"s": ["a-b"] * 3 + ["a b"] * 3}, {}),
    "that ids are one": (
        {"id": ["a", "a", "b", "b ", " b", "b"], "t": range(6), "e": 0},
        {},
    ),
    "the order of ids": ({"id": ["10", "10", "9", "x", "x", "x"], "e": 0}, {}),
    "that times slip": ({"t": [1, 2, 3, 1.01, 2.01, 3.01]}, {"as_of": 3.01}),
    "that a unit is later": ({"t": [1, 2, 3, 7, 8, 9]}, {"as_of": 2}),
    "the usual gap": ({"t": [1, 2, 3, 0, 2, 4], "e": 0}, {"as_of": 4.5}),
}


@pytest.mark.parametrize("case", ONLY_THE_WHOLE_TELLS)
def test_what_no_partition_can_tell_alone(case):
    changes, options = ONLY_THE_WHOLE_TELLS[case]
    panel = small(**changes)
    options = KEYS | options | {"static": ["s"] * ("s" in changes)}
    assert_as_in_memory(panel, options, split(panel, 2))


def test_landmarks_on_several_days_of_the_month():
    options = KEYS | {"step": 0.25, "as_of": "2019-10-31"}
    assert_as_in_memory(small(t=DATES), options, landmarks=["2019-05-15", "2019-06-30"])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"e": [0, 0, 1, 1, 1, 1]}, {}, "rows after the failure.*id 2"),
        ({"id": list("aaaAAA")}, {}, "differ only by case"),
        ({}, {"common": "a"}, "at t 1 it is both 0 and 3"),
        ({}, {"as_of": 0}, "no rows with data dated at or before as_of"),
        ({}, {"features": ["b"]}, "'b', which is not in the panel"),
        ({"a": list("123456")}, {}, "must be numbers, but 'a'"),
        ({"t": ["13/01/2020", "01/02/2020", "01/03/2020"] * 2}, {}, "start with a year"),
        (
            {
                "id": [1] * 4 + [2] * 2,
                "t": [20191, 20192, 20193, 20194, 20191, 20192],
                "e": 0,
            },
            {},
            "one kind of time in some partitions",
        ),
    ],
)
def test_errors_name_the_cause(changes, options, message):
    with pytest.raises(ValueError, match=message):
        make_stacked_data(split(small(**changes), 2), **KEYS | options)


def test_the_other_builders_say_that_they_take_no_dask_frame():
    with pytest.raises(ValueError, match=r"Pass panel\.compute\(\)"):
        make_landmark_data(split(small()), **KEYS, landmark=1)


def test_current_rows_are_built_only_when_asked_for(tmp_path):
    small(e=0).to_parquet(tmp_path / "book.parquet")
    live = make_current_data(dd.read_parquet(tmp_path / "book.parquet"), **KEYS)
    small(e=0)[:3].to_parquet(tmp_path / "book.parquet")
    with pytest.raises(ValueError, match="changed since it was first read"):
        live.compute()

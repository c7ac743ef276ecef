import pickle
import re

import numpy as np
import pandas as pd
import pytest

from sksurvpen import OWLRegression
from sksurvpen.inference import Inference

DAYS = pd.date_range("2020-03-28", periods=3, tz="Europe/Paris")
COLUMNS = {
    "floats": [1.5, np.nan, 3.0],
    "text": ["a", None, "c"],
    "nullable": pd.array([1, None, 3], dtype="Int64"),
    "ordered": pd.Categorical(["b", "a", None], ["b", "a", "z"], ordered=True),
    "zoned": DAYS,
    "naive": DAYS.tz_localize(None),
    "quarters": pd.period_range("2019Q3", periods=3, freq="Q"),
}
INDEXES = [
    pd.RangeIndex(2, 8, 2, name="row"),
    pd.Index(["x", "y", "z"]),
    pd.Index(["x", "y", "z"], dtype=object),
    pd.MultiIndex.from_arrays([["x", "x", "y"], [1, 2, 1]], names=["firm", "year"]),
]


def saved_and_opened(item):
    file = pickle.dumps(item)
    assert not re.search(b"pandas|pyarrow", file)
    return pickle.loads(file)


@pytest.mark.parametrize("index", INDEXES)
def test_a_frame_of_every_kind_of_column_comes_back(index):
    result = Inference(["a"], [1.0], [[1.0]], method="Example")
    result.own = pd.DataFrame(COLUMNS).set_axis(index)
    pd.testing.assert_frame_equal(saved_and_opened(result).own, result.own)


def test_a_parameter_given_as_a_series_comes_back_as_one():
    factor = pd.Series({"age": 1.0, "treated": 0.0}, name="factor")
    opened = saved_and_opened(OWLRegression(penalty_factor=factor))
    pd.testing.assert_series_equal(opened.get_params()["penalty_factor"], factor)


def test_a_users_changes_to_a_table_stay_and_are_saved():
    result = Inference(["a"], [1.0], [[1.0]], method="Example")
    result.table["ratio"] = 2.5
    result.covariance.iloc[0, 0] = 4.0
    for item in (result, saved_and_opened(result)):
        assert item.table.loc["a", "ratio"] == 2.5
        assert item.covariance.loc["a", "a"] == 4.0

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_equal

from sksurvpen.censoring import check_horizon, check_survival_target

EVENT, TIME = [True, False, True], [1.0, 2.0, 5.0]


def fields(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


@pytest.mark.parametrize(
    "y",
    [
        fields(event=EVENT, time=TIME),
        fields(days=TIME, dead=EVENT),
        fields(days=[1, 2, 5], status=[1, 0, 1]),
        pd.DataFrame({"time": TIME, "event": [1.0, 0.0, 1.0]}, index=[7, 3, 3]),
        pd.DataFrame({"event": EVENT, "time": TIME}).convert_dtypes(),
        pl.DataFrame({"event": EVENT, "time": TIME}),
    ],
)
def test_every_accepted_form_reads_the_same(y):
    target = check_survival_target(y)
    assert_equal(tuple(target), (EVENT, TIME))
    assert (target.event.dtype, target.time.dtype) == (bool, float)
    assert not any(np.shares_memory(v, y) for v in target)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (fields(status=[0, 1, 2], days=TIME), "Competing risks"),
        (fields(status=[1, 2, 2], days=TIME), "R's coding"),
        (fields(entry=TIME, exit=TIME, event=EVENT), "Delayed entry"),
        (fields(a=[0, 1], b=[1, 1]), "Cannot tell"),
        (fields(event=EVENT, time=[1, np.nan, 2]), "nan at position 1"),
        (fields(event=EVENT, time=[1, 2, np.inf]), "inf at position 2"),
        (fields(event=EVENT, time=[1, -2, 3]), "-2.0 at row 1"),
        (fields(event=[1, np.nan, 0], time=TIME), "nan at position 1"),
        (fields(event=EVENT, time=np.array([1, 2, 3], "m8[D]")), "times as numbers"),
        (fields(event=EVENT, time=TIME)[:0], "no rows"),
        (pd.DataFrame({"event": pd.array([True, None]), "time": [1, 2]}), "event field"),
        (pd.DataFrame({"status": EVENT, "time": TIME}), "'event' and 'time'"),
        (np.column_stack([EVENT, TIME]), "bare two-column"),
        (np.arange(3), 'method="predict"'),
        (None, "requires y"),
    ],
)
def test_other_forms_are_refused_by_name(y, message):
    with pytest.raises(ValueError, match=message):
        check_survival_target(y)


def test_the_model_decides_which_times_are_allowed():
    zero = fields(event=EVENT, time=[1, 0, 2])
    assert check_survival_target(zero).time[1] == 0
    with pytest.raises(ValueError, match=r"row 1.*log_time=False"):
        check_survival_target(zero, times="positive")
    assert check_survival_target(fields(event=[1], time=[-3]), times="any").time == -3


def test_a_horizon_needs_a_case_and_a_control():
    target = check_survival_target(fields(event=EVENT, time=TIME))
    assert check_horizon(1, target) == 1
    for horizon in (0.99, 5, 6):
        with pytest.raises(ValueError, match=r"first event, 1, .* follow-up, 5"):
            check_horizon(horizon, target)
    with pytest.raises(ValueError, match="0 events in all"):
        check_horizon(1.5, target, np.array([0.0, 1.0, 0.0]))

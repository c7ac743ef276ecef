import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sksurv.util import Surv

from sksurvpen.model_selection import EventStratifiedKFold
from tests.survival_samples import HORIZON, sample, status_and_weight


def fold_of(y, **options):
    fold = np.full(len(y), -1)
    for k, (train, test) in enumerate(EventStratifiedKFold(**options).split(y, y)):
        assert_array_equal(np.sort(np.r_[train, test]), np.arange(len(y)))
        assert (fold[test] == -1).all()
        fold[test] = k
    return fold


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("horizon", [None, HORIZON])
def test_folds_share_every_stratum_evenly(horizon, shuffle):
    y, _, _ = sample(0, 103)
    fold = fold_of(y, horizon=horizon, shuffle=shuffle)
    case, weight = status_and_weight(y, HORIZON)
    strata = [case, weight == 0, ~case & (weight > 0)] if horizon else [y["event"]]
    for rows in [*strata, slice(None)]:
        assert np.ptp(np.bincount(fold[rows], minlength=5)) <= 1


def test_rows_sorted_by_time_get_the_same_folds_each_spanning_the_follow_up():
    y, _, _ = sample(0, 200, ties=False)
    order = np.argsort(y["time"])
    fold = fold_of(y[order])
    assert_array_equal(fold, fold_of(y)[order])
    assert np.ptp([np.flatnonzero(fold == k).mean() for k in range(5)]) < 10


def test_the_seed_decides_the_shuffle():
    y, _, _ = sample(0)
    first, again, other = (fold_of(y, shuffle=True, random_state=s) for s in (0, 0, 1))
    assert_array_equal(first, again)
    assert (first != other).any()
    with pytest.raises(ValueError, match="shuffle=True"):
        EventStratifiedKFold(random_state=0)


@pytest.mark.parametrize(
    ("n_events", "horizon", "message"),
    [
        (0, None, "20 sample.* 0 events"),
        (3, None, "5 folds.* 3 events.*at most 3 folds"),
        (3, 10, "3 cases.* 11 controls"),
        (9, 19, "9 cases.* 2 controls"),
        (9, 30, "usable range"),
    ],
)
def test_scarce_strata_are_reported_with_counts(n_events, horizon, message):
    y = Surv.from_arrays(np.arange(20) < n_events, np.arange(1, 21))
    with pytest.raises(ValueError, match=message):
        fold_of(y, horizon=horizon)


def test_ignored_groups_warn():
    y, _, groups = sample(0)
    with pytest.warns(UserWarning, match="ignores groups"):
        EventStratifiedKFold().split(y, y, groups)


def stacked(seed, n_units=60, n_causes=1):
    """A row for each year of each unit's life, with the time that it has left."""
    rng = np.random.default_rng(seed)
    life = rng.integers(1, 9, n_units)
    unit = np.repeat(np.arange(n_units), life)
    return pd.DataFrame(
        {
            "event": rng.integers(0, n_causes + 1, n_units)[unit],
            "time": np.concatenate([np.arange(n, 0, -1.0) for n in life]),
            "unit": [f"firm {u}" for u in unit],
            "entry": 0.0,
            "weight": rng.uniform(1, 3, len(unit)),
        }
    )


@pytest.mark.parametrize("shuffle", [{}, {"shuffle": True, "random_state": 0}])
@pytest.mark.parametrize("horizon", [None, 2.0])
@pytest.mark.parametrize(("n_causes", "cause"), [(1, None), (3, None), (3, 2)])
def test_units_stay_whole_and_even_in_any_row_order(shuffle, horizon, n_causes, cause):
    y = stacked(0, n_causes=n_causes)
    options = {"n_splits": 4, "horizon": horizon, "cause": cause, **shuffle}
    fold = fold_of(y, **options)
    units = y.assign(fold=fold).drop_duplicates(["unit", "fold"])
    assert units["unit"].is_unique
    counts = pd.crosstab(units["fold"], units["event"]).drop(columns=0)
    assert np.ptp(counts.to_numpy(), axis=0).max() <= 1
    rows = np.random.default_rng(1).permutation(len(y))
    assert (fold_of(y.iloc[rows], **options) == fold[rows]).all()


def test_errors_count_units_and_the_failures_of_the_cause():
    y = stacked(0).assign(event=lambda y: y["unit"].isin(["firm 0", "firm 1", "firm 2"]))
    assert y["event"].sum() > 5
    with pytest.raises(ValueError, match=r"60 unit\(s\) with 3 events.*at most 3"):
        EventStratifiedKFold(5).split(None, y)
    y["event"] = np.where(y["event"], 2, y["unit"] > "firm 4")
    with pytest.raises(ValueError, match=r"3 cases \(events of cause 2"):
        EventStratifiedKFold(5, horizon=2, cause=2).split(None, y)
    for horizon in (None, 2):
        with pytest.raises(ValueError, match=r"Cause 3 is absent.* 1, 2"):
            EventStratifiedKFold(horizon=horizon, cause=3).split(None, y)
    with pytest.raises(ValueError, match="R's coding"):
        EventStratifiedKFold().split(None, y[y["event"] > 0])

import numpy as np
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

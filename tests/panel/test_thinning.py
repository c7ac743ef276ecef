"""max_rows keeps whole units, and weights that stand for those left out."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sksurvpen.panel import make_stacked_data

KEYS = {"id": "id", "time": "t", "event": "e", "duration": "end", "causes": [1, 2]}
KEYS |= {"features": ["a", "rate"], "common": ["rate"], "n_lags": 3, "step": 1}


def book(shares, n_units=600):
    """Draw units that survive, default and prepay in the given shares."""
    rng = np.random.default_rng(0)
    length = rng.integers(1, 12, n_units)
    unit = np.repeat(np.arange(n_units), length)
    start = rng.integers(200, size=n_units)
    t = start[unit] + pd.Series(unit).groupby(unit).cumcount().to_numpy()
    columns = {"id": unit, "t": t, "end": (start + length)[unit], "rate": np.sin(t)}
    outcome = rng.choice(3, n_units, p=shares)
    return pd.DataFrame(columns | {"e": outcome[unit], "a": rng.normal(size=len(t))})


def by_outcome(y):
    units = pd.DataFrame(y).groupby("unit").first()
    return units.groupby("event")["weight"]


def test_kept_rows_are_unchanged_and_weights_restore_the_counts():
    panel = book([0.9, 0.04, 0.06])
    full, target = make_stacked_data(panel, **KEYS)
    X, y = make_stacked_data(panel, **KEYS, max_rows=800)
    kept = np.isin(target["unit"], y["unit"])
    assert 800 - 11 < len(X) <= 800
    assert kept[target["event"] > 0].all()
    assert_frame_equal(X, full[kept])
    assert y[["event", "time", "unit"]].tolist() == target[kept].tolist()
    assert (y["weight"][y["event"] > 0] == 1).all()
    counts = panel.groupby("e")["id"].nunique()
    assert by_outcome(y).sum().tolist() == pytest.approx(counts.tolist())
    accounts = X.attrs["accounts"]
    assert accounts["result"]["units"] == len(set(y["unit"]))
    assert accounts["left_out"]["thinned"]["units"] == 600 - len(set(y["unit"]))
    assert accounts["result"]["by_cause"] == accounts["panel"]["by_cause"]


def test_a_common_exit_is_thinned_like_the_survivors_and_the_rare_one_is_not():
    X, y = make_stacked_data(book([0.5, 0.04, 0.46]), **KEYS, max_rows=800)
    survivors, defaults, prepaid = by_outcome(y).first()
    assert defaults == 1 < min(survivors, prepaid)
    rows = np.bincount(y["event"])
    assert abs(rows[0] - rows[2]) < 11
    accounts = X.attrs["accounts"]
    lost = accounts["left_out"]["thinned"]["by_cause"]
    assert lost["1"] == 0
    assert lost["2"] + by_outcome(y).size()[2] == accounts["panel"]["by_cause"]["2"]


def test_failures_that_do_not_fit_are_thinned_with_a_warning_that_says_how_to_keep_them():
    panel = book([0.7, 0.3, 0])
    with pytest.warns(UserWarning, match="thinned.*To keep every failure") as seen:
        _, y = make_stacked_data(panel, **KEYS, max_rows=500)
    assert np.bincount(y["event"]) == pytest.approx([250, 250], abs=11)
    counts = panel.groupby("e")["id"].nunique()
    assert by_outcome(y).sum().tolist() == pytest.approx(counts.tolist())
    enough = int(str(seen[0].message).split("max_rows=")[1].split()[0])
    _, y = make_stacked_data(panel, **KEYS, max_rows=enough)
    assert (y["event"] == 1).sum() == (panel["e"] == 1).sum()


def test_weighted_totals_are_unbiased_over_seeds():
    panel = book([0.95, 0.05, 0], n_units=200)
    options = KEYS | {"features": ["a"], "common": []}
    truth = make_stacked_data(panel, **options)[1]["time"].sum()
    draws = (
        make_stacked_data(panel, **options, max_rows=300, random_state=seed)[1]
        for seed in range(100)
    )
    totals = np.array([y["weight"] @ y["time"] for y in draws])
    assert abs(totals.mean() - truth) < 3 * totals.std() / 10


@pytest.mark.parametrize("name", [int, "loan {}".format])
def test_the_choice_follows_the_id_and_not_the_order_or_the_other_units(name):
    panel = book([0.95, 0.05, 0])
    panel["id"] = panel["id"].map(name)

    def chosen(table, max_rows=900):
        return set(make_stacked_data(table, **KEYS, max_rows=max_rows)[1]["unit"])

    assert chosen(panel.sample(frac=1, random_state=1)) == chosen(panel)
    assert chosen(panel, 600) < chosen(panel)
    later = panel.iloc[(panel["id"] == name(100)).argmax() :]
    assert chosen(panel) & set(later["id"]) <= chosen(later)


def test_room_for_all_gives_weights_of_one():
    panel = book([0.1, 0.9, 0])
    X, y = make_stacked_data(panel, **KEYS, max_rows=len(panel))
    assert (len(X), set(y["weight"])) == (len(panel), {1})
    assert X.attrs["accounts"]["left_out"] == {}


@pytest.mark.parametrize(
    ("max_rows", "message"),
    [(2, "no room for a unit"), (0, "max_rows must be"), (0.1, "max_rows must be")],
)
def test_a_bad_max_rows_is_refused(max_rows, message):
    with pytest.raises(ValueError, match=message):
        make_stacked_data(book([0.8, 0.1, 0.1]), **KEYS, max_rows=max_rows)

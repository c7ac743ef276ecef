from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sksurv.util import Surv

from sksurvpen.panel import select_complete_cases


def draw(seed, n_variables, rate):
    rng = np.random.default_rng(seed)
    shape = (200, n_variables, 2)
    missing = rng.random(shape) < rate * rng.random((n_variables, 2)) ** 2
    names = [f"v__{k}__lag{j}" for k in range(n_variables) for j in range(2)]
    X = pd.DataFrame(np.where(missing, np.nan, 1.0).reshape(200, -1), columns=names)
    return X, Surv.from_arrays(rng.random(200) < 0.3, np.arange(200.0)), missing


@pytest.mark.parametrize("seed", range(5))
def test_equals_a_search_over_all_sub_tables(seed):
    X, y, missing = draw(seed, 7, 0.15)
    tables = [
        (~missing[:, subset].any(axis=(1, 2)), size)
        for size in range(4, 8)
        for subset in combinations(range(7), size)
    ]
    best = max((y["event"][r].sum(), r.sum(), k) for r, k in tables if r.sum() >= 100)
    X_kept, y_kept = select_complete_cases(X, y)
    assert (y_kept["event"].sum(), len(X_kept), X_kept.shape[1] / 2) == best
    assert X_kept.notna().all(axis=None)
    np.testing.assert_array_equal(y_kept["time"], X_kept.index)


@pytest.mark.parametrize("seed", range(3))
def test_keeps_at_least_the_events_of_the_published_algorithm(seed):
    X, y, missing = draw(seed, 40, 0.02)
    by_unit, by_variable = missing.sum(axis=(1, 2)), missing.sum(axis=0).min(axis=1)
    published = []
    for a in range(1, 8):
        for b in range(1, 8):
            variables = by_variable < a
            rows = (by_unit < b) & ~missing[:, variables].any(axis=(1, 2))
            if rows.mean() >= 0.5 and variables.mean() >= 0.5:
                published.append(y["event"][rows].sum())
    X_kept, y_kept = select_complete_cases(X, y)
    assert y_kept["event"].sum() >= max(published)
    assert X_kept.notna().all(axis=None)
    assert X_kept.shape[1] >= 40


def test_a_complete_table_is_kept_whole():
    X, y, _ = draw(0, 30, 0.0)
    assert select_complete_cases(X, y)[0].equals(X)


def test_says_when_no_sub_table_is_large_enough():
    X, y, _ = draw(0, 6, 2.0)
    with pytest.raises(ValueError, match="no complete sub-table with 100 units and 3"):
        select_complete_cases(X, y)

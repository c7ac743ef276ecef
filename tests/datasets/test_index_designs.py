"""The two simulators of the index hazard."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sksurvpen.datasets import make_double_index, make_firm_panel
from sksurvpen.panel import make_person_period_data


def test_the_double_index_design_is_the_published_one():
    data = make_double_index(20_000, random_state=0)
    X = data.X
    u = (2 * X["x1"] - 1.5 * X["x2"] + X["x3"]) / np.sqrt(7.25)
    v = (X["z1"] - X["z2"] + 1.5 * X["z3"]) / np.sqrt(4.25)
    log_odds = 2 * np.sin(np.pi * (u + 2) / 3) - np.sin(np.pi * (v - 1) / 1.5) + v
    assert_allclose(data.probability, expit(log_odds))
    assert_allclose(X[["z1", "z2", "z3"]].var(), [1, 0.16, 4 / 3], rtol=0.04)
    assert np.mean((data.y - data.probability) * log_odds) == pytest.approx(0, abs=0.015)


def test_firms_fail_rarely_and_at_the_stated_hazard():
    data = make_firm_panel(4000, random_state=0)
    _, y = make_person_period_data(
        data.panel,
        id="firm",
        time="year",
        event="failed",
        duration="last_year",
        features=["cash"],
    )
    assert len(y) == len(data.panel)
    assert 0.003 < y.mean() < 0.01
    for rows in data.hazard < 0.02, data.hazard >= 0.02:
        expected = data.hazard[rows].sum()
        assert abs(y[rows].sum() - expected) < 3 * np.sqrt(expected)


def test_a_seed_fixes_the_data():
    first, second = (make_firm_panel(20, random_state=3).panel for _ in range(2))
    assert first.equals(second)
    first, second = (make_double_index(20, random_state=3).X for _ in range(2))
    assert first.equals(second)

"""A sample of the fuzzer's inputs, and the right answer to each fault that it found."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest
from sksurv.util import Surv

from sksurvpen import DebiasedOWL, OWLRegression, OWLRegressionCV
from sksurvpen.metrics import horizon_calibration_table
from tests.contract.catalog import fit, for_each, sample, takes
from tests.fuzz import try_seed


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_degenerate_inputs_are_answered_or_refused(first):
    results = {seed: try_seed(seed) for seed in range(first, first + 100)}
    assert {"answered", "refused"} <= {outcome for outcome, _ in results.values()}
    assert not {seed: faults for seed, (_, faults) in results.items() if faults}


def test_a_weight_that_underflows_is_a_dropped_row():
    X, y = sample(DebiasedOWL())
    weight = np.r_[5e-324, np.ones(len(y) - 1)]
    table = DebiasedOWL().fit(X, y, weight).inference_.table
    assert_allclose(table, DebiasedOWL().fit(X[1:], y[1:]).inference_.table)


def test_r2_survives_a_huge_target_and_ignores_rows_of_no_weight():
    X, y = sample(OWLRegression())
    model = OWLRegression().fit(X, y)
    expected = model.score(X[1:], y[1:])
    assert model.score(X, np.r_[1e300, y[1:]], np.arange(len(y)) > 0) == expected
    assert OWLRegression().fit(X, 1e200 * y).score(X[1:], 1e200 * y[1:]) == pytest.approx(
        expected
    )


@for_each(lambda model: hasattr(model, "path"))
def test_predictions_that_overflow_are_refused_with_their_row(model):
    X, y = sample(model)
    model = fit(model, X / 1e100, y)
    X[7, 0] = 1e300
    with pytest.raises(ValueError, match="overflows at row 7"):
        model.predict(X)


def test_too_few_rows_to_split_or_score_are_refused():
    X, y = sample(OWLRegression())
    with pytest.raises(ValueError, match="more than 1 sample"):
        OWLRegressionCV().fit(X[:1], y[:1])
    with pytest.raises(ValueError, match="more folds than the 3 samples"):
        OWLRegressionCV(cv=4).fit(X[:3], y[:3])
    with pytest.raises(ValueError, match="no spread"):
        OWLRegression().fit(X, y).score(X, y, np.arange(len(y)) == 0)


@for_each(lambda model: takes(model, "penalty_factor"))
def test_factors_and_weights_past_the_range_of_a_float_are_refused(model):
    X, y = sample(model)
    for weight in (1e-300, 1e300):
        with pytest.raises(ValueError, match="sample_weight"):
            fit(model, X, y, sample_weight=np.full(len(y), weight))
    with pytest.raises(ValueError, match="too small to divide by"):
        fit(model.set_params(penalty_factor=[1e-300, 1, 1, 1, 1]), X, y)


def test_a_large_column_with_a_small_factor_is_refused():
    X, y = sample(OWLRegression())
    model = OWLRegression(penalty_factor=[1e-100, 1, 1, 1, 1], standardize=False)
    with pytest.raises(ValueError, match="too small to divide by, for column 0"):
        model.fit(1e100 * X, y)


@pytest.mark.parametrize(("copies", "weight"), [(1, 1), (1, 3), (3, 1)])
def test_a_calibration_group_of_one_outcome_has_the_exact_interval(copies, weight):
    fails = np.repeat(np.arange(30) >= 20, copies)
    y = pd.DataFrame(Surv.from_arrays(fails, 3 - 2 * fails))
    if copies > 1:
        y["unit"] = np.arange(len(y)) // copies
    table = horizon_calibration_table(
        y, 0.1 + 0.8 * fails, 2, sample_weight=np.full(len(y), weight)
    )
    counts = [(0, 20 * weight), (10 * weight, 10 * weight)]
    expected = [binomtest(k, n).proportion_ci() for k, n in counts]
    assert_allclose(table[["lower", "upper"]], expected)


def test_a_calibration_group_of_one_unit_says_nothing():
    y = pd.DataFrame({"event": [1, 0] * 2, "time": [1, 3] * 2, "unit": [0, 0, 1, 1]})
    table = horizon_calibration_table(y, [0.2, 0.2, 0.7, 0.7], 2)
    assert_allclose(table[["std_error", "lower", "upper"]], [[np.inf, 0, 1]] * 2)

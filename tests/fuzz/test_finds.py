"""A sample of the fuzzer's inputs, and the right answer to each fault that it found."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksurvpen import DebiasedOWL, OWLRegression
from tests.contract.catalog import fit, for_each, sample
from tests.fuzz import try_seed

# Faults of the sample that are yet to be mended. `python -m tests.fuzz` excuses none.
OPEN = [
    ("in _split", "ValueError"),
    (": score", "NaN after a warning"),
    ("horizon_calibration_curve: result", "NaN after a warning"),
    ("horizon_calibration_table: result", "NaN after a warning"),
    ("horizon_calibration_table: result", "NaN"),
]


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_degenerate_inputs_are_answered_or_refused(first):
    results = {seed: try_seed(seed) for seed in range(first, first + 100)}
    assert {"answered", "refused"} <= {outcome for outcome, _ in results.values()}
    assert not [
        (seed, fault)
        for seed, (_, faults) in results.items()
        for fault in faults
        if not any(fault.place.endswith(end) and fault.kind == kind for end, kind in OPEN)
    ]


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

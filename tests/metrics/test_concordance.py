import numpy as np
import pytest
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

from sksurvpen.metrics import concordance_index
from tests.survival_samples import sample


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_equals_scikit_survival_with_weights_as_repeats(seed, ties):
    y, risk, weight = sample(seed, ties=ties)
    risk += 1e-12 * np.arange(len(risk))  # Ties up to rounding still count as ties.
    rows = np.repeat(np.arange(len(y)), weight)
    expected = concordance_index_censored(y["event"][rows], y["time"][rows], risk[rows])
    assert concordance_index(y[rows], risk[rows]) == pytest.approx(expected[0], abs=1e-14)
    assert concordance_index(y, risk, sample_weight=weight) == pytest.approx(expected[0])


@pytest.mark.parametrize("unit", [1e-300, 1e-12, 1e300])
def test_units_and_the_sign_of_time_do_not_matter(unit):
    y, risk, weight = sample(0)
    expected = concordance_index(y, risk, sample_weight=weight)
    y["time"] = (y["time"] - 5) * unit
    scaled = concordance_index(y, risk * unit, sample_weight=weight * unit)
    assert scaled == pytest.approx(expected)


def test_a_constant_risk_scores_a_half():
    y, risk, _ = sample(0)
    assert concordance_index(y, np.zeros_like(risk)) == 0.5


@pytest.mark.parametrize(
    ("event", "time"), [([0, 0], [1, 2]), ([1, 1], [2, 2]), ([0, 1], [1, 2]), ([1], [1])]
)
def test_no_comparable_pair_is_an_error_with_counts(event, time):
    y = Surv.from_arrays(np.array(event, bool), time)
    with pytest.raises(ValueError, match=f"{sum(event)} events, hold no comparable"):
        concordance_index(y, time)


@pytest.mark.parametrize("seed", range(3))
def test_tiny_probabilities_rank_as_their_logarithms_do(seed):
    y, risk, _ = sample(seed)
    probability = np.exp(10 * (risk - risk.max())) * (1 + 1e-14 * np.arange(len(y)))
    expected = concordance_index_censored(y["event"], y["time"], risk)[0]
    assert concordance_index(y, probability) == pytest.approx(expected)

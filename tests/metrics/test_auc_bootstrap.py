import numpy as np
import pytest
from numpy.testing import assert_allclose
from sksurv.util import Surv

from sksurvpen import IPCWTransformer
from sksurvpen.metrics import compare_auc, horizon_auc, horizon_auc_interval
from tests.survival_samples import HORIZON, sample

QUICK = {"n_draws": 59, "random_state": 0}


def test_widths_match_delong_without_censoring():
    rng = np.random.default_rng(0)
    case = np.arange(300) < 100
    first = case + rng.normal(size=300)
    risks = np.array([first, first + rng.normal(size=300) / 2])
    y = Surv.from_arrays(case, np.where(case, 1.0, 3.0))
    wins = risks[:, case, None] > risks[:, None, ~case]
    cov = np.cov(wins.mean(axis=2)) / 100 + np.cov(wins.mean(axis=1)) / 200
    contrasts = np.array([[1, 0], [0, 1], [1, -1]])
    expected = 2 * 1.645 * np.sqrt(np.diag(contrasts @ cov @ contrasts.T))
    result = compare_auc(y, *risks, 2, level=0.9, n_draws=600, random_state=0)
    assert_allclose([r.upper - r.lower for r in result[:3]], expected, rtol=0.12)
    assert_allclose([r.estimate for r in result[:3]], contrasts @ wins.mean(axis=(1, 2)))


def test_p_values_follow_the_alternative():
    y, risk, _ = sample(0)
    p = {
        side: compare_auc(y, risk, -risk, HORIZON, alternative=side, **QUICK).p_value
        for side in ("greater", "less", "two-sided")
    }
    assert p == pytest.approx({"greater": 1 / 60, "less": 1, "two-sided": 2 / 60})
    same = compare_auc(y, risk, np.exp(risk), HORIZON, **QUICK)
    assert (same.p_value, *same.difference) == (1, 0, 0, 0)


@pytest.mark.parametrize("kind", ["plain", "nne", "fixed"])
def test_draws_ignore_row_order_repeats_and_n_jobs(kind):
    y, risk, weight = sample(1)
    options = {
        "plain": {},
        "nne": {"method": "nne"},
        "fixed": {"ipcw": IPCWTransformer(max_weight=1.2).fit(y)},
    }[kind]
    rows = np.repeat(np.arange(len(y)), weight)[::-1]
    repeated = horizon_auc_interval(y[rows], risk[rows], HORIZON, **options, **QUICK)
    options["sample_weight"] = weight
    weighted = horizon_auc_interval(y, risk, HORIZON, n_jobs=2, **options, **QUICK)
    assert_allclose(weighted, repeated)
    assert weighted.estimate == horizon_auc(y, risk, HORIZON, **options)


def test_too_few_cases_warn_with_the_counts():
    y = Surv.from_arrays(np.arange(20) < 1, np.arange(20) + 1)
    with pytest.warns(UserWarning, match="1 cases and 19 controls"):
        horizon_auc_interval(y, -y["time"], 1.5, **QUICK)


def test_weights_that_add_up_to_one_are_refused():
    y, risk, weight = sample(0)
    with pytest.raises(ValueError, match="adds up to 1,"):
        horizon_auc_interval(y, risk, HORIZON, sample_weight=weight / weight.sum())

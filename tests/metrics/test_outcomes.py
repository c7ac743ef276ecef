"""Without a horizon, the scores take 0/1 outcomes and equal the textbook's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import metrics as peer
from sklearn.calibration import calibration_curve

from sksurvpen import metrics


def outcomes(seed=0, n=400):
    """Draw outcomes, their true probability, and a noisier one with ties."""
    rng = np.random.default_rng(seed)
    signal, noise = rng.normal(size=(2, n))
    good = expit(signal - 1)
    return rng.random(n) < good, good, expit(signal + noise).round(1)


def delong_error(y, first, second):
    """Return DeLong's error of a difference of AUCs, from all the pairs."""
    wins = sum(
        sign * (np.sign(risk[y, None] - risk[~y]) + 1) / 2
        for sign, risk in ((1, first), (-1, second))
    )
    return np.sqrt(sum(wins.mean(k).var(ddof=1) / wins.shape[1 - k] for k in (0, 1)))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (metrics.horizon_auc, peer.roc_auc_score),
        (metrics.horizon_brier, peer.brier_score_loss),
        (metrics.horizon_log_loss, peer.log_loss),
    ],
)
def test_scores_equal_scikit_learns(ours, theirs):
    y, _, p = outcomes()
    weight = np.arange(len(y)) % 3
    expected = theirs(y, p, sample_weight=weight)
    assert ours(y.tolist(), p, sample_weight=weight) == pytest.approx(expected)


def test_calibration_has_binomial_errors():
    y, p, _ = outcomes()
    table = metrics.horizon_calibration_table(y, p, n_groups=4)
    rate, predicted = calibration_curve(y, p, n_bins=4, strategy="quantile")
    assert_allclose(table[["observed", "predicted"]].T, [rate, predicted])
    assert_allclose(table["std_error"], np.sqrt(rate * (1 - rate) / 99))


@pytest.mark.parametrize("seed", range(3))
def test_errors_of_an_auc_and_of_a_pair_are_delongs(seed):
    y, good, noisy = outcomes(seed)
    test = metrics.compare_horizon_scores(y, good, noisy)
    expected = [delong_error(y, good, other) for other in (0 * good, noisy)]
    assert_allclose([test.first.std_error, test.difference.std_error], expected, 0.005)
    drawn = metrics.compare_auc(y, good, noisy, n_draws=300, random_state=0).difference
    assert drawn.upper - drawn.lower == pytest.approx(3.92 * expected[1], rel=0.2)


@pytest.mark.parametrize("indexed", ["y", "risk", "X"])
def test_copies_of_a_unit_in_a_panel_add_no_precision(indexed):
    y, p, _ = outcomes()
    index = pd.MultiIndex.from_product([range(len(y)), range(4)])
    given = {"y": y.repeat(4), "risk": p.repeat(4), "X": np.zeros(len(index))}
    given[indexed] = pd.Series(given[indexed], index)
    result = metrics.horizon_score_interval(given["y"], given["risk"], X=given["X"])
    assert_allclose(result, metrics.horizon_score_interval(y, p))


def test_a_horizon_goes_with_a_survival_target_only():
    y, p, _ = outcomes()
    with pytest.raises(ValueError, match="leave the horizon out"):
        metrics.horizon_auc_interval(y, p, 1.0)
    with pytest.raises(ValueError, match="Give horizon="):
        metrics.horizon_auc(pd.DataFrame({"event": y, "time": p}), p)
    with pytest.raises(ValueError, match="need a survival target"):
        metrics.horizon_auc(y, p, cause=1)
    with pytest.raises(ValueError, match="both outcomes are needed"):
        metrics.horizon_auc(0 * y, p)
    with pytest.raises(ValueError, match="0/1 or bool"):
        metrics.horizon_auc(y + 1, p)

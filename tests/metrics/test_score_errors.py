"""Standard errors by formula, and intervals that cluster on units."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksurvpen import IPCWTransformer, metrics
from sksurvpen.metrics import compare_horizon_scores, horizon_score_interval
from tests import reference
from tests.competing_samples import competing
from tests.survival_samples import HORIZON

POINT = {
    "auc": metrics.horizon_auc,
    "brier": metrics.horizon_brier,
    "log_loss": metrics.horizon_log_loss,
}


def error_by_differences(score, unit):
    """Nudge each unit's weight, and add up the squared slopes."""
    units = np.unique(unit)
    nudges = 1e-5 * (unit == units[:, None])
    slopes = np.array([(score(1 + nudge) - score(1 - nudge)) / 2e-5 for nudge in nudges])
    return np.sqrt(np.sum(slopes**2, axis=0) * len(units) / (len(units) - 1))


@pytest.mark.parametrize("metric", POINT)
@pytest.mark.parametrize("stacked", [False, True])
def test_errors_are_those_of_a_finite_difference(metric, stacked):
    y, p = competing(0, 60)
    rng = np.random.default_rng(0)
    other, unit = rng.uniform(size=60).round(1), np.arange(60) // (1 + stacked)
    if stacked:
        y = y.assign(unit=unit, weight=rng.uniform(1, 5, 60))
    y = y.to_records(index=False)

    def scores(weight):
        a, b = (
            POINT[metric](y, q, HORIZON, cause=1, sample_weight=weight)
            for q in (p, other)
        )
        return np.array([a, b, a - b])

    found = compare_horizon_scores(y, p, other, HORIZON, metric, cause=1)
    assert_allclose([r.estimate for r in found[:3]], scores(None))
    assert_allclose(
        [r.std_error for r in found[:3]], error_by_differences(scores, unit), 1e-6
    )
    assert found.first == horizon_score_interval(y, p, HORIZON, metric, cause=1)
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize("given", [False, True])
def test_calibration_errors_are_those_of_a_finite_difference(given):
    y, _ = competing(0, 60)
    y = y.assign(unit=np.arange(60) // 2, weight=1 + np.arange(60) % 3)
    p, options = (
        np.full(60, 0.5),
        {"cause": 1, "ipcw": IPCWTransformer().fit(y) if given else None},
    )

    def rate(weight):
        return metrics.horizon_calibration_curve(
            y, p, HORIZON, sample_weight=weight, **options
        )[0]

    table = metrics.horizon_calibration_table(y, p, HORIZON, **options)
    assert_allclose(
        table["std_error"], error_by_differences(rate, y["unit"].to_numpy()), 1e-6
    )


@pytest.mark.parametrize("metric", ["auc", "brier"])
def test_given_weights_are_held_fixed_as_in_rs_conservative_errors(metric):
    data, expected = (
        reference.table("competing_scores"),
        reference.values("competing_scores"),
    )
    y = data[["event", "time"]]
    found = horizon_score_interval(
        y, data["risk"], 7.5, metric, cause=1, ipcw=IPCWTransformer().fit(y)
    )
    assert found.std_error == pytest.approx(
        expected["score"][f"{metric}_se_conservative"][1]
    )


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_without_censoring_brier_scores_are_compared_by_a_paired_t_test(alternative):
    y, p = competing(0)
    y["event"] = True
    losses = [(q - (y["time"] <= HORIZON)) ** 2 for q in (p, 0.6)]
    expected = stats.ttest_rel(*losses, alternative=alternative)
    found = compare_horizon_scores(
        y, p, np.full(90, 0.6), HORIZON, "brier", alternative=alternative
    )
    assert found.p_value == pytest.approx(expected.pvalue)
    assert_allclose(found.difference[2:], stats.ttest_rel(*losses).confidence_interval())


def test_copies_add_information_only_as_frequencies():
    y, p = competing(0, 120)
    rows = np.tile(np.arange(120), 4)
    copied = y.iloc[rows].reset_index(drop=True)

    def error(y, p, **options):
        return horizon_score_interval(y, p, HORIZON, cause=1, **options).std_error

    assert error(copied.assign(unit=rows), p[rows]) == pytest.approx(error(y, p))
    assert error(y.assign(weight=4.0), p) == pytest.approx(error(y, p))
    assert error(y, p, sample_weight=[4] * 120) == pytest.approx(error(copied, p[rows]))
    kept = np.arange(120) >= 30
    paired = y.assign(unit=np.arange(120) // 2)
    assert error(paired, p, sample_weight=kept) == pytest.approx(
        error(paired[kept], p[kept])
    )


@pytest.mark.parametrize("method", ["ipcw", "nne"])
def test_the_bootstrap_draws_whole_units_in_any_row_order(method):
    y, p = competing(0, 120)
    y = y.assign(event=y["event"] == 1, unit=np.arange(120))
    rows = np.random.default_rng(0).permutation(np.tile(np.arange(120), 4))
    options = {"n_draws": 50, "random_state": 0, "method": method}
    options["span"] = 0.1 if method == "nne" else None

    def interval(y, p):
        return metrics.compare_auc(y, p, p.round(1), HORIZON, **options)[:3]

    assert_allclose(interval(y.iloc[rows], p[rows]), interval(y, p))
    alone = y.drop(columns="unit")
    assert_allclose(interval(alone.assign(weight=9.0), p), interval(alone, p))


@pytest.mark.parametrize("metric", ["auc", "brier"])
def test_intervals_cover_on_stacked_rows_only_if_they_know_the_units(metric):
    def stacked(seed, n):
        y, p = competing(seed, n)
        unit, landmark = np.nonzero(y["time"].to_numpy()[:, None] > np.arange(4))
        event, time = y.to_numpy()[unit].T
        fields = [event, time - landmark, unit]
        return np.rec.fromarrays(fields, names="event,time,unit"), p[unit]

    truth = POINT[metric](*stacked(1000, 50_000), HORIZON, cause=1)
    covered = []
    for seed in range(200):
        y, p = stacked(seed, 200)
        found = (
            horizon_score_interval(rows, p, HORIZON, metric, cause=1)
            for rows in (y, y[["event", "time"]])
        )
        covered.append([r.lower < truth < r.upper for r in found])
    clustered, naive = np.mean(covered, axis=0)
    assert 0.91 < clustered < 0.99
    assert naive < 0.88


def test_thin_evidence_is_named():
    y, p = competing(0)
    with pytest.warns(UserWarning, match="5 cases and 5 controls, counting each unit"):
        horizon_score_interval(y.assign(unit=np.arange(90) % 5), p, HORIZON, cause=1)
    for interval in (horizon_score_interval, metrics.horizon_auc_interval):
        with pytest.raises(ValueError, match="one unit only"):
            interval(y.assign(unit="a"), p, HORIZON, cause=1)
        with pytest.raises(ValueError, match="adds up to 1"):
            interval(y, p, HORIZON, cause=1, sample_weight=np.full(90, 1 / 90))
    with pytest.raises(ValueError, match=r"second must lie in \[0, 1\]"):
        compare_horizon_scores(y, p, 2 * p, HORIZON, "brier", cause=1)

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from sksurv.util import Surv

from sksurvpen.metrics import decile_table, horizon_auc, hosmer_lemeshow, pseudo_r2

RNG = np.random.default_rng(0)
INDEX = RNG.normal(size=300)
P = expit(INDEX - 1)
Y = RNG.random(300) < P


def test_deciles_equal_slices_of_the_sorted_rows():
    order = np.argsort(-P).reshape(10, -1)
    table = decile_table(Y, P)
    assert_allclose(table["events"], Y[order].sum(axis=1))
    assert_allclose(table["mean_risk"], P[order].mean(axis=1))
    assert_allclose(table["cumulative_share"], Y[order].sum(axis=1).cumsum() / Y.sum())


def test_huge_weights_do_not_overflow():
    weight = np.full(300, 1e300)
    table = decile_table(Y, 1e100 * P, sample_weight=weight)
    assert_allclose(table["mean_risk"], 1e100 * decile_table(Y, P)["mean_risk"])
    statistic = hosmer_lemeshow(Y, P, sample_weight=weight).statistic
    assert statistic == pytest.approx(1e300 * hosmer_lemeshow(Y, P).statistic)


def test_tied_risks_gain_nothing_from_row_order():
    assert_allclose(decile_table(np.sort(Y)[::-1], np.zeros(300))["share"], 0.1)


@pytest.mark.parametrize(("held_out", "df"), [(False, 8), (True, 10)])
def test_hosmer_lemeshow_is_pearson_on_the_ten_by_two_table(held_out, df):
    order = np.argsort(P).reshape(10, -1)
    observed, expected = (np.r_[v[order].sum(1), 30 - v[order].sum(1)] for v in (Y, P))
    pearson = stats.chisquare(observed, expected, ddof=19 - df)
    test = hosmer_lemeshow(Y, P, held_out=held_out)
    assert_allclose(test[:3], [*pearson, df])
    assert_allclose(test.table["expected"], expected[:10])


def test_hosmer_lemeshow_with_few_or_certain_predictions():
    certain = [0, 0, 0.5, 0.5, 1, 1]
    assert hosmer_lemeshow([0, 0, 0, 1, 1, 1], certain)[:3] == (0, 1, 1)
    assert hosmer_lemeshow([1, 0, 0, 1, 1, 1], certain)[:3] == (np.inf, 0, 1)
    with pytest.raises(ValueError, match="form 1 group"):
        hosmer_lemeshow(Y, np.full(300, 0.3))


def test_pseudo_r2_equals_statsmodels():
    fit = sm.Logit(Y, sm.add_constant(INDEX)).fit(disp=0)
    assert pseudo_r2(Y, fit.predict()) == pytest.approx(fit.prsquared)
    against_a_coin = 1 - fit.llf / (300 * np.log(0.5))
    assert pseudo_r2(Y, fit.predict(), null_probability=0.5) == pytest.approx(
        against_a_coin
    )


@pytest.mark.parametrize(
    "measure", [decile_table, pseudo_r2, lambda *a, **k: hosmer_lemeshow(*a, **k)[:3]]
)
def test_weights_are_repeats(measure):
    weight = np.random.default_rng(1).integers(0, 4, 300)
    rows, rounded = np.repeat(np.arange(300), weight)[::-1], P.round(2)
    assert_allclose(
        measure(Y, rounded, sample_weight=weight), measure(Y[rows], rounded[rows])
    )


@pytest.mark.parametrize("measure", [decile_table, pseudo_r2])
@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, 2], "y == label"),
        ([0, 0], "0 failures in 2"),
        (Surv.from_arrays([True, False], [1, 2]), "survival target"),
    ],
)
def test_bad_outcomes_are_refused(measure, y, message):
    with pytest.raises(ValueError, match=message):
        measure(y, [0.2, 0.4])


def test_weights_that_sum_to_one_are_reported_where_their_sum_counts():
    risk, shares = expit(INDEX), np.full(300, 1 / 300)
    failed = risk > np.linspace(0, 1, 300)
    y = Surv.from_arrays(failed, 2 - failed)
    with pytest.warns(UserWarning, match="sums to 1 .* p-value"):
        hosmer_lemeshow(failed, risk, sample_weight=shares)
    with pytest.warns(UserWarning, match="sums to 1 .* span"):
        horizon_auc(y, risk, 1, method="nne", sample_weight=shares)
    options = {"method": "nne", "span": 0.1}
    weighted = horizon_auc(y, risk, 1, sample_weight=shares, **options)
    assert weighted == pytest.approx(horizon_auc(y, risk, 1, **options))

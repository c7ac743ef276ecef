import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.multivariate import test_mvmean as hotelling

from sksurvpen.inference import Inference, Terms

NAMES = ["a", "b", "c", "d"]


@pytest.fixture(scope="module")
def ols():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 4)) + rng.normal(size=(80, 1))
    return sm.OLS(X @ [0.3, 0.2, 0, 0] + rng.normal(size=80), X).fit(cov_type="HC0")


def result_of(ols, **options):
    return Inference(NAMES, ols.params, ols.cov_params(), method="OLS", **options)


def test_table_and_wald_test_match_statsmodels(ols):
    result = result_of(ols, level=0.9, groups={"ab": ["a", "b"], "cd": ["c", "d"]})
    expected = [ols.params, ols.bse, ols.tvalues, ols.pvalues, *ols.conf_int(0.1).T]
    assert_allclose(result.table.iloc[:, :6].T, expected)
    joint = ols.wald_test((np.eye(4)[:2], [0.1, 0.2]), scalar=True)
    assert_allclose(
        result.wald_test("ab", [0.1, 0.2]), [joint.statistic, 2, joint.pvalue]
    )
    assert tuple(result.group_tests().loc["cd"]) == result.wald_test(["c", "d"])


@pytest.mark.parametrize("adjust", ["holm", "fdr_bh"])
def test_adjustments_match_statsmodels(ols, adjust):
    expected = multipletests(ols.pvalues, method=adjust)[1]
    assert_allclose(result_of(ols).group_tests(adjust)["p_value"], expected)


def test_an_estimated_covariance_gives_hotellings_test():
    sample = np.random.default_rng(0).normal(0.4, size=(12, 4))
    result = Inference(
        NAMES, sample.mean(axis=0), np.cov(sample.T) / 12, method="", df_covariance=11
    )
    assert result.wald_test(NAMES).p_value == pytest.approx(hotelling(sample).pvalue)


def test_tiny_p_values_survive():
    result = Inference(["a"], [20.0], [[1.0]], method="")
    assert 0 < result.table["p_value"].item() < 1e-80
    assert_allclose(result.wald_test("a").p_value, result.table["p_value"].item())


def test_a_singular_covariance_loses_a_degree_of_freedom_in_any_units():
    mix = np.array([[1e-9, 0], [0, 1e9], [1.0, 1.0]])
    result = Inference(NAMES[:3], mix @ [3.0, 4.0], mix @ mix.T, method="")
    assert result.wald_test(NAMES[:3])[:2] == (pytest.approx(25), 2)


def test_terms_without_an_interval_say_why_and_leave_the_tests():
    with pytest.warns(UserWarning, match="No interval for") as caught:
        result = Inference(
            NAMES,
            [3, 1, 0, 2],
            np.diag([1, 1, 0, 1]),
            method="",
            unidentified={"b": "why"},
        )
    assert [str(w.message) for w in caught] == result.notes
    assert "'b': why" in repr(result)
    assert "'c': the estimated variance is zero" in repr(result)
    assert result.table.loc["c"].tolist() == [0, np.inf, 0, 1, -np.inf, np.inf, 0]
    assert result.wald_test(NAMES)[:2] == (13, 2)
    tests = result.group_tests("holm")
    assert tests["df"].tolist() == [1, 0, 0, 1]
    assert tests.loc["a", "p_value"] == pytest.approx(2 * result.wald_test("a").p_value)
    with pytest.raises(ValueError, match=r"nothing to test.*why"):
        result.wald_test("b")


def test_printing_escapes_names_and_pickling_keeps_everything():
    with pytest.warns(UserWarning, match="No interval"):
        result = Inference(["<i>x</i>"], [1.0], [[0.0]], method="A<B", n_samples=1200)
    assert repr(result).startswith("A<B; n = 1,200; 95% intervals")
    html = result._repr_html_()
    assert "<i>" not in html
    assert html.count("&lt;i&gt;x") == 2
    assert "A&lt;B" in html
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert_frame_equal(copy.covariance, result.covariance)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.wald_test("A "), "Did you mean 'a'"),
        (lambda r: r.wald_test([]), "empty"),
        (lambda r: r.wald_test(0), "must be names"),
        (lambda r: r.wald_test(["a", "a"]), "twice"),
        (lambda r: r.wald_test("a", [0, 0]), "value must have shape"),
        (lambda r: r.wald_test(NAMES), "4 coefficients jointly"),
        (lambda r: r.group_tests("bonferroni"), "adjust must be"),
        (lambda r: Inference(["a"], [0], [[np.nan]], method=""), "variance of 'a'"),
        (lambda r: Inference(["a", "a"], [0, 0], np.eye(2), method=""), "different name"),
    ],
)
def test_refusals(ols, call, message):
    with pytest.raises(ValueError, match=message):
        call(result_of(ols, n_samples=4))


def test_terms_take_groups_positions_and_the_intercept():
    terms = Terms.select(["v", 0, "intercept"], NAMES, groups=["u", "u", "v", "v"])
    assert terms.names == ["intercept", "c", "d", "a"]
    assert terms.groups == {"v": ["c", "d"], "a": ["a"]}
    assert terms.pick(np.arange(4.0), 9.0).tolist() == [9, 2, 3, 0]
    with pytest.raises(ValueError, match="'intercept', which is not a feature"):
        Terms.select("intercept", NAMES, fit_intercept=False)


def test_a_feature_called_intercept_keeps_its_name():
    assert Terms.select(None, ["intercept"]).names == ["(intercept)", "intercept"]
    assert not Terms.select("intercept", ["intercept"]).with_intercept

"""The logit under competing exits, units and sampling weights."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold

from sksurvpen import CensoredSparseGroupLogit, CensoredSparseGroupLogitCV
from sksurvpen.inference import infer
from sksurvpen.metrics import make_horizon_scorer
from tests import reference

REFERENCE = {"outcome": "outcome_weighted_binreg", "full": "fully_weighted_logitIPCW"}


def competing():
    frame = reference.table("competing_binreg")
    return frame[["x1", "x2", "x3"]], frame[["event", "time"]]


def logit(**params):
    return CensoredSparseGroupLogit(1.0, **{"cause": 1, "feature_groups": None, **params})


def search(**params):
    settings = {"cause": 1, "alphas": 6, "l1_ratio": 1.0, "weighting": "full", "cv": 3}
    return CensoredSparseGroupLogitCV(1.0, **{**settings, **params})


def table(model, X, y, **options):
    return infer(clone(model).fit(X, y), X, y, **options).table


def repeated(X, y, times):
    rows = np.repeat(np.arange(len(y)), times)
    X, y = X.iloc[rows].reset_index(drop=True), y.iloc[rows].reset_index(drop=True)
    return X, y.assign(unit=rows)


@pytest.mark.parametrize("weighting", REFERENCE)
def test_a_cause_has_the_coefficients_and_errors_of_mets(weighting):
    expected = reference.values("competing_binreg")[REFERENCE[weighting]]
    found = table(logit(alpha=0, weighting=weighting, tol=1e-10), *competing())
    assert_allclose(found["penalized"], expected["coef"], atol=1e-7)
    # mets counts one more row in each risk set.
    assert_allclose(found["std_error"], expected["se_adjusted"], rtol=5e-4)


def test_the_names_of_the_causes_do_not_matter():
    X, y = competing()
    swapped = y.assign(event=y["event"].map({0: 0, 1: 2, 2: 1}))
    assert_array_equal(logit(cause=2).fit(X, swapped).coef_, logit().fit(X, y).coef_)
    assert search(cause=2).fit(X, swapped).alpha_ == search().fit(X, y).alpha_


def test_the_search_scores_its_cause_as_a_scorer_would():
    X, y = competing()
    scorer = make_horizon_scorer(1.0, "log_loss", cause=2)
    fast = search(cause=2).fit(X, y)
    slow = search(cause=2, scoring=lambda *data: scorer(*data)).fit(X, y)
    assert_allclose(*(model.cv_results_["mean_test_score"] for model in (fast, slow)))
    with pytest.raises(ValueError, match="scored with cause=2"):
        search(scoring=scorer).fit(X, y)


@pytest.mark.parametrize("make", [logit, search])
def test_what_cannot_be_honoured_is_refused(make):
    X, y = competing()
    with pytest.raises(ValueError, match=r"'entry'.*ForwardHazard"):
        make().fit(X, y.assign(entry=0.0))
    with pytest.raises(ValueError, match="need cause="):
        make(cause=None).fit(X, y)
    with pytest.raises(ValueError, match="Cause 3 is absent"):
        make(cause=3).fit(X, y)


@pytest.mark.parametrize("debias", ["refit", "plain"])
def test_repeating_a_row_within_its_unit_adds_no_evidence(debias):
    X, y = competing()
    once = table(logit(), X, y, debias=debias)
    thrice = table(logit(), *repeated(X, y, 3), debias=debias)
    columns = ["estimate", "std_error", "penalized"]
    assert_allclose(thrice[columns], once[columns], rtol=1e-4, atol=1e-6)


def test_clustered_errors_are_those_of_statsmodels():
    rng = np.random.default_rng(0)
    unit = rng.integers(60, size=300)
    X = rng.normal(size=(60, 2))[unit] + rng.normal(size=(300, 2))
    case = rng.logistic(size=60)[unit] < X[:, 0]
    y = pd.DataFrame({"event": True, "time": 2 - 1.5 * case, "unit": unit})
    settings = {"groups": unit, "use_correction": False}
    expected = sm.Logit(case, sm.add_constant(X)).fit(
        disp=0, cov_type="cluster", cov_kwds=settings
    )
    assert_allclose(table(logit(alpha=0), X, y)["std_error"], expected.bse, rtol=1e-5)


def test_the_bootstrap_draws_whole_units():
    X, y = repeated(*competing(), 4)
    model = logit(alpha=0).fit(X, y)
    drawn = infer(model, X, y, method="bootstrap", n_draws=150, random_state=0)
    assert_allclose(drawn.table["std_error"], table(model, X, y)["std_error"], rtol=0.2)
    with pytest.raises(ValueError, match="clusters splits"):
        infer(model, X, y, clusters=np.arange(len(y)))


@pytest.mark.parametrize("weighting", REFERENCE)
def test_a_sampling_weight_is_copies_of_a_row_within_its_unit(weighting):
    X, y = competing()
    weight = np.random.default_rng(0).integers(1, 5, len(y))
    model = logit(alpha=0, weighting=weighting)
    columns = ["estimate", "std_error"]
    weighted = table(model, X, y.assign(weight=weight))[columns]
    assert_allclose(weighted, table(model, *repeated(X, y, weight))[columns], rtol=1e-5)
    model = logit(weighting=weighting)
    assert_allclose(
        clone(model).fit(X, y.assign(weight=weight)).coef_,
        model.fit(*repeated(X, y, weight)).coef_,
        atol=1e-5,
    )


def test_the_size_of_sampling_weights_does_not_matter():
    X, y = competing()
    assert_allclose(table(logit(), X, y.assign(weight=50.0)), table(logit(), X, y))


def test_only_folds_that_split_a_unit_draw_a_warning():
    X, y = repeated(*competing(), 2)
    search().fit(X, y)
    search(cv=GroupKFold(3)).fit(X, y, groups=y["unit"])
    with pytest.warns(UserWarning, match="on both sides of a fold"):
        search(cv=KFold(3, shuffle=True, random_state=0)).fit(X, y)


def test_copies_of_a_unit_do_not_make_a_category_without_cases_significant():
    X, y = competing()
    # Eight controls in a row are no surprise, however often each is written down.
    controls = np.flatnonzero(y["time"] > 1)[:8]
    X = X.assign(rare=X.index.isin(controls) * 1.0)
    once, often = (table(logit(), *repeated(X, y, times)) for times in (1, 10))
    assert_allclose(often, once, rtol=1e-5, atol=1e-8)
    assert often.loc["rare", "p_value"] > 0.05

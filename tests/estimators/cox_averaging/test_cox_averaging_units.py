"""The ``unit`` and ``weight`` fields of the target."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, LeaveOneGroupOut

from sksurvpen import CoxModelAveraging
from tests.cox_by_definition import cox_data

X, y = cox_data(0, n=48, p=8, ties=False)
UNIT = np.random.default_rng(0).permutation(48) // 3


def target(y=y, **fields):
    return pd.DataFrame(y).assign(**fields)


@pytest.mark.parametrize("unit", [UNIT, np.arange(48)[::-1]])
@pytest.mark.parametrize("rescreen", [True, False])
def test_delete_one_deletes_a_unit(unit, rescreen):
    model = CoxModelAveraging(model_size=3, ridge=0.3, rescreen=rescreen)
    peer = model.set_params(cv=LeaveOneGroupOut()).fit(X, y, groups=unit).coef_
    ours = model.set_params(cv="loo").fit(X, target(unit=unit)).coef_
    assert peer.any()
    assert_allclose(ours, peer, atol=1e-7)


@pytest.mark.parametrize("cv", [4, "loo"])
def test_near_copies_within_a_unit_teach_nothing(cv):
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(48, 60))
    unit = np.repeat(np.arange(48), 4)
    copies = noise[unit] + 1e-9 * rng.normal(size=(192, 60))
    model = CoxModelAveraging(cv=cv, model_size=4, ridge=0.3)
    once = model.fit(noise, target(unit=np.arange(48)))
    coef, slope, count = once.coef_, once.calibration_slope_, len(once.weights_)
    model.fit(copies, target(y[unit], unit=unit))
    assert len(model.weights_) == count
    assert_allclose(model.coef_, coef, atol=1e-6)
    assert model.calibration_slope_ == pytest.approx(slope, abs=1e-5)
    if cv == 4:  # Without the field, held-out rows have twins in training.
        honest = model.criterion_value_
        model.set_params(max_models=count).fit(copies, y[unit])
        assert model.criterion_value_ < 0.9 * honest


def test_equal_rows_of_two_units_are_held_out_apart():
    twice, unit = np.tile(np.arange(24), 2), np.arange(48)
    model = CoxModelAveraging([[0, 1], [7]], ridge=0.3)
    peer = model.set_params(cv=KFold(48)).fit(X[twice], y[twice]).weights_
    ours = model.set_params(cv="loo").fit(X[twice], target(y[twice], unit=unit)).weights_
    assert_allclose(ours, peer, atol=1e-7)


@pytest.mark.parametrize("cv", [3, "loo"])
def test_one_failing_unit_is_refused(cv):
    with pytest.raises(ValueError, match="unit"):
        CoxModelAveraging(cv=cv).fit(X, target(unit=np.where(y["event"], -1, UNIT)))


@pytest.mark.parametrize("cv", [3, KFold(3)])
def test_sampling_weights_weigh_the_fit_and_add_no_events(cv):
    wide = np.hstack([X, np.random.default_rng(2).normal(size=(48, 60))])
    weight = 50.0 * (1 + UNIT % 3)
    ours = CoxModelAveraging(cv=cv, n_repeats=1).fit(wide, target(weight=weight))
    peer = CoxModelAveraging(cv=cv, n_repeats=1, max_models=5).fit(wide, y, weight)
    assert len(ours.weights_) == 5
    assert_allclose(ours.coef_, peer.coef_, atol=1e-7)
    assert_allclose(ours.baseline_hazard_, peer.baseline_hazard_, rtol=1e-6)


def test_folds_that_split_units_get_a_warning():
    with pytest.warns(UserWarning, match="both sides of a fold"):
        CoxModelAveraging(cv=KFold(3), ridge=0.3).fit(X, target(unit=UNIT))


def test_fields_that_cannot_be_honoured_are_named():
    with pytest.raises(ValueError, match=r"'weight'.*efron"):
        CoxModelAveraging(ties="efron").fit(X, target(weight=2.0))
    with pytest.raises(ValueError, match="'entry'"):
        CoxModelAveraging().fit(X, target(entry=0.0))

"""scikit-learn's own checks, on every public estimator."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sksurvpen import IPCWTransformer
from sksurvpen.estimators._base import CensoredEstimator
from tests import sklearn_checks
from tests.contract.catalog import CLASSES, build

EXPECTED_FAILURES = {}


def instance(cls):
    model = build(cls, sklearn_checks.HORIZON, {"alphas": 4, "cv": 2})
    if issubclass(cls, CensoredEstimator):
        model = sklearn_checks.adapt(cls)(**model.get_params(deep=False))
    if type(model).__name__ == "MIDASTransformer":
        model.n_lags = 1
    return model


def expected_failures(model):
    return EXPECTED_FAILURES.get(type(model).__name__.removeprefix("NumericTarget"), {})


# The checks' tiny, separable data rightly draw warnings, which other tests cover.
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    # Like LabelEncoder, IPCWTransformer transforms targets, which the checks cannot do.
    [instance(cls) for cls in CLASSES if cls is not IPCWTransformer],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_check(estimator, check):
    check(estimator)

"""scikit-learn's own checks, on every public estimator."""

import pytest
import sklearn
from sklearn.base import is_classifier
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from sksurvpen import IPCWTransformer, RobustStuteLasso
from tests.contract.catalog import CLASSES, build, is_censored, prices_assets
from tests.sklearn_checks import HORIZON, adapt, as_returns, as_survival

QUICK = {"alphas": 4, "cv": 2, "n_lags": 1, "n_repeats": 1}


def adapted(model):
    if not (is_censored(model) or prices_assets(model)):
        return model
    convert = as_survival if is_censored(model) else as_returns
    return adapt(type(model), convert)(**model.get_params(deep=False))


def expected_failures(model):
    takes_sparse = get_tags(model).input_tags.sparse
    if is_censored(model) and hasattr(model, "predict_proba") and takes_sparse:
        reason = (
            "The check reads classifier tags on anything with predict_proba, and a "
            "censored estimator has none. test_feature_forms.py covers sparse input."
        )
        return {f"check_estimator_sparse_{kind}": reason for kind in ("array", "matrix")}
    if isinstance(model, RobustStuteLasso) and model.alpha == 0:
        reason = (
            "The check has 9 events for 31 coefficients, which only a penalty can fit."
        )
        return {"check_sample_weight_equivalence_on_dense_data": reason}
    if is_classifier(model) and sklearn.__version__.startswith("1.6"):
        reason = "This version's check gives its two fits different binary labels."
        return {"check_sample_weight_equivalence_on_dense_data": reason}
    return {}


# Like LabelEncoder, IPCWTransformer transforms targets, which the checks cannot do.
INSTANCES = [build(cls, HORIZON, QUICK) for cls in CLASSES if cls is not IPCWTransformer]


# The checks' tiny, separable data rightly draw warnings, which other tests cover.
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    list(map(adapted, [*INSTANCES, RobustStuteLasso("auto")])),
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_check(estimator, check):
    check(estimator)

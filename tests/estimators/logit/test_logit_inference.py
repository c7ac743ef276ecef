import pytest
from numpy.testing import assert_allclose

from sksurvpen import CensoredSparseGroupLogit
from sksurvpen.inference import infer
from tests import reference

REFERENCE = {"outcome": "outcome_weighted_binreg", "full": "fully_weighted_logitIPCW"}


@pytest.mark.parametrize("weighting", REFERENCE)
def test_the_unpenalised_covariance_is_that_of_mets(weighting):
    X, y = reference.survival_data("binreg")
    expected = reference.values("binreg")[REFERENCE[weighting]]
    model = CensoredSparseGroupLogit(1.0, alpha=0, weighting=weighting).fit(X, y)
    result = infer(model, X, y)
    assert_allclose(result.table["estimate"], expected["coef"], atol=1e-9)
    assert_allclose(result.table["std_error"], expected["se_adjusted"], rtol=1e-7)
    assert_allclose(result.covariance, expected["cov_adjusted"], atol=1e-8)

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from sksurvpen import CoxModelAveraging
from tests.contract.catalog import sample


def test_a_diverging_candidate_does_not_hide_unconverged_weights():
    model = CoxModelAveraging([[0], [1], [2]], ridge=0, solver="greedy", max_iter=1)
    X, y = sample(model)
    X[:, 2] = -np.argsort(np.argsort(y["time"]))
    with pytest.warns(ConvergenceWarning) as caught:
        model.fit(X, y)
    said = " ".join(str(warning.message) for warning in caught)
    assert "no finite fit" in said
    assert "did not converge" in said

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster.hierarchy import fcluster, linkage

from sksurvpen.preprocessing import correlation_groups

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 4)) @ RNG.normal(size=(4, 15)) + RNG.normal(size=(40, 15))


@pytest.mark.parametrize("n_groups", [1, 3, 6, 13])
def test_equals_scipy_average_linkage(n_groups):
    tree = linkage(X.T, "average", "correlation")
    expected = pd.factorize(fcluster(tree, n_groups, "maxclust"))[0]
    assert_array_equal(correlation_groups(X, n_groups, absolute=False), expected)


def test_units_signs_and_repeats_do_not_matter():
    weight = np.arange(40) % 3
    rescaled = (X + 2000) * np.resize([1e200, -1, 1e-200], 15)
    assert_array_equal(
        correlation_groups(rescaled, 4, sample_weight=weight),
        correlation_groups(np.repeat(X, weight, axis=0), 4),
    )


def test_constant_columns_stand_alone():
    columns = np.c_[X[:, 0], np.full(40, 0.1), np.zeros(40), X[:, 0]]
    assert_array_equal(correlation_groups(columns, 3), [0, 1, 2, 0])


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="n_groups must be an integer from 1 to 15"):
        correlation_groups(X, 16)
    with pytest.raises(ValueError, match="NaN or infinity in column 'b'"):
        correlation_groups(pd.DataFrame({"a": [1, 2], "b": [1, np.nan]}), 2)

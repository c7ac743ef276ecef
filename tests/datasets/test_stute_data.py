import numpy as np
import pytest

from sksurvpen.datasets import load_stanford2, make_stute_survival


@pytest.mark.parametrize(("censoring_mean", "share"), [(2.0, 0.64), (5.0, 0.99)])
def test_the_share_of_events_is_the_papers(censoring_mean, share):
    data = make_stute_survival(50_000, censoring_mean=censoring_mean, random_state=0)
    assert data.y["event"].mean() == pytest.approx(share, abs=0.01)
    assert data.outlier_mask.mean() == pytest.approx(0.005, abs=0.001)


def test_the_truth_gives_the_times():
    data = make_stute_survival(
        n_features=4, n_informative=2, censoring_mean=50.0, noise=0.0, random_state=0
    )
    expected = data.intercept + data.X @ data.coef - 20 * data.outlier_mask
    assert data.coef.tolist() == [1, 1, 0, 0]
    assert np.log(data.y["time"]) == pytest.approx(expected)


def test_stanford2_is_whole():
    data = load_stanford2()
    assert data.X.isna().sum().to_dict() == {"age": 0, "t5": 27}
    assert (len(data.y), data.y["event"].sum()) == (184, 113)
    assert (data.y["time"].min(), data.y["time"].max()) == (0.5, 3695)
    assert "Escobar" in data.DESCR

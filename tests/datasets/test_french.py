import pytest

from sksurvpen.datasets import load_french


def test_french_returns_are_monthly_decimals_in_excess_of_the_risk_free_rate():
    data = load_french()
    assert [str(month) for month in data.X.index[[0, -1]]] == ["1949-01", "2017-03"]
    assert data.X.index.equals(data.y.index)
    assert data.X.iloc[0].tolist() == [0.0023, 0.0181, 0.0117, -0.0292]
    assert data.y["NoDur"].iloc[0] == pytest.approx(0.0367 - 0.001)
    assert "Kenneth R. French" in data.DESCR

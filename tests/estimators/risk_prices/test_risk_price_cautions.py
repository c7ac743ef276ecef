"""Returns and settings that would otherwise give a wrong price without a word."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksurvpen import FactorRiskPrices
from sksurvpen.datasets import load_french


@pytest.mark.parametrize(
    ("unit", "code"),
    [(100, -99.99), (100, -100.4), (100, -999), (100, 9999), (1, -0.9999), (1, -99.99)],
)
def test_a_code_for_a_missing_return_is_reported(unit, code):
    data = load_french()
    unit /= 100 if data.y.std().mean() > 1 else 1
    X, y = data.X * unit, data.y * unit
    FactorRiskPrices().fit(X, y)
    y.iloc[:3, 2] = code
    with pytest.warns(UserWarning, match=f"3 cell.* of column '{y.columns[2]}'"):
        FactorRiskPrices().fit(X, y)
    X.iloc[5, 1] = code
    with pytest.warns(UserWarning, match="X holds .* missing return"):
        FactorRiskPrices().fit(X.to_numpy()[3:], y.to_numpy()[3:])


@pytest.mark.parametrize("alpha_rule", ["paper", "refit"])
def test_least_squares_prices_have_the_jackknifes_errors_from_any_start(alpha_rule):
    data = load_french()
    X, y, n = data.X.to_numpy(), data.y.to_numpy(), len(data.X)
    prices = []
    for i in range(n):
        f, r = np.delete(X, i, axis=0), np.delete(y, i, axis=0)
        covariances = r.T @ (f - f.mean(axis=0)) / (n - 1)
        prices.append(np.linalg.lstsq(covariances, r.mean(axis=0))[0])
    model = FactorRiskPrices(debias="plain", alpha_rule=alpha_rule).fit(X, y)
    expected = np.sqrt(n - 1) * np.std(prices, axis=0)
    assert_allclose(model.inference_.table["std_error"], expected, rtol=0.05)


def test_too_few_periods_are_not_blamed_on_nodewise_regressions():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="cannot determine|No interval") as caught:
        model = FactorRiskPrices().fit(rng.normal(size=(4, 5)), rng.normal(size=(4, 90)))
    said = " ".join([*model.inference_.notes, *(str(w.message) for w in caught)])
    assert model.inference_.method.startswith("Least squares")
    assert "Least squares was used" in said
    assert "nodewise regressions" not in said

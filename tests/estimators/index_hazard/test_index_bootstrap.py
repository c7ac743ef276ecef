"""The bootstrap of the index hazard."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from sksurvpen import DoubleIndexHazard
from sksurvpen.inference import infer


def simulate(n, log_odds):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((n, 4)), columns=list("abcd"))
    return X, (rng.random(n) < expit(log_odds(X))).astype(int)


def test_whole_units_are_resampled():
    X, y = simulate(300, lambda X: X["a"] - 1)
    logit = sm.Logit(y, sm.add_constant(X)).fit(disp=0)
    # Four equal rows for each unit hold no more information than one.
    index = pd.MultiIndex.from_product([range(300), range(4)], names=["firm", "year"])
    X, y = X.iloc[np.arange(1200) // 4].set_axis(index), np.repeat(y.to_numpy(), 4)
    model = DoubleIndexHazard(alpha=0, degree=1, n_knots=0).fit(X, y)
    units = infer(model, X, y, n_draws=40, random_state=0)
    rows = infer(model, X, y, n_draws=40, random_state=0, clusters="rows")
    assert "300 clusters" in units.method
    assert_allclose(units.table["estimate"], logit.params, atol=1e-5)
    for result, ratio in (units, 1.0), (rows, 0.5):
        ratios = result.table["std_error"].to_numpy() / logit.bse
        assert ratios.mean() == pytest.approx(ratio, rel=0.15)
    first, *others = (
        infer(model, X, y, n_draws=3, random_state=0, clusters=clusters).table
        for clusters in (None, "firm", np.arange(1200) // 4)
    )
    assert all(first.equals(other) for other in others)
    with pytest.raises(ValueError, match="firm"):
        infer(model, X, y, clusters="bank")


def test_draws_of_a_u_shaped_link_are_aligned_in_sign():
    X, y = simulate(800, lambda X: (0.6 * X["a"] + 0.8 * X["b"]) ** 2 - 1.5)
    # With every row mirrored, the link has no average slope to take a sign from.
    X, y = pd.concat([X, -X]), np.tile(y, 2)
    model = DoubleIndexHazard(["a", "b"], alpha=0, n_starts=2).fit(X, y)
    table = infer(model, X, y, n_draws=12, random_state=0).table
    assert_allclose(table["estimate"].abs(), [0.6, 0.8], atol=0.1)
    assert table["std_error"].between(0.005, 0.08).all()


def test_coefficients_without_an_interval_are_explained():
    X, y = simulate(500, lambda X: 2 * X["a"] + X["d"])
    model = DoubleIndexHazard(["a", "b", "c"], linear="d", alphas=3, n_starts=1).fit(X, y)
    result = infer(model, X, y, n_draws=3, retune=True, random_state=0)
    assert result.table.index.tolist() == ["d"]
    notes = " ".join(result.notes)
    for remark in "No row for b, c", "No row for a: it is alone", "rows were resampled":
        assert remark in notes
    with pytest.warns(UserWarning, match="leaves it out"):
        asked = infer(model, X, y, ["b", "d"], n_draws=3, random_state=0)
    assert asked.table.loc["b", "std_error"] == np.inf

"""Risk prices against closed forms, the jackknife and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sksurvpen import FactorRiskPrices, OWLRegression
from sksurvpen.datasets import load_french
from sksurvpen.inference import infer

FRENCH = load_french()
X, Y = FRENCH.X, FRENCH.y


def covariances(factors, returns):
    k = factors.shape[1]
    return np.cov(factors, returns, rowvar=False, ddof=0)[k:, :k]


def least_squares(factors, returns):
    return np.linalg.lstsq(covariances(factors, returns), returns.mean(axis=0))[0]


def table(*data, **settings):
    return FactorRiskPrices(**settings).fit(*data).inference_.table


def test_fit_is_owl_on_the_covariances_of_scaled_factors():
    model = FactorRiskPrices(3e-6).fit(X, Y)
    scale, C = X.std(ddof=0).to_numpy(), covariances(X, Y)
    owl = OWLRegression(3e-6, standardize=False, fit_intercept=False)
    assert_allclose(model.coef_, owl.fit(C / scale, Y.mean()).coef_ / scale, atol=1e-6)
    assert_allclose(model.risk_prices_, least_squares(X, Y))
    # The defining property: the mean discounted return is the pricing error.
    assert_allclose(model.predict(X) @ Y / len(Y), model.pricing_errors_, atol=1e-14)
    expected = r2_score(Y[:200].mean(), covariances(X[:200], Y[:200]) @ model.coef_)
    assert model.score(X[:200], Y[:200]) == pytest.approx(expected)


def test_default_keeps_the_factors_that_price_the_bundled_returns():
    model = FactorRiskPrices().fit(X, Y)
    assert list(X.columns[model.coef_ != 0]) == ["MktRF", "HML", "Mom"]
    assert model.score(X, Y) > 0.5


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_standard_errors_match_the_infinitesimal_jackknife(fit_intercept):
    factors = X.to_numpy()[:150]
    returns = Y.to_numpy()[:150] + np.random.default_rng(0).normal(0, 0.03, 30)

    def estimate(weight):
        C = np.cov(factors, returns, rowvar=False, ddof=0, aweights=weight)[4:, :4]
        columns = np.column_stack([np.ones((30, int(fit_intercept))), C])
        return np.linalg.lstsq(columns, weight @ returns / weight.sum())[0]

    slopes = [(estimate(1 + h) - estimate(1 - h)) / 2e-4 for h in 1e-4 * np.eye(150)]
    result = table(factors, returns, fit_intercept=fit_intercept)
    assert_allclose(result["std_error"], np.linalg.norm(slopes, axis=0), rtol=1e-6)


def test_intervals_cover_where_the_papers_do_not():
    truth, rng = np.array([4.0, 0, 6, 5]), np.random.default_rng(0)
    root = np.linalg.cholesky(np.cov(X, Y, rowvar=False, ddof=0))
    covered = []
    for _ in range(25):
        factors, shocks = np.split(rng.normal(size=(519, 34)) @ root.T, [4], axis=1)
        returns = shocks + covariances(X, Y) @ truth
        model = FactorRiskPrices().fit(factors, returns)
        paper = infer(model, factors, returns, cov_type="cross-section")
        tables = [model.inference_.table, paper.table]
        covered.append(
            [((t["lower"] < truth) & (truth < t["upper"])).mean() for t in tables]
        )
    ours, papers = np.mean(covered, axis=0)
    assert ours > 0.88
    assert papers < 0.7
    assert "too narrow" in paper.notes[0]


@pytest.mark.parametrize("settings", [{}, {"fit_intercept": True, "cov_type": "hac"}])
def test_units_order_and_weights(settings):
    base = table(X, Y, **settings)
    scaled = table(X * [100, 1, 1e-3, 1] + 5, 100 * Y.iloc[::-1, ::-1], **settings)
    assert_allclose(scaled["statistic"], base["statistic"], rtol=1e-7)
    assert_allclose(scaled["penalized"][-4:] * [100, 1, 1e-3, 1], base["penalized"][-4:])
    weight = np.arange(len(X)) % 3
    rows = np.arange(len(X)).repeat(weight)
    assert_allclose(
        table(X, Y, weight, **settings), table(X.iloc[rows], Y.iloc[rows], **settings)
    )


@pytest.mark.parametrize(
    ("factors", "returns", "message"),
    [
        (X[1:], Y[:-1], "y lacks '2017-03'; X lacks '1949-01'"),
        (X, Y.drop(Y.index[5]), "y lacks '1949-06'"),
        (X, Y.to_timestamp(), "same kind of index"),
        (X, Y.iloc[[0, *range(819)]], "index of y repeats '1949-01'"),
        (X.shift(), Y, "X has missing returns.*'MktRF'.*period '1949-01'"),
        (X, Y.assign(Hlth=Y["Hlth"].shift(-1)), "column 'Hlth', for period '2017-03'"),
        (X.to_numpy(), Y.to_numpy()[1:], "819 periods and y has 818"),
        (X, Y["Hlth"], "at least 2 assets"),
        (X[:1], Y[:1], "at least 2 periods"),
    ],
)
def test_misaligned_or_missing_months_are_named(factors, returns, message):
    with pytest.raises(ValueError, match=message):
        FactorRiskPrices().fit(factors, returns)


def test_hac_needs_time_order():
    with pytest.raises(ValueError, match="time order"):
        table(X.sample(frac=1, random_state=0), Y, cov_type="hac")


def test_constant_and_duplicated_factors_are_named():
    with pytest.warns(UserWarning, match="No interval"):
        result = table(X.assign(flat=0.1, again=X["HML"]), Y)
    assert list(result.index[np.isinf(result["std_error"])]) == ["HML", "flat", "again"]
    assert_allclose(result.loc["Mom"][:2], table(X, Y).loc["Mom"][:2])


def test_more_factors_than_assets_is_reported():
    noise = np.random.default_rng(0).normal(size=(819, 36))
    with pytest.warns(UserWarning, match="30 assets and 819 periods cannot determine 40"):
        result = table(np.column_stack([X, noise]), Y)
    assert np.isfinite(result).all(axis=None)


def test_time_series_split_tunes_alpha():
    search = GridSearchCV(
        FactorRiskPrices(), {"alpha": [1.0, 1e-6]}, cv=TimeSeriesSplit(3)
    )
    returns = Y + covariances(X, Y) @ [20, 0, 30, 25]
    assert search.fit(X, returns).best_params_ == {"alpha": 1e-6}
    assert list(infer(search, X, returns, "Mom").table.index) == ["Mom"]


def test_dates_left_among_the_returns_are_refused():
    data = load_french()
    with pytest.raises(ValueError, match="'month' of y moves the same way"):
        FactorRiskPrices().fit(data.X, data.y.assign(month=range(len(data.y))))


def test_indexes_with_nothing_in_common_are_not_told_to_align():
    data = load_french()
    X, y = data.X.reset_index(drop=True), data.y.set_axis(range(1000, 1000 + len(data.y)))
    with pytest.raises(ValueError, match="No period of X"):
        FactorRiskPrices().fit(X, y)

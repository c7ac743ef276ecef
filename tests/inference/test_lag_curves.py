import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksurvpen import MIDASTransformer
from sksurvpen.inference import Inference, infer

RNG = np.random.default_rng(0)
LAGS = [f"a__lag{j}" for j in range(30)] + [f"b__lag{j}" for j in range(3)]
X = pd.DataFrame(RNG.normal(size=(60, 34)), columns=[*LAGS, "size"])
y = X["a__lag0"] + RNG.normal(size=60)


class LeastSquares(LinearRegression):
    def _infer(self, X, y, *, features, level, sample_weight, **options):
        ols = sm.OLS(y, X).fit()
        return Inference(
            ols.params.index,
            ols.params,
            ols.cov_params(),
            method="OLS",
            df_covariance=ols.df_resid,
            unidentified=options.get("unidentified"),
        )


def result_of(*steps, **options):
    return infer(make_pipeline(*steps, LeastSquares()).fit(X, y), X, y, **options)


def test_each_lag_is_a_linear_contrast():
    midas = MIDASTransformer()
    curves = result_of(midas).lag_curves()
    assert curves.index.tolist() == [(name[0], int(name[6:])) for name in LAGS]
    contrasts = np.pad(midas.weights_["a"], ((0, 0), (0, 4)))
    expected = sm.OLS(y, midas.transform(X)).fit().t_test(contrasts)
    assert_allclose(curves.loc["a", ["lower", "upper"]], expected.conf_int())


def test_a_simultaneous_band_takes_the_narrower_bound():
    curves = result_of(MIDASTransformer()).lag_curves(["b", "a"], simultaneous=True)
    reach = (curves["upper"] - curves["estimate"]) / curves["std_error"]
    assert_allclose(reach["a"], np.sqrt(3 * stats.f.isf(0.05, 3, 51) * 53 / 51))
    assert_allclose(reach["b"], stats.t.isf(0.025 / 3, 53))


def test_an_unidentified_column_unbounds_only_the_lags_that_it_enters():
    with pytest.warns(UserWarning, match="No interval"):
        result = result_of(
            MIDASTransformer(basis="unrestricted"), unidentified={"b__basis1": "why"}
        )
    assert np.isinf(result.lag_curves("b")["upper"]).tolist() == [False, True, False]
    assert not result.lag_curves().isna().any(axis=None)


def test_a_transformer_outside_the_pipeline_can_be_given():
    midas = MIDASTransformer()
    expected, weighted = result_of(midas).lag_curves(), midas.transform(X)
    result = infer(LeastSquares().fit(weighted, y), weighted, y)
    assert result.lag_curves(midas=midas).equals(expected)


def test_refusals():
    scaler = StandardScaler().set_output(transform="pandas")
    with pytest.raises(ValueError, match="straight after MIDASTransformer"):
        result_of(MIDASTransformer(), scaler).lag_curves()
    result = result_of(MIDASTransformer(degree=1))
    with pytest.raises(ValueError, match="Did you mean 'a'"):
        result.lag_curves("A")
    with pytest.raises(ValueError, match="whole variables"):
        result.lag_curves(midas=MIDASTransformer().fit(X))

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import roots_jacobi
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from sksurvpen import MIDASTransformer, Winsorizer
from sksurvpen._utils.lag_names import lag_name, variable_of
from tests import reference


def lags(static=(), **counts):
    names = [lag_name(v, j) for v, count in counts.items() for j in range(count)]
    values = np.random.default_rng(0).normal(size=(8, len(names) + len(static)))
    return pd.DataFrame(values, columns=[*names, *static], index=list("abcdefgh"))


def weights(n_lags, **options):
    return MIDASTransformer(**options).fit(lags(a=n_lags)).weights_["a"]


@pytest.mark.parametrize(
    ("options", "exponent"),
    [({}, -0.5), ({"basis": "legendre"}, 0), ({"basis": "gegenbauer", "exponent": 2}, 2)],
)
def test_bases_are_gram_schmidt_of_the_powers(options, exponent):
    nodes, mass = roots_jacobi(20, exponent, exponent)
    powers = np.vander(nodes, 5, increasing=True)
    factor = np.linalg.cholesky(powers.T * (mass / mass.sum()) @ powers)
    grid = np.vander(2 * np.arange(12) / 12 - 1, 5, increasing=True)
    expected = np.linalg.solve(factor, grid.T).T / 12
    assert_allclose(weights(12, degree=4, **options), expected, atol=1e-12)


@pytest.mark.parametrize("basis", ["chebyshev", "legendre", "gegenbauer", "almon"])
def test_bases_span_those_of_midasml(basis):
    for case in reference.values("gegenbauer")["cases"]:
        ours = weights(case["jmax"], degree=case["degree"], basis=basis)
        assert_allclose(
            ours @ np.linalg.pinv(ours) @ case["matrix"], case["matrix"], atol=1e-9
        )


def test_the_highest_degree_is_accurate():
    angle = np.arccos(2 * np.arange(60) / 60 - 1)
    assert_allclose(
        60 * weights(60, degree=50)[:, 50], 2**0.5 * np.cos(50 * angle), atol=1e-9
    )


def test_few_lags_get_as_many_functions():
    assert_allclose(weights(1), [[1]])
    assert (
        np.linalg.matrix_rank(weights(2, degree=5)) == weights(2, degree=5).shape[1] == 2
    )


def test_mixed_frequencies_in_any_column_order():
    X = lags(static=["size__2"], **{"r__lag1": 12, "цена": 60})
    shuffled = X.sample(frac=1, axis=1, random_state=0)
    midas = MIDASTransformer(degree=1, basis="almon").fit(shuffled)
    result = midas.transform(shuffled)
    assert (
        sorted(map(variable_of, result)) == ["r__lag1"] * 2 + ["size__2"] + ["цена"] * 2
    )
    assert result.index.equals(X.index)
    assert_allclose(result["r__lag1__basis0"], X.iloc[:, :12].mean(axis=1))
    assert_allclose(result["цена__basis1"], X.iloc[:, 12:72] @ np.arange(60) / 60**2)
    assert result["size__2"].equals(X["size__2"])

    coef = np.arange(5.0)
    assert_allclose(X @ midas.lag_coefficients(coef), result @ coef)
    with pytest.raises(ValueError, match="same order"):
        midas.transform(X)


def test_bare_arrays_and_polars_give_the_same_values():
    X = lags(static=["size"], a=4, b=6)
    expected = MIDASTransformer().fit_transform(X)
    bare = MIDASTransformer([4, 6, 1]).fit_transform(X.to_numpy())
    assert_allclose(bare, expected)
    assert list(map(variable_of, bare)) == ["x0"] * 3 + ["x1"] * 3 + ["x2"]
    assert_allclose(
        MIDASTransformer(4).fit_transform(X.to_numpy()[:, :8]).iloc[:, :3],
        expected.iloc[:, :3],
    )
    from_polars = make_pipeline(Winsorizer(), MIDASTransformer()).fit_transform(
        pl.from_pandas(X)
    )
    assert_frame_equal(from_polars, expected.reset_index(drop=True))


def test_unrestricted_and_own_matrices():
    X = lags(a=3, b=2)
    result = MIDASTransformer(
        basis={"a": "unrestricted", "b": [[1], [-1]]}
    ).fit_transform(X)
    assert_allclose(result, np.c_[X.iloc[:, :3], X["b__lag0"] - X["b__lag1"]])


def test_names_survive_a_pipeline_with_missing_values():
    X = lags(a=4)
    X.iloc[0, 2] = np.nan
    imputer = SimpleImputer(add_indicator=True).set_output(transform="pandas")
    pipeline = make_pipeline(Winsorizer(), imputer, MIDASTransformer(degree=1))
    names = ["a__basis0", "a__basis1", "missingindicator_a__lag2"]
    assert (
        list(pipeline.fit_transform(X)) == list(pipeline.get_feature_names_out()) == names
    )
    with pytest.raises(ValueError, match=r"'a__lag2'.*SimpleImputer\(keep_empty"):
        MIDASTransformer().fit(X)
    with pytest.raises(ValueError, match=r"no column names.*set_output"):
        make_pipeline(SimpleImputer(), MIDASTransformer()).fit(X)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (lags(a=4).drop(columns="a__lag1"), {}, "'a__lag1' is missing"),
        (lags(["a__lag01"], a=2), {}, "'a__lag1' comes twice"),
        (lags(["a__basis0"], a=2), {}, "two columns named 'a__basis0'"),
        (lags(["size"]), {}, "No column of X is named"),
        (lags(a=2).assign(sector="retail"), {}, "'sector' of X is not numeric"),
        (lags(a=2).assign(age=pd.Timedelta(days=1)), {}, "'age' of X is not numeric"),
        (lags(a=4), {"n_lags": 2}, "disagrees"),
        (np.ones((2, 5)), {"n_lags": 2}, "does not divide"),
        (np.ones((2, 5)), {"n_lags": 10**9}, "n_lags must be an integer"),
        (lags(a=4), {"degree": 51}, "degree must be"),
        (lags(a=4) * np.nan, {"degree": 10**9}, "degree must be an integer from 0 to 50"),
        (lags(a=4), {"basis": "beta"}, "basis must be one of"),
        (lags(a=4), {"basis": np.ones((3, 2))}, "3 rows, but 'a' has 4"),
        (lags(a=4), {"basis": {"A": "almon"}}, "Did you mean 'a'"),
        (lags(a=4, b=2), {"basis": {"a": "almon"}}, "no entry for 'b'"),
    ],
)
def test_bad_input_is_named(X, options, message):
    with pytest.raises(ValueError, match=message):
        MIDASTransformer(**options).fit(X)

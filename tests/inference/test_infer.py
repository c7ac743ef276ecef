import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sksurvpen.inference import Inference, infer

X = np.random.default_rng(0).normal(3.0, size=(30, 2))
y = X[:, 0]


class ColumnMeans(LinearRegression):
    """Reports what reaches its hook."""

    def _infer(self, X, y, *, features, level, sample_weight, shift=0.0, n_jobs=None):
        means = X.mean(axis=0) + shift
        return Inference(["a", "b"], means, np.eye(2), method=f"{n_jobs}", level=level)


def search(model, **options):
    return GridSearchCV(model, {}, cv=2, **options)


def test_x_passes_through_nested_pipelines_and_searches_in_order():
    double, square = FunctionTransformer(lambda X: 2 * X), FunctionTransformer(np.square)
    inner = search(make_pipeline(square, "passthrough", search(ColumnMeans())))
    model = search(make_pipeline(make_pipeline(double, None), inner)).fit(X, y)
    result = infer(model, X, y, level=0.8, shift=1.0, n_jobs=2, random_state=0)
    assert_allclose(result.table["estimate"], np.mean((2 * X) ** 2, axis=0) + 1)
    assert (result.method, result.level) == ("2", 0.8)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LinearRegression(), {}, "no valid method for LinearRegression"),
        (search(ColumnMeans(), refit=False), {}, "refit=True"),
        (ColumnMeans(), {"level": 95}, "level must be"),
        (ColumnMeans(), {"clusters": y}, "'clusters' .* ColumnMeans, which takes shift"),
        (ColumnMeans(), {"shfit": 1}, "Did you mean 'shift'"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        infer(model.fit(X, y), X, y, **options)


@pytest.mark.parametrize(
    "step",
    [
        SelectKBest(f_regression, k=1),
        SelectFromModel(LinearRegression()),
        ColumnTransformer([("best", SelectKBest(f_regression, k=1), [0, 1])]),
    ],
)
def test_a_step_that_learns_from_y_is_refused(step):
    noisy = y + np.sin(np.arange(30))
    with pytest.raises(ValueError, match=r"Select.* learns from y"):
        infer(make_pipeline(step, ColumnMeans()).fit(X, noisy), X, noisy)


@pytest.mark.parametrize(
    "model",
    [
        ColumnMeans(),
        search(ColumnMeans()),
        make_pipeline(StandardScaler(), ColumnMeans()),
    ],
)
def test_an_unfitted_model_is_refused(model):
    with pytest.raises(NotFittedError):
        infer(model, X, y)

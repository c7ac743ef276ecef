"""Every estimator works under any joblib configuration, and without pyarrow."""

import subprocess
import sys
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_array_equal

from sksurvpen import RobustStuteLasso
from sksurvpen.inference import infer
from tests.contract.catalog import for_each, response, sample, takes

configurations = pytest.mark.parametrize(
    "configuration", [{"backend": "multiprocessing"}, {"require": "sharedmem"}], ids=str
)
# Python warns of any fork from a process that has threads.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@configurations
@for_each(lambda model: takes(model, "n_jobs"))
def test_a_fit_is_the_same_under_any_configuration(model, configuration):
    X, y = sample(model)
    expected = response(model.fit(X, y), X)
    with joblib.parallel_config(**configuration):
        assert_array_equal(response(model.set_params(n_jobs=2).fit(X, y), X), expected)


@configurations
def test_a_bootstrap_is_the_same_under_any_configuration(configuration):
    X, y = sample(RobustStuteLasso())
    model, options = RobustStuteLasso().fit(X, y), {"n_draws": 6, "random_state": 0}
    expected = infer(model, X, y, **options).table
    with joblib.parallel_config(**configuration):
        assert_array_equal(infer(model, X, y, n_jobs=2, **options).table, expected)


WITHOUT_PYARROW = """
import sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] == "pyarrow":
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
import numpy as np, polars as pl
from sksurvpen import MIDASTransformer, Winsorizer
from sksurvpen.preprocessing import correlation_groups
from tests.contract.catalog import MODELS, assert_same, fit, response, sample

for model in MODELS:
    X, y = sample(model)
    names = ["a__lag0", "a__lag1", "b", "c", "d"]
    frame = pl.DataFrame(X, names, orient="row").cast({"b": pl.Int8, "d": pl.Boolean})
    if y.dtype.names:
        target = pl.DataFrame({name: y[name].copy() for name in y.dtype.names})
    else:
        target = pl.Series(y) if y.ndim == 1 else pl.DataFrame(y, orient="row")
    weight = np.r_[0.0, np.ones(len(X) - 1)]
    fitted = fit(model, frame, target, sample_weight=pl.Series(weight))
    plain = fit(model, X, y, sample_weight=weight)
    assert_same(response(fitted, frame), response(plain, X))
    assert np.isclose(fitted.score(frame, target), plain.score(X, y))
for step in (Winsorizer(), MIDASTransformer([2, 1, 1, 1])):
    assert_same(step.fit_transform(frame).to_numpy(), np.asarray(step.fit_transform(X)))
assert (correlation_groups(frame, 2) == correlation_groups(X, 2)).all()
"""


def test_polars_needs_no_pyarrow():
    command = [sys.executable, "-c", WITHOUT_PYARROW]
    root = Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr

"""Settings for the tests and the docstring examples alike."""

import os
import sys
from collections.abc import Iterator
from typing import Any

import pytest
from sklearn.base import clone

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def model(request: pytest.FixtureRequest) -> Any:
    """Give a test its own copy of the estimator that ``for_each`` lists."""
    return clone(request.param)


@pytest.fixture(autouse=True)
def close_figures() -> Iterator[None]:
    """Close the figures that an example opened."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")

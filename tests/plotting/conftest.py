"""The axes on which the tests draw."""

import pytest
from matplotlib.figure import Figure


@pytest.fixture
def ax():
    """Axes that must end up labelled, and must render."""
    figure = Figure()
    axes = figure.subplots()
    yield axes
    if axes.has_data():
        assert axes.get_xlabel()
        assert axes.get_ylabel()
        figure.draw_without_rendering()

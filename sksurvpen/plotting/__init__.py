"""Pictures of fitted models. They need matplotlib, from the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes. Wherever it takes
a model, a Pipeline or a search that ends in one will do.
"""

from sksurvpen.plotting._averaging import plot_averaging_weights
from sksurvpen.plotting._curves import plot_failure_curves, plot_survival_curves
from sksurvpen.plotting._hazard import plot_deciles, plot_link
from sksurvpen.plotting._horizon import plot_calibration, plot_roc
from sksurvpen.plotting._intervals import plot_forest, plot_lag_weights
from sksurvpen.plotting._ratios import plot_ratios
from sksurvpen.plotting._residuals import plot_residuals
from sksurvpen.plotting._tuning import plot_cv, plot_path
from sksurvpen.plotting._variables import plot_explanation, plot_shape

__all__ = [
    "plot_averaging_weights",
    "plot_calibration",
    "plot_cv",
    "plot_deciles",
    "plot_explanation",
    "plot_failure_curves",
    "plot_forest",
    "plot_lag_weights",
    "plot_link",
    "plot_path",
    "plot_ratios",
    "plot_residuals",
    "plot_roc",
    "plot_shape",
    "plot_survival_curves",
]

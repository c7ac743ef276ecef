"""From a long table, with a row per unit and date, to ``X, y``."""

from sksurvpen.panel._complete_cases import select_complete_cases
from sksurvpen.panel._compound import cumulative_failure_probability
from sksurvpen.panel._current import make_current_data
from sksurvpen.panel._landmark import make_lags, make_landmark_data
from sksurvpen.panel._person_period import make_period_rows, make_person_period_data
from sksurvpen.panel._stacked import make_stacked_data

__all__ = [
    "cumulative_failure_probability",
    "make_current_data",
    "make_lags",
    "make_landmark_data",
    "make_period_rows",
    "make_person_period_data",
    "make_stacked_data",
    "select_complete_cases",
]

"""Survival targets, Kaplan-Meier curves and inverse-probability-of-censoring weights.

Arrays in, arrays out. Users reach these through :class:`sksurvpen.IPCWTransformer`.
"""

from sksurvpen.censoring._influence import censoring_influence
from sksurvpen.censoring._kaplan_meier import KaplanMeierCurve, censoring_curve
from sksurvpen.censoring._sampling import sampling_weight
from sksurvpen.censoring._target import OPTIONAL_FIELDS, SurvivalTarget
from sksurvpen.censoring._validation import check_survival_target
from sksurvpen.censoring._weights import (
    check_horizon,
    horizon_status,
    inverse_weights,
    kaplan_meier_weights,
    read_horizon,
    weighting_times,
)

__all__ = [
    "OPTIONAL_FIELDS",
    "KaplanMeierCurve",
    "SurvivalTarget",
    "censoring_curve",
    "censoring_influence",
    "check_horizon",
    "check_survival_target",
    "horizon_status",
    "inverse_weights",
    "kaplan_meier_weights",
    "read_horizon",
    "sampling_weight",
    "weighting_times",
]

"""Scores of risk predictions, for censored times and for binary outcomes."""

from sksurvpen.metrics._binary import (
    HosmerLemeshowTest,
    decile_table,
    hosmer_lemeshow,
    pseudo_r2,
)
from sksurvpen.metrics._concordance import concordance_index
from sksurvpen.metrics._horizon import HorizonYardstick as HorizonYardstick
from sksurvpen.metrics._probability import (
    horizon_brier,
    horizon_calibration_curve,
    horizon_log_loss,
)
from sksurvpen.metrics._resampling import (
    AUCComparison,
    AUCInterval,
    compare_auc,
    horizon_auc_interval,
)
from sksurvpen.metrics._roc import horizon_auc, horizon_roc_curve
from sksurvpen.metrics._scorer import HorizonScorer as HorizonScorer
from sksurvpen.metrics._scorer import make_horizon_scorer

__all__ = [
    "AUCComparison",
    "AUCInterval",
    "HosmerLemeshowTest",
    "compare_auc",
    "concordance_index",
    "decile_table",
    "horizon_auc",
    "horizon_auc_interval",
    "horizon_brier",
    "horizon_calibration_curve",
    "horizon_log_loss",
    "horizon_roc_curve",
    "hosmer_lemeshow",
    "make_horizon_scorer",
    "pseudo_r2",
]

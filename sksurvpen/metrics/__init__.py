"""Scores of risk predictions, for censored times and for binary outcomes."""

from sksurvpen.metrics._binary import (
    HosmerLemeshowTest,
    decile_table,
    hosmer_lemeshow,
    pseudo_r2,
)
from sksurvpen.metrics._calibration import (
    horizon_calibration_curve,
    horizon_calibration_table,
)
from sksurvpen.metrics._concordance import concordance_index
from sksurvpen.metrics._formula import (
    ScoreComparison,
    ScoreInterval,
    compare_horizon_scores,
    horizon_score_interval,
)
from sksurvpen.metrics._horizon import HorizonYardstick as HorizonYardstick
from sksurvpen.metrics._outcome import is_outcome as is_outcome
from sksurvpen.metrics._probability import horizon_brier, horizon_log_loss
from sksurvpen.metrics._reading import predicted_probability as predicted_probability
from sksurvpen.metrics._reading import predicted_risk as predicted_risk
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
    "ScoreComparison",
    "ScoreInterval",
    "compare_auc",
    "compare_horizon_scores",
    "concordance_index",
    "decile_table",
    "horizon_auc",
    "horizon_auc_interval",
    "horizon_brier",
    "horizon_calibration_curve",
    "horizon_calibration_table",
    "horizon_log_loss",
    "horizon_roc_curve",
    "horizon_score_interval",
    "hosmer_lemeshow",
    "make_horizon_scorer",
    "pseudo_r2",
]

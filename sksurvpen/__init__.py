"""Penalised prediction and inference for wide, censored, dirty data."""

from sksurvpen.estimators.cox_averaging import CoxModelAveraging
from sksurvpen.estimators.forward_hazard import ForwardHazard
from sksurvpen.estimators.index_hazard import DoubleIndexHazard
from sksurvpen.estimators.ipcw import IPCWClassifier, IPCWRegressor
from sksurvpen.estimators.logit import (
    CensoredSparseGroupLogit,
    CensoredSparseGroupLogitCV,
)
from sksurvpen.estimators.mte import MTELasso, MTELassoCV
from sksurvpen.estimators.owl import DebiasedOWL, OWLRegression, OWLRegressionCV
from sksurvpen.estimators.risk_prices import FactorRiskPrices
from sksurvpen.estimators.stute import RobustStuteLasso
from sksurvpen.preprocessing import (
    IPCWTransformer,
    MIDASTransformer,
    RankEncoder,
    Winsorizer,
)

__version__ = "0.1.0"

__all__ = [
    "CensoredSparseGroupLogit",
    "CensoredSparseGroupLogitCV",
    "CoxModelAveraging",
    "DebiasedOWL",
    "DoubleIndexHazard",
    "FactorRiskPrices",
    "ForwardHazard",
    "IPCWClassifier",
    "IPCWRegressor",
    "IPCWTransformer",
    "MIDASTransformer",
    "MTELasso",
    "MTELassoCV",
    "OWLRegression",
    "OWLRegressionCV",
    "RankEncoder",
    "RobustStuteLasso",
    "Winsorizer",
]

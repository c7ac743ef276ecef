"""Penalised prediction and inference for wide, censored, dirty data."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "CensoredSparseGroupLogit": "estimators.logit",
    "CensoredSparseGroupLogitCV": "estimators.logit",
    "CoxModelAveraging": "estimators.cox_averaging",
    "DebiasedOWL": "estimators.owl",
    "DoubleIndexHazard": "estimators.index_hazard",
    "FactorRiskPrices": "estimators.risk_prices",
    "IPCWClassifier": "estimators.ipcw",
    "IPCWRegressor": "estimators.ipcw",
    "IPCWTransformer": "preprocessing",
    "MIDASTransformer": "preprocessing",
    "MTELasso": "estimators.mte",
    "MTELassoCV": "estimators.mte",
    "OWLRegression": "estimators.owl",
    "OWLRegressionCV": "estimators.owl",
    "RobustStuteLasso": "estimators.stute",
    "Winsorizer": "preprocessing",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

"""Prices of factor risks in a linear stochastic discount factor."""

from sksurvpen.estimators.risk_prices._estimator import FactorRiskPrices

__all__ = ["FactorRiskPrices"]

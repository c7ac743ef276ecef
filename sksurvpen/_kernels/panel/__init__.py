"""Lags of a panel's variables."""

from sksurvpen._kernels.panel.lags import last_values, shifted_values

__all__ = ["last_values", "shifted_values"]

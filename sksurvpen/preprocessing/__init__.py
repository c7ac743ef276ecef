"""Transformers of features and of survival targets."""

from sksurvpen.preprocessing._ipcw import IPCWTransformer

__all__ = ["IPCWTransformer"]

"""Transformers of features and of survival targets, and a grouping of features."""

from sksurvpen.preprocessing._correlation import correlation_groups
from sksurvpen.preprocessing._ipcw import IPCWTransformer
from sksurvpen.preprocessing._ipcw import fit_censoring_weights as fit_censoring_weights
from sksurvpen.preprocessing._ipcw import has_plain_weights as has_plain_weights
from sksurvpen.preprocessing._midas import MIDASTransformer
from sksurvpen.preprocessing._rank_encoder import RankEncoder
from sksurvpen.preprocessing._winsorizer import Winsorizer

__all__ = [
    "IPCWTransformer",
    "MIDASTransformer",
    "RankEncoder",
    "Winsorizer",
    "correlation_groups",
]

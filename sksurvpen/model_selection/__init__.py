"""Cross-validation splitters for survival targets and for panels."""

from sksurvpen.model_selection._periods import ExpandingPeriodSplit
from sksurvpen.model_selection._stratified import EventStratifiedKFold

__all__ = ["EventStratifiedKFold", "ExpandingPeriodSplit"]

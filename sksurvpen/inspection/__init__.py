"""What a fitted model says of itself and of each row, through any Pipeline or search."""

from sksurvpen.inspection._curves import failure_curves
from sksurvpen.inspection._explain import contributions as contributions
from sksurvpen.inspection._explain import explain
from sksurvpen.inspection._explain import lasting_effect as lasting_effect
from sksurvpen.inspection._explain import trace_of as trace_of
from sksurvpen.inspection._scores import AdditiveScore as AdditiveScore
from sksurvpen.inspection._summary import summary
from sksurvpen.inspection._tuning import score_name as score_name

__all__ = ["explain", "failure_curves", "summary"]

"""The scikit-learn estimators. Import them from :mod:`sksurvpen`."""

from sksurvpen.estimators._record import column_means as column_means
from sksurvpen.estimators._search import PathSearch

__all__ = ["PathSearch"]

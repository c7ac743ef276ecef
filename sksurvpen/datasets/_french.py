"""Monthly returns of the Fama-French factors and of 30 portfolios."""

from importlib.resources import files

import pandas as pd
from sklearn.utils import Bunch

from sksurvpen.datasets._bundled import read_table

_FACTORS = ["MktRF", "SMB", "HML", "Mom"]


def load_french() -> Bunch:
    """Load 819 months of returns on four factors and 30 portfolios.

    Returns
    -------
    sklearn.utils.Bunch
        ``X`` holds the market, size, value and momentum factors, and ``y`` the
        portfolios' returns in excess of ``risk_free``. All are decimals, indexed by
        month. ``DESCR`` describes every column and gives the source.

    Examples
    --------
    >>> from sksurvpen.datasets import load_french
    >>> data = load_french()
    >>> data.X.shape, data.y.shape
    ((819, 4), (819, 30))
    """
    table = read_table("french.csv.gz", index_col="month")
    table.index = pd.PeriodIndex(table.index, freq="M")
    risk_free = table.pop("RF")
    return Bunch(
        X=table[_FACTORS].copy(),
        y=table.drop(columns=_FACTORS).sub(risk_free, axis=0),
        risk_free=risk_free,
        DESCR=(files(__package__) / "data" / "french.md").read_text(encoding="utf-8"),
    )

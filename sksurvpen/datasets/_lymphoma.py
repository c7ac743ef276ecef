"""The mantle cell lymphoma study."""

from importlib.resources import files

from sklearn.utils import Bunch

from sksurvpen.censoring import check_survival_target
from sksurvpen.datasets._bundled import read_table


def load_lymphoma() -> Bunch:
    """Load the survival and gene expression of 92 mantle cell lymphoma patients.

    These are the patients of Rosenwald et al. (2003), with 574 of the genes.

    Returns
    -------
    data : :class:`~sklearn.utils.Bunch`
        ``X`` is a frame of gene expression, indexed by patient; ``y`` holds the deaths
        and the times in years; ``DESCR`` gives the source, credit and licence.

    Examples
    --------
    >>> from sksurvpen.datasets import load_lymphoma
    >>> data = load_lymphoma()
    >>> data.X.shape, int(data.y["event"].sum())
    ((92, 574), 64)
    """
    table = read_table("lymphoma.csv.gz", index_col="patient")
    outcome = ["event", "time"]
    return Bunch(
        X=table.drop(columns=outcome),
        y=check_survival_target(table[outcome]).to_structured(),
        DESCR=(files(__package__) / "data" / "lymphoma.md").read_text(encoding="utf-8"),
    )

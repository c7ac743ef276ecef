"""The Stanford heart transplant patients."""

from importlib.resources import files

from sklearn.utils import Bunch

from sksurvpen.censoring import check_survival_target
from sksurvpen.datasets._bundled import read_table


def load_stanford2() -> Bunch:
    """Load the survival of 184 heart transplant patients, some of whom died at once.

    Returns
    -------
    data : :class:`~sklearn.utils.Bunch`
        ``X`` is a frame indexed by patient, with ``age`` in years and the mismatch score
        ``t5``, which is NaN for 27 patients. ``y`` holds the deaths and the times in
        days. ``DESCR`` gives the source, credit and licence.

    Examples
    --------
    >>> from sksurvpen.datasets import load_stanford2
    >>> data = load_stanford2()
    >>> data.X.shape, int(data.y["event"].sum())
    ((184, 2), 113)
    """
    table = read_table("stanford2.csv", index_col="id")
    outcome = table[["status", "time"]].rename(columns={"status": "event"})
    return Bunch(
        X=table[["age", "t5"]].astype(float),
        y=check_survival_target(outcome).to_structured(),
        DESCR=(files(__package__) / "data" / "stanford2.md").read_text(encoding="utf-8"),
    )

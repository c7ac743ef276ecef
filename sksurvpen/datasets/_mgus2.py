"""The Mayo Clinic patients with monoclonal gammopathy, who may leave in two ways."""

from importlib.resources import files

from sklearn.utils import Bunch

from sksurvpen.censoring import check_survival_target
from sksurvpen.datasets._bundled import read_table


def load_mgus2() -> Bunch:
    """Load 1,384 patients who may progress to a malignancy, or die first.

    Returns
    -------
    data : :class:`~sklearn.utils.Bunch`
        ``X`` is a frame indexed by patient, with a label and some missing cells. In ``y``
        the time is in months, and the event is 0 (censored), 1 (progression) or 2 (death
        without progression). ``DESCR`` gives the columns, source, credit and licence.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurvpen.datasets import load_mgus2
    >>> np.bincount(load_mgus2().y["event"]).tolist()
    [409, 115, 860]
    """
    table = read_table("mgus2.csv.gz", index_col="id")
    table["event"] = table["pstat"].where(table["pstat"] == 1, 2 * table["death"])
    outcome = table[["event", "ptime"]].rename(columns={"ptime": "time"})
    return Bunch(
        X=table[["age", "sex", "hgb", "creat", "mspike"]],
        y=check_survival_target(outcome, cause=1).to_structured(),
        DESCR=(files(__package__) / "data" / "mgus2.md").read_text(encoding="utf-8"),
    )
